"""ARC on the real daemon, seen by snmptrapd."""

import json

from oamstack.lab import wait_for
from tests.in_process import cli
from tests.snmp_tools import AGENT, NO_SUCH_INSTANCE, TARGET, Manager, Trapd

CONFIG = f"""
[[port]]
match = ["eth*"]
pdu_interval_ms = 100
lost_link_ms = 60000
{AGENT}{TARGET}
"""
RAISE, CLEAR, EVENT = "alarmActiveState", "alarmClearState", "dot3OamNonThresholdEvent"


def row(host, port, cause=0):
    return f".11.1.3.6.1.2.1.2.2.1.1.{host.ifindex(port)}.{cause}.2.0.0"


def about(trapd, host, port):
    """The names of the notifications about that port, in order."""
    ifindex = host.ifindex(port)
    return [
        trap["snmpTrapOID.0"]
        for trap in trapd.received()
        if f"ifIndex.{ifindex}" in trap.values() or any(f"dot3OamEventLogType.{ifindex}." in name for name in trap)
    ]


def alarms(daemon):
    return {alarm["port"]: alarm["inhibited"] for alarm in daemon.client.stream("alarms")}


def test_the_three_rules(lab, a, b):
    before, inside, lasting, fence = (lab.cable(a, b, f"eth{number}") for number in range(4))
    trapd, manager = Trapd(a), Manager(a)
    daemon = a.start(config=CONFIG)
    before.pull()
    trapd.wait_for(RAISE)
    for port in "eth0", "eth1":
        manager.set(f"arcRowStatus{row(a, port)}", "i", 4, f"arcState{row(a, port)}", "i", 1)
    assert "are silenced for " in a.oamstack("arc", "set", "eth2", "--for", "30m").stdout
    inside.pull()
    lasting.pull()
    wait_for(lambda: alarms(daemon) == {"eth0": False, "eth1": True, "eth2": True}, "three alarms")
    assert len(manager.walk("alarmActiveResourceId")) == len(manager.walk("dot3OamEventLogType")) == 3
    assert ["inhibited" in line for line in a.oamstack("alarms").stdout.splitlines()[1:]] == [False, True, True]

    before.plug()
    inside.plug()
    wait_for(lambda: list(alarms(daemon)) == ["eth2"], "two clears")
    assert cli(a, "arc", "clear", "eth0", "eth1").stdout.count("no longer silenced") == 2
    fence.pull()  # notifications keep their order, so all earlier ones have arrived with this one
    wait_for(lambda: RAISE in about(trapd, a, "eth3"), "the fence")
    assert [about(trapd, a, f"eth{number}") for number in range(3)] == [[EVENT, RAISE, CLEAR], [], []]

    manager.set(f"arcNalmTimeRemaining{row(a, 'eth2')}", "u", 1)
    wait_for(lambda: len(about(trapd, a, "eth2")) == 2, "the deferred raise")
    assert not manager.walk("arcTable")
    lasting.plug()
    wait_for(lambda: CLEAR in about(trapd, a, "eth2"), "its clear")
    assert about(trapd, a, "eth2") == [RAISE, EVENT, CLEAR]


def test_the_peer_and_port_actions_go_on_and_a_countdown_starts_again(lab, a, b):
    lab.cable(a, b)
    trapd, manager, index = Trapd(a), Manager(a), row(a, "eth0")
    far = b.start("eth0", wait=False)
    near = a.start(config=CONFIG + '[[port]]\nmatch = ["eth0"]\non_dying_gasp = "critical-event"\n')
    near.wait_for(oper_status="operational")
    done = cli(a, "arc", "set", "eth0", "--until-clear")
    assert (done.returncode, done.stdout) == (0, "")
    assert "problem-free" in done.stderr

    manager.set("arcCDTimeInterval.0", "u", 600)
    assert "problem-free for another" in cli(a, "arc", "set", "eth0", "--until-clear").stdout
    assert manager.refused(f"arcState{index}", "i", 3) == ("inconsistentValue", f"arcState{index}")
    manager.set(f"arcNalmTimeRemaining{index}", "u", 100)
    far.wait_until_ready()
    cli(b, "signal", "eth0", "dying-gasp")
    manager.wait_for(f"arcState{index}", 2)
    wait_for(lambda: [alarm["alarm"] for alarm in far.client.stream("alarms")] == ["criticalEvent"], "the action")
    cli(b, "signal", "eth0", "dying-gasp", "--clear")
    manager.wait_for(f"arcState{index}", 4)
    assert manager.get(f"arcNalmTimeRemaining{index}") > 100
    assert not about(trapd, a, "eth0")

    for arguments, status, words in (
        (["set", "eth9"], 1, "no Ethernet port"),
        (["set", "eth0", "--cause", "lossOfSignl"], 2, "try lossOfSignal"),
    ):
        done = cli(a, "arc", *arguments)
        assert (done.returncode, words in done.stderr) == (status, True)


def test_rows_survive_a_kill_and_follow_the_name(lab, a, b):
    lab.cable(a, b)
    trapd, manager, old = Trapd(a), Manager(a), row(a, "eth0")
    daemon = a.start(config=CONFIG)
    volatile = row(a, "eth0", 58)
    create = f"arcRowStatus{volatile}", "i", 4, f"arcState{volatile}", "i", 1, f"arcStorageType{volatile}", "i"
    assert manager.refused(*create, 5) == ("inconsistentValue", f"arcStorageType{volatile}")
    manager.set(*create, 2)
    manager.set("arcTITimeInterval.0", "u", 900, f"arcRowStatus{old}", "i", 5)
    manager.set(f"arcState{old}", "i", 3)
    manager.set(f"arcRowStatus{old}", "i", 1)
    wait_for(lambda: manager.get(f"arcNalmTimeRemaining{old}") < 900, "a second to pass")
    daemon.kill()

    a.delete_link("eth0")
    daemon = a.start()
    (saved,) = json.loads(cli(a, "arc", "show", "--json").stdout)["arc"]
    assert (saved["port"], saved["ifindex"], saved["state"]) == ("eth0", None, "nalmTI")
    lab.cable(a, b).pull()
    wait_for(lambda: alarms(daemon) == {"eth0": True}, "an inhibited alarm")
    assert manager.get(f"arcState{old}", "arcTITimeInterval.0") == [NO_SUCH_INSTANCE, 900]
    assert 700 < manager.get(f"arcNalmTimeRemaining{row(a, 'eth0')}") < 900
    assert not about(trapd, a, "eth0")
    manager.set(f"arcRowStatus{row(a, 'eth0')}", "i", 6)
    wait_for(lambda: RAISE in about(trapd, a, "eth0"), "the deferred raise")
