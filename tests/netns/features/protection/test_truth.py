"""What `show` says of a hold is what the kernel does, whatever the disk and other programs do."""

import json
import resource
from contextlib import suppress

from oamstack.lab import wait_for
from tests.frames import PATIENT
from tests.netns.features.protection.rig import cabled_peer, marks, wait_for_state
from tests.outside import need

HOLD = PATIENT + 'on_critical_event = "hold"\nquiet_time_s = 0\n'
LATCH = HOLD + 'hold_recovery = "manual"\n'
SLOW_DISK = """
import os, time
fsync, flag = os.fsync, os.path.join(os.path.dirname(__file__), "slow")
def slow(descriptor):
    while os.path.exists(flag):
        open(flag + ".waiting", "w").close()
        time.sleep(0.02)
    fsync(descriptor)
os.fsync = slow
"""


def saved(host):
    return file.read_text() if (file := host.state_dir / "state.json").exists() else ""


def test_a_hold_is_undone_and_a_latch_is_kept_after_a_kill_without_a_disk(lab, a, b):
    peers = cabled_peer(lab, a, b), cabled_peer(lab, a, b, "eth1")
    a.state_dir.write_text("no folder")
    near = a.start(config=HOLD + '[[port]]\nmatch = ["eth1"]\nhold_recovery = "manual"\n')
    for peer in peers:
        peer.signal("critical-event")
        near.wait_for(peer.port, held=True)
    near.kill()
    for peer in peers:
        peer.mute()
    near = a.start()
    assert (near.port()["held"], near.port()["conditions"]) == (True, ["criticalEvent"])
    for peer in peers:
        peer.signal("critical-event", raised=False)
        peer.unmute()
    near.wait_for(held=False)
    assert (a.link("eth0").get("operstate"), marks(a)) == ("UP", {})
    near.wait_for("eth1", held=True, conditions=["holdLatched"])

    done = a.oamstack("release", "eth1")
    assert (done.returncode, "back in service" in done.stdout, "was not saved" in done.stderr) == (0, True, True)
    assert (a.link("eth1").get("operstate"), marks(a, "eth1")) == ("UP", {})


def test_a_disk_that_fails_after_the_start_is_reported_until_it_works_again(lab, a, b):
    peer, near = cabled_peer(lab, a, b), a.start(config=LATCH)
    peer.signal("critical-event")
    wait_for(lambda: "criticalEvent" in saved(a), "the latch to be saved")
    obstacle = a.state_dir / "state.new"

    def obstructed():
        with suppress(FileExistsError):  # the daemon is writing
            obstacle.mkdir()
        return obstacle.is_dir()

    for command, words in ("release eth0 --force", "was not saved"), ("set eth0 mode=passive", "Cannot write"):
        wait_for(obstructed)
        assert words in a.oamstack(*command.split()).stderr
        doctor = a.oamstack("doctor")
        assert (doctor.returncode, "Settings cannot be saved. Cannot write" in doctor.stdout) == (1, True)
        obstacle.rmdir()
        wait_for(lambda: not near.client.call("status")["state_problem"], "the daemon to try again")
        assert ("criticalEvent" in saved(a), "passive" in saved(a)) == (False, False)


def test_after_a_power_cut_a_latched_port_is_held_in_the_kernel_again(lab, a, b):
    peer, near = cabled_peer(lab, a, b), a.start(config=LATCH)
    peer.signal("critical-event")
    wait_for(lambda: "criticalEvent" in saved(a), "the latch to be saved")
    near.kill()
    a.delete_link("eth0")
    lab.cable(a, b)
    assert a.start().port()["held"]
    assert a.link("eth0").get("operstate") == "DORMANT"


def test_rows_of_version_0_1_count_only_where_the_kernel_agrees(lab, a, b):
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    a.set_link("eth0", linkmode=1, operstate="DORMANT")
    a.state_dir.mkdir()
    sections = {
        "held": {port: a.ifindex(port) for port in ("eth0", "eth1")},
        "latched": {"eth1": {"cause": "peerLost"}},
    }
    (a.state_dir / "state.json").write_text(json.dumps({"format": 1, "sections": sections}))
    near = a.start(config=LATCH)
    assert [(near.port(port)["held"], a.link(port).get("operstate")) for port in ("eth0", "eth1")] == [
        (False, "UP"),
        (True, "DORMANT"),
    ]


def test_a_supplicant_neither_ends_a_hold_nor_has_its_port_woken(lab, a, b):
    peer, near = cabled_peer(lab, a, b), a.start(config=HOLD)

    def hold_and_release(meanwhile):
        peer.signal("critical-event")
        near.wait_for(held=True)
        if meanwhile:
            count = len(near.logged("port_held_again"))
            a.set_link("eth0", operstate="UP")
            wait_for(lambda: len(near.logged("port_held_again")) > count, "the hold to be restored")
        assert a.link("eth0").get("operstate") == "DORMANT"
        peer.signal("critical-event", raised=False)
        near.wait_for(held=False)
        return a.link("eth0").get("linkmode"), a.link("eth0").get("operstate")

    assert hold_and_release(meanwhile=True) == (0, "UP")
    a.set_link("eth0", linkmode=1, operstate="DORMANT")
    assert hold_and_release(meanwhile=False) == (1, "DORMANT")
    assert hold_and_release(meanwhile=True) == (1, "UP")  # it was authorised during the hold
    assert hold_and_release(meanwhile=False) == (1, "UP")


def test_a_port_is_blocked_and_released_with_no_descriptor_left(lab, a, b):
    peer, near = cabled_peer(lab, a, b), a.start(config=HOLD.replace('"hold"', '"block"'))
    limits = resource.prlimit(near.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(near.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    for raised, state in (True, "DORMANT"), (False, "UP"):
        peer.signal("critical-event", raised)
        wait_for_state(a, state)
    resource.prlimit(near.process.pid, resource.RLIMIT_NOFILE, limits)
    assert not near.wait_for(held=False)["hold_problem"]


def test_a_block_that_the_kernel_refuses_is_shown_as_a_hold_with_the_cause_and_tried_again(lab, a, b):
    need("nft")
    peer, near = cabled_peer(lab, a, b), a.start(config=HOLD.replace('"hold"', '"block"'))
    script = f"add table netdev oamstack-hold-{a.ifindex('eth0')} {{ flags owner; }}\n"
    owner = a.spawn(["nft", "-i"], stdin=-1, stdout=-3)
    owner.stdin.write(script.encode())
    owner.stdin.flush()
    wait_for(lambda: a.run("nft", "list", "tables").stdout, "another program's table of that name")
    peer.signal("critical-event")
    assert "cannot install the port's nftables table" in near.wait_for(held=True, hold_action="hold")["hold_problem"]
    assert "eth0: the daemon cannot install" in a.oamstack("doctor").stdout
    owner.stdin.close()
    near.wait_for(held=True, hold_action="block", hold_problem=None)


def test_no_hold_or_release_waits_for_the_disk(lab, a, b):
    (a.folder / "sitecustomize.py").write_text(SLOW_DISK)
    peer = cabled_peer(lab, a, b)
    near = a.start(config=LATCH, env={**a.environment, "PYTHONPATH": str(a.folder)})
    (a.folder / "slow").touch()
    for _ in range(2):
        peer.signal("critical-event")
        near.wait_for(held=True)
        wait_for((a.folder / "slow.waiting").exists, "the disk to hang")
        assert "has not answered" in near.client.call("release", ports=["eth0"], force=True)["warning"]
        assert a.link("eth0").get("operstate") == "UP"
        peer.signal("critical-event", raised=False)
        near.wait_for(conditions=[])


def test_a_second_daemon_leaves_the_first_ones_holds_alone(lab, a, b):
    peer, near = cabled_peer(lab, a, b), a.start(config=HOLD)
    peer.signal("critical-event")
    near.wait_for(held=True)
    before = marks(a)
    assert before["held"] == "criticalEvent,hold"
    other = lab.host("other")
    other.namespace, own = a.namespace, other.namespace
    assert other.start().stop() == 0
    other.namespace = own
    assert (marks(a), near.logged("port_held_again")) == (before, [])
