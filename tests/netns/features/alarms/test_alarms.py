"""Real faults as alarms, seen by net-snmp."""

import json
from datetime import UTC, datetime

from oamstack.lab import wait_for
from oamstack.wire import oampdu
from tests.in_process import cli
from tests.outside import reference
from tests.snmp_tools import AGENT, TARGET, Manager, Trapd

PORTS = """
[[port]]
match = ["eth*"]
pdu_interval_ms = 100
lost_link_ms = 60000
[[port]]
match = ["eth2"]
lost_link_ms = 2000
"""
# The port, its alarm, the alarm's model and its probable cause.
EXPECTED = [
    ("eth0", "errorThreshold", 11, "degradedSignal"),
    ("eth1", "linkDown", 1, "lossOfSignal"),
    ("eth2", "peerLost", 2, "lossOfFrame"),
    ("eth3", "peerRejected", 3, "connectionEstablishmentError"),
    ("eth4", "unexpectedPeer", 6, "connectionEstablishmentError"),
    ("eth5", "dyingGasp", 9, "powerProblem"),
    ("eth6", "criticalEvent", 10, "remoteAlarmInterface"),
    ("eth7", "linkFault", 8, "farEndReceiverFailure"),
    ("eth8", "looped", 4, "connectionEstablishmentError"),
]


def test_each_fault_is_raised_and_cleared(lab, a, b):
    noisy = lab.noisy_cable(a, b)
    lab.cables(a, b, [(f"eth{n}", f"eth{n}" if n < 7 else f"raw{n}") for n in range(1, 9)])
    trapd, manager = Trapd(a), Manager(a)
    far = b.start(config=PORTS, wait=False)
    near = a.start(config=PORTS + AGENT + TARGET)
    far.wait_until_ready()
    for number in range(7):
        near.wait_for(f"eth{number}", oper_status="operational")
    expected = {
        (f"ifIndex.{a.ifindex(port)}", f"alarmModelNotificationId.0.{model}.2") for port, _, model, _ in EXPECTED
    }

    def heard(name):
        return {tuple(trap.values())[4:2:-1] for trap in trapd.received(name)}

    def send(port, source, flags):
        pdu = oampdu.Oampdu(bytes.fromhex(source.replace(":", "")), oampdu.Flags(flags), oampdu.Information(()))
        b.packet_socket(port, 0).send(oampdu.encode(pdu))

    def set_faults(on):
        b.set_link("eth1", state="down" if on else "up")
        far.client.set("eth2", enabled=not on)
        near.client.set("eth3", require_mode="passive" if on else "any")
        near.client.set("eth4", expected_peer="00:00:5e:00:53:01" if on else "")
        for port, flag in ("eth5", "dying-gasp"), ("eth6", "critical-event"):
            assert cli(b, "signal", port, flag, *["--clear"] * (not on)).returncode == 0
        send("raw7", b.mac("raw7"), oampdu.Flags.LINK_FAULT if on else 0)

    set_faults(True)
    send("raw8", a.mac("eth8"), 0)
    wait_for(lambda: noisy.corrupt(a, 5) or expected <= heard("alarmActiveState"), "every raise")

    listed = json.loads(cli(a, "alarms", "--json").stdout)["alarms"]
    assert [(alarm["port"], alarm["alarm"], alarm["probable_cause"]) for alarm in sorted(listed, key=str)] == [
        (port, name, cause) for port, name, _, cause in EXPECTED
    ]
    resources, pointers = manager.walk("alarmActiveResourceId"), manager.walk("alarmActiveModelPointer")
    assert set(zip(resources.values(), pointers.values(), strict=True)) == expected
    assert set(resources) <= {name for trap in trapd.received("alarmActiveState") for name in trap}
    assert manager.get(*pointers.values()) == ["alarmActiveState"] * len(EXPECTED)
    assert manager.get("alarmActiveStatsActiveCurrent.0") == len(EXPECTED)
    first = min(listed, key=lambda alarm: alarm["index"])
    high, low, *rest = map(int, next(iter(resources)).split(".")[3:10])
    assert 0 <= first["time"] - datetime(high * 256 + low, *rest, tzinfo=UTC).timestamp() <= 1
    assert manager.refused("alarmModelRowStatus.0.1.2", "i", 6)[0] == "notWritable"

    set_faults(False)
    near.client.set("eth0", enabled=False)
    a.delete_link("eth8")
    wait_for(lambda: expected <= heard("alarmClearState"), "every clear")
    clears = [list(trap.values())[-2:] for trap in trapd.received("alarmClearState")]
    assert [b"eth0", b"eth0: errorThreshold (degradedSignal) cleared: OAM was disabled"] in clears
    wait_for(lambda: not manager.walk("alarmActiveTable"), "an empty table")
    assert not near.logged("internal_error")


def test_the_published_mibs_read_what_is_served(lab, a, b):
    options = "-M", str(reference("mibs")), "-m", "ALARM-MIB:ARC-MIB:INTERFACETOPN-MIB:IF-MIB"
    lab.cable(a, b).pull()
    trapd, manager, ifindex = Trapd(a), Manager(a), a.ifindex("eth0")
    a.start("eth0", config=AGENT + TARGET).client.call("arc-set", ports=["eth0"], cause="powerProblem", seconds=600)
    trapd.wait_for("alarmActiveState")  # a link that is down at the start
    manager.set("interfaceTopNRowStatus.1", "i", 4, "interfaceTopNObjectVariable.1", "i", 15)
    text = "".join(
        manager.run("snmpbulkwalk", name, options=options).stdout
        for name in ("alarmMIB", "arcMibModule", "interfaceTopNMIB")
    )
    assert "Wrong Type" not in text
    for line in (
        f"::ifIndex.{ifindex}\n",
        "= STRING: eth0: linkDown (lossOfSignal): the link is down: no carrier\n",
        'alarmModelNotificationId."".2.1 = OID: ALARM-MIB::alarmClearState\n',
        'alarmActiveVariableOidVal."".1.2 = OID: ALARM-MIB::alarmActiveState\n',
        f"arcState.11.1.3.6.1.2.1.2.2.1.1.{ifindex}.58.2.0.0 = INTEGER: nalmTI(3)\n",
        "interfaceTopNObjectVariable.1 = INTEGER: ifHCInOctets(15)\n",
        "ifInOctets(0) ifInUcastPkts(1) ifInDiscards(3) ifInErrors(4) ifOutOctets(6) ",
    ):
        assert line in text
