"""The name and the text in an alarm's notifications, on the simulated clock."""

from oamstack.base.faults import Condition
from oamstack.node.describing import Description
from oamstack.northbound.snmp import ber
from oamstack.northbound.snmp.mibs import alarm
from oamstack.northbound.snmp.service import Event
from tests.features.alarms.rig import Rig


def listen(rig):
    sent = []
    alarm.MODULE.watch(rig.stack, lambda *notification: sent.append(Event(*notification, rig.now).bindings(0)))
    return sent


def texts(sent):
    return [bindings[5][1][1].decode() for bindings in sent]


def test_hostile_text_stays_short_printable_utf8():
    sent = listen(rig := Rig(0))
    rig.node.bus.on_port(Description, lambda _port, found, _now: found.miscabled("a\nb", "\x1b[2J" + "\u20ac" * 500))
    rig.add(2**31 - 1, "\x1b\udce9" + "\a" * 13, carrier=False)
    ((*_, (_, (_, name)), (_, (_, text)), _keys),) = sent
    assert name == rb"\x1b\xe9" + rb"\x07" * 13
    assert (text.decode().isprintable(), text.decode()[-1], 253 <= len(text) <= 255) == (True, "\u20ac", True)
    assert sum(len(ber.binding(pair)) for pair in sent[0]) < 700


def test_a_clear_does_not_claim_a_repair():
    sent = listen(rig := Rig())
    rig.link(carrier=False)
    rig.configure(1, enabled=False)
    assert texts(sent)[1] == "eth1: linkDown (lossOfSignal) cleared: OAM was disabled"


def test_a_deferred_raise_is_not_described_by_a_port_that_has_gone():
    sent = listen(rig := Rig())
    rig.link(carrier=False)
    rig.link(carrier=True)
    rig.silence()
    rig.link(carrier=False)
    rig.allow()  # within the gap after the first raise
    rig.node.remove_interface(1, rig.now)
    rig.advance(5)
    assert texts(sent)[2:] == [
        f"eth1: linkDown (lossOfSignal): {Condition.LINK_DOWN.fault.text}",
        "eth1: linkDown (lossOfSignal) cleared: the interface vanished",
    ]
