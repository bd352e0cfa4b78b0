"""Where a hold's marks are kept, what they outlast, and that no other program sees them."""

import json
import shutil
import subprocess

import pytest

from oamstack.lab import wait_for
from oamstack.linux.marks import folder_of
from tests.frames import PATIENT
from tests.netns.features.protection.rig import address, cabled_peer, ip, marks, routing_tables, wait_for_state
from tests.outside import need, need_real_root

HOLD = PATIENT + 'on_critical_event = "hold"\nquiet_time_s = 0\n'


@pytest.fixture
def peers(lab, a, b):
    made = cabled_peer(lab, a, b), cabled_peer(lab, a, b, "eth1")
    address(a, 1)
    ip(a, "route add default via 192.0.0.2", "route add default via 192.0.1.2 metric 9")
    return made


def held(a, peer, config=HOLD, **options):
    near = a.start(config=config, **options)
    peer.signal("critical-event")
    near.wait_for(held=True)
    return near


def saved_marks(host):
    found = (file.read_text() for file in host.state_dir.glob("state.json"))
    return any("criticalEvent,hold" in text for text in found)


@pytest.mark.parametrize("lost", ["the state folder", "the folder of marks"])
def test_the_next_daemon_undoes_a_hold_although_one_place_is_lost(a, peers, lost):
    before, near = routing_tables(a), held(a, peers[0])
    assert (marks(a)["held"].split(",")[0], a.link("eth0").get("IFLA_PROP_LIST")) == ("criticalEvent", None)
    wait_for(lambda: saved_marks(a), "the copy in the state file")
    near.kill()
    shutil.rmtree(a.state_dir if lost == "the state folder" else folder_of(a.control_socket))
    a.start(config="")
    wait_for_state(a, "UP")
    assert (routing_tables(a), marks(a)) == (before, {})


def test_a_folder_that_cannot_be_written_stops_no_hold_and_is_tried_again(a, peers):
    (folder := folder_of(a.control_socket)).touch()
    near = held(a, peers[0])
    assert str(folder) in near.wait_for_log("marks_not_saved")["reason"]
    folder.unlink()
    wait_for(lambda: "held" in marks(a), "the marks")


def test_a_hold_outlasts_a_crash_while_the_state_cannot_be_saved(a, peers):
    (a.state_dir / "state.new").mkdir(parents=True)
    before, near = routing_tables(a), held(a, peers[0])
    near.kill()
    assert not saved_marks(a)
    a.start(config="")
    wait_for_state(a, "UP")
    assert routing_tables(a) == before


def test_the_marks_of_another_boot_count_for_nothing(a, peers):
    near = held(a, peers[0])
    wait_for(lambda: saved_marks(a), "the copy in the state file")
    near.kill()
    peers[0].mute()
    ip(a, "link set eth0 mode default state up", "route flush proto 136")
    (a.state_dir / "resume").unlink(missing_ok=True)
    file = folder_of(a.control_socket) / str(a.ifindex("eth0"))
    boot = json.loads(file.read_text())["boot"].split()[0]
    for each in file, *a.state_dir.glob("state.json"):
        each.write_text(each.read_text().replace(boot, "another"))
    near = a.start()
    assert (near.port()["held"], near.port()["conditions"], near.logged("port_released")) == (False, [], [])


def test_a_faulty_port_that_min_links_kept_is_found_after_a_crash(a, peers):
    near = held(a, peers[0], HOLD + 'group = "uplinks"\n')
    peers[1].signal("critical-event")
    near.wait_for("eth1", conditions=["criticalEvent", "lastMember"])
    near.kill()
    for peer in peers:
        peer.mute()
    (a.state_dir / "resume").unlink(missing_ok=True)
    near = a.start()
    near.wait_for("eth1", conditions=["criticalEvent", "lastMember"], held=False)
    assert near.port()["held"]


# It takes a read-only /sys for a container's, and so waits for no udev.
NETWORKD = """
mount -t tmpfs tmpfs /run && mount -t sysfs -o ro sysfs /sys && mkdir -p /run/systemd/network || exit
printf '[Match]\\nName=*.*\\n[Network]\\nAddress=198.51.100.1/24\\n' > /run/systemd/network/10-vlans.network
printf '[Match]\\nName=eth0\\n[Network]\\nAddress=192.0.2.1/24\\n' > /run/systemd/network/20-eth0.network
exec /lib/systemd/systemd-networkd
"""


def test_networkd_gives_a_port_its_own_address_again_after_a_hold(lab, a, b):
    need("unshare", "mount", "/lib/systemd/systemd-networkd")
    need_real_root("systemd-networkd changes to its own user")

    def addresses():
        return [
            each["local"] for each in json.loads(ip(a, "address show eth0"))[0]["addr_info"] if "." in each["local"]
        ]

    peer = cabled_peer(lab, a, b)
    a.spawn(["unshare", "--mount", "sh", "-c", NETWORKD], stderr=subprocess.DEVNULL)
    wait_for(lambda: addresses() == ["192.0.2.1"], "networkd to give the address")
    near = held(a, peer)
    wait_for(lambda: not addresses(), "networkd to remove it")
    peer.signal("critical-event", raised=False)
    near.wait_for(held=False)
    assert wait_for(addresses, "an address") == ["192.0.2.1"]
