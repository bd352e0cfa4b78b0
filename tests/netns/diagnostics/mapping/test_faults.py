"""What the map shows of faults on real daemons, once and while it watches."""

import json
import re
import shlex
import signal
import subprocess

import pytest

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.manual import blocks
from tests.netns.diagnostics.mapping.test_map import KEY, PAGE, by_ends, links, managed, snmpd, start, wait_until_heard

TASK = "Watch a ring of routers from one desk"


def alarms(link):
    return [[(alarm["alarm"], alarm["silenced"]) for alarm in end["alarms"]] for end in link["ends"]]


def test_alarms_holds_and_pulled_cables(lab):
    """`a` has its own agent, and `b` is behind snmpd, which shows a held port as down."""
    manager, a, b = managed(lab, "a", "b")
    fibre, dead, pulled = (lab.faulty_cable(a, b, port) for port in ("eth0", "eth1", "eth2"))
    lab.cable(a, b, "eth3")
    a.add_link("eth8", "veth", peer="spare")
    a.set_link("eth8", state="up")
    snmpd(b, f"master agentx\nagentXSocket {b.folder}/master\nagentXTimeout 20\nrocommunity public\n")
    behind = '[[port]]\nmatch = ["eth*"]\nlost_link_ms = 60000\n[system]\nname = "b.example.com"\n'
    behind += f'[snmp]\nagentx = "{b.folder}/master"\n'
    near, far = start(a), b.start(config=behind, wait=False)
    wait_until_heard(near, **{f"eth{n}": "b" for n in range(4)})
    wait_until_heard(far, **{f"eth{n}": "a" for n in range(4)})
    for host in a, b:
        assert host.oamstack("set", "eth0,eth1", "lost_link_ms=2000", "on_peer_lost=hold").returncode == 0
    assert a.oamstack("arc", "set", "eth1", "--cause", "lossOfFrame").returncode == 0
    assert a.oamstack("arc", "set", "eth0", "--cause", "lossOfSignal").returncode == 0
    fibre.cut(towards=b)
    dead.cut()
    pulled.pull()
    for daemon in near, far:
        daemon.wait_for("eth0", held=True)
        daemon.wait_for("eth1", held=True)
        daemon.wait_for("eth2", oper_status="linkFault")

    def once_snmpd_has_caught_up():
        found = links(manager, "192.0.2.1", "192.0.2.2")
        return all(found.get(f"a:eth{n} b:eth{n}", {"ends": [{}, {}]})["ends"][1].get("held") for n in (0, 1)) and found

    found = wait_for(once_snmpd_has_caught_up, "snmpd to show the holds", 60)
    assert [(name, link["status"], alarms(link)) for name, link in found.items()] == [
        ("a:eth2 b:eth2", "down", [[("linkDown", False)]] * 2),
        ("a:eth0 b:eth0", "oamDown", [[("peerLost", False)]] * 2),
        ("a:eth1 b:eth1", "oamDown", [[("peerLost", True)], [("peerLost", False)]]),
        ("a:eth3 b:eth3", "ok", [[], []]),
    ]
    assert [[end["held"] for end in link["ends"]] for link in found.values()] == [
        [held] * 2 for held in (False, True, True, False)
    ]
    one_way = {"from": {"host": "a.example.com", "port": "eth0"}, "to": {"host": "b.example.com", "port": "eth0"}}
    assert [link["direction"] for link in found.values()] == [None, one_way, None, None]

    # From one end alone, and after a restart, which forgets no last neighbour.
    assert a.oamstack("restart").returncode == 0
    alone = links(manager, "192.0.2.1")
    assert [(name, link["status"]) for name, link in alone.items() if "eth3" not in name] == [
        ("a:eth2 b:eth2", "down"),
        ("a:eth0 b:eth0", "oamDown"),
        ("a:eth1 b:eth1", "alarm"),
    ]
    table = manager.oamstack("map", "192.0.2.1", "--community", "public", "--timeout", "20s").stdout
    assert "\n  fails in one direction, from a.example.com:eth0 to b.example.com:eth0\n" in table
    assert "\n  a.example.com:eth1 peerLost (silenced by ARC): the OAM peer is lost\n" in table
    assert "\n  a.example.com:eth1 is held out of service\n" in table


@pytest.mark.slow
def test_the_recipe_for_watching_a_ring(lab):
    manager, *routers = managed(lab, "r1", "r2", "r3")
    cables = [lab.faulty_cable(near, routers[(n + 1) % 3], "east", "west") for n, near in enumerate(routers)]
    noisy = lab.noisy_cable(routers[0], routers[1], "eth0")
    daemons = [start(router) for router in routers]
    for n, daemon in enumerate(daemons):
        wait_until_heard(daemon, east=f"r{(n + 1) % 3 + 1}", west=f"r{(n - 1) % 3 + 1}")
    wait_until_heard(daemons[0], eth0="r2")
    wait_until_heard(daemons[1], eth0="r1")
    for name in "auth.key", "priv.key":
        (manager.folder / name).write_text(KEY)
    _, *arguments = shlex.split(blocks(PAGE, TASK)[0].replace("\\\n", ""))
    outputs = [manager.folder / name for name in ("text", "json")]
    watches = []
    for output, more in zip(outputs, ([], ["--json"]), strict=True):
        with output.open("w") as file:
            command = *OAMSTACK, *arguments, *more, "--interval", "1s", "--timeout", "20s"
            watches.append(manager.spawn(command, cwd=manager.folder, stdout=file, stderr=subprocess.PIPE))

    def reading(condition):
        """The first whole line of JSON that fits."""
        whole = wait_for(lambda: outputs[1].read_text().split("\n")[:-1], "a reading", 90)
        return next((each for each in map(json.loads, whole) if condition(by_ends(each["links"]))), None)

    first = reading(bool)
    assert [(link["status"], link["errors"]) for link in first["links"]] == [("ok", None)] * 4
    wait_for(lambda: "ERRORS/S" in outputs[0].read_text(), "the table", 90)
    noisy.corrupt(routers[1], 50)
    burst = wait_for(lambda: reading(lambda found: found["r1:eth0 r2:eth0"]["errors"]), "a rate", 60)
    assert 0 < by_ends(burst["links"])["r1:eth0 r2:eth0"]["errors"] < 50  # readings are over a second apart

    # Only SNMP still leads to r3.
    cables[1].pull()
    cables[2].pull()
    cut = wait_for(lambda: reading(lambda found: [link["status"] for link in found.values()].count("down") == 2))
    assert [host["status"] for host in cut["hosts"]] == ["ok"] * 3
    told = r"^\d{4}-\d\d-\d\d [\d:]{8}  \w+ -> down  r2.example.com:east -- r3.example.com:west"
    wait_for(lambda: re.search(told, outputs[0].read_text(), re.MULTILINE), "the change", 60)
    wait_for(lambda: blocks(PAGE, TASK, "text")[0] in outputs[0].read_text(), "the manual's line")
    page = manager.folder / "ring.html"
    wait_for(lambda: "2 down" in page.read_text(), "the page")
    assert 'http-equiv="refresh"' in page.read_text()
    for watch in watches:
        watch.send_signal(signal.SIGINT)
    assert [(watch.communicate(timeout=30)[1], watch.returncode) for watch in watches] == [(b"", 0)] * 2
    assert list(manager.folder.glob(".ring*")) == []
