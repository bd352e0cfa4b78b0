"""Traps and informs, as snmptrapd receives them."""

from oamstack.lab import wait_for
from oamstack.northbound.snmp import ber
from oamstack.northbound.snmp.mibs.alarm import ACTIVE_STATE, CLEAR_STATE
from oamstack.northbound.snmp.syntax import Tag, oid
from tests.snmp_tools import AGENT, TARGET, Manager, Trapd, numeric

USER = '[[snmp.user]]\nname = "noc"\nauth_key = "auth-secret"\npriv_key = "priv-secret"\naccess = "none"\n'
CREATE = "noc SHA-256 auth-secret AES priv-secret"


def target(address, who, inform):
    return f'[[snmp.target]]\naddress = "{address}"\n{who}\ninform = {str(inform).lower()}\n'


def counts(daemon):
    return daemon.client.call("status")["snmp"]


def test_every_kind_of_target_is_told_and_a_dead_one_delays_none(lab, a, b):
    cable = lab.cable(a, b)
    dead = target("127.0.0.1:9", 'user = "noc"', True) + target("192.0.2.9:162", 'community = "x"', False)
    live = [target("localhost:1162", who, i) for who in ('community = "traps"', 'user = "noc"') for i in (False, True)]
    ipv6 = target("[::1]:1163", 'community = "six"', True)
    daemon = a.start("eth0", config=AGENT + USER)
    manager, port = Manager(a), a.ifindex("eth0")
    users = f"createUser {CREATE}\ncreateUser -e 0x{manager.get('snmpEngineID.0').hex()} {CREATE}"
    trapd = Trapd(a, config=f"authCommunity log traps\nauthUser log noc\n{users}")
    six = Trapd(a, "udp6:[::1]:1163")
    a.config_file.write_text(AGENT + USER + dead + "".join(live) + ipv6)
    daemon.client.call("reload")

    cable.pull()
    ways = {"TRAP2, SNMP v2c, community traps", "INFORM, SNMP v2c, community traps"}
    ways |= {"TRAP2, SNMP v3, user noc, context ", "INFORM, SNMP v3, user noc, context "}
    wait_for(lambda: {trap["security"] for trap in trapd.received("dot3OamNonThresholdEvent")} == ways, "all four")
    names = [f"dot3OamEventLog{name}.{port}.1" for name in ("Timestamp", "Oui", "Type", "Location", "EventTotal")]
    row = list(zip(names, manager.get(*names), strict=True))
    for trap in trapd.received("dot3OamNonThresholdEvent") + six.wait_for("dot3OamNonThresholdEvent"):
        assert list(trap.items())[3:] == [*row, (f"ifName.{port}", b"eth0")]
        assert trap["sysUpTime.0"] >= row[0][1]
    raises = trapd.wait_for("alarmActiveState", 4)
    variables = list(manager.walk("alarmActiveVariableID").values())
    words = [b"eth0", b"eth0: linkDown (lossOfSignal): the link is down: no carrier", b"link_down=carrierLost"]
    assert [(list(trap)[1:], list(trap.values())[5:]) for trap in raises] == [(variables, words)] * 4
    assert list(manager.walk("alarmActiveVariableOctetStringVal").values()) == manager.get(*variables[4:]) == words
    wait_for(lambda: counts(daemon)["notifications_sent"] >= 5, "the acknowledgements")
    assert wait_for(lambda: daemon.logged("snmp_target_failed"))[0]["target"] == "192.0.2.9:162"


def test_an_inform_is_repeated_until_a_receiver_comes_up(a):
    silent = a.socket()
    silent.bind(("127.0.0.1", 1162))
    informs = target("127.0.0.1:1162", 'community = "traps"', True) + target("127.0.0.1:1162", 'user = "noc"', True)
    daemon = a.start(config=AGENT + USER + informs)
    assert silent.recv(2000)
    assert counts(daemon)["notifications_sent"] == 0
    silent.close()
    trapd = Trapd(a, config=f"createUser {CREATE}")
    wait_for(lambda: counts(daemon)["notifications_sent"] == 2, "both acknowledgements")
    assert len({trap["security"] for trap in trapd.received("coldStart")}) == 2

    trapd.stop()  # and comes back as another engine
    trapd = Trapd(a, config=f"engineID another\ncreateUser {CREATE}")
    Manager(a).set("snmpEnableAuthenTraps.0", "i", 1)
    a.socket().sendto(bytes.fromhex("301802010104067075626c6978a00b0201070201000201003000"), ("127.0.0.1", 1161))
    wait_for(lambda: len({trap["security"] for trap in trapd.received("authenticationFailure")}) == 2, "both")


def test_the_log_keeps_the_events_that_are_not_notified(lab, a, b):
    lab.cable(a, b)
    trapd = Trapd(a)
    a.start("eth0", config=AGENT + TARGET)
    b.start(config='[[port]]\nmatch = ["eth0"]\nframe_threshold = 0\nframe_window_ms = 200\nevent_repeats = 0')
    manager, port = Manager(a), a.ifindex("eth0")
    assert trapd.wait_for("coldStart")

    traps = trapd.wait_for("dot3OamThresholdEvent", 2)[:2]
    log = manager.walk("dot3OamEventLogTable")
    indexes = [int(list(trap)[3].rpartition(".")[2]) for trap in traps]
    for trap, index in zip(traps, indexes, strict=True):
        row = [pair for pair in log.items() if pair[0].endswith(f".{port}.{index}")]
        assert list(trap.items())[3:] == [*row, (f"ifName.{port}", b"eth0")]
        assert [trap[f"dot3OamEventLog{name}.{port}.{index}"] for name in ("Type", "Location", "WindowLo")] == [3, 2, 2]
    first, second = (log[f"dot3OamEventLogTimestamp.{port}.{index}"] for index in indexes)
    assert second - first >= 99
    assert all(f"dot3OamEventLogType.{port}.{index}" in log for index in range(1, indexes[1]))


def test_a_clear_does_not_overtake_a_raise_that_must_be_repeated(lab, a, b):
    cable, lossy, onward = lab.cable(a, b), a.socket(), a.socket()
    lossy.bind(("127.0.0.1", 1163))
    onward.connect(("127.0.0.1", 1162))
    trapd = Trapd(a)
    a.start("eth0", config=AGENT + target("127.0.0.1:1163", 'community = "traps"', True))
    name = oid(numeric("snmpTrapOID.0")[1:])
    raised, cleared = (ber.binding((name, (Tag.OBJECT_IDENTIFIER, n.oid))) for n in (ACTIVE_STATE, CLEAR_STATE))
    cable.pull()
    inform, lost = b"", False
    while cleared not in inform:
        inform, source = lossy.recvfrom(2000)
        if raised in inform and not lost:
            lost = True
            cable.plug()
        else:
            onward.send(inform)
            lossy.sendto(onward.recv(2000), source)
    clear = trapd.wait_for("alarmClearState")[0]
    assert list(clear.values())[5:] == [b"eth0", b"eth0: linkDown (lossOfSignal) cleared: the link is up again"]
    heard = [trap["snmpTrapOID.0"] for trap in trapd.received()]
    assert "alarmActiveState" in heard[: heard.index("alarmClearState")]
