"""From what happens to a port to the outages that `explain` tells of, on the simulated clock."""

import pytest

from oamstack.features.history import outages
from oamstack.features.history.explanation import explained, summary
from oamstack.wire.oampdu import Flags
from tests.features.alarms.rig import Rig
from tests.features.health.modules import sfp
from tests.features.health.test_part import Optical
from tests.features.history.test_entries import hear, taken
from tests.frames import STABLE


@pytest.fixture
def rig():
    rig = Rig()
    rig.configure(1, lost_link_ms=5000)
    rig.node.start(rig.now)
    hear(rig)
    return rig


def told(entries, now=0):
    return [explained(outage, now) for outage in outages.find(entries)]


def mend(rig):
    rig.link(admin_up=True, carrier=True, proto_down=False, half_duplex=False)
    hear(rig)


def unheard(rig, seconds=7):
    for _ in range(seconds):
        hear(rig, Flags.LOCAL_EVALUATING)
        rig.advance(1)


def gasp_after_the_link(rig):
    rig.link(carrier=False)
    hear(rig, STABLE | Flags.DYING_GASP)


@pytest.mark.parametrize(
    ("fault", "seconds", "cause", "direction", "words"),
    [
        (lambda rig: rig.link(carrier=False), 2, "carrierLost", "unknown", "cable failed, or the far port"),
        (lambda rig: rig.link(admin_up=False, carrier=False), 2, "adminDown", "both", "set down on this host"),
        (lambda rig: rig.link(proto_down=True, carrier=False), 2, "protoDown", "both", "protodown"),
        (lambda rig: rig.link(half_duplex=True), 2, "halfDuplex", "both", "half duplex"),
        (lambda rig: rig.advance(6), 3, "peerSilent", "inbound", "last heard at least 5 s earlier"),
        (unheard, 9, "notHeard", "outbound", "the peer did not hear this port"),
        (lambda rig: unheard(rig, 1), 3, "notHeard", "unknown", "restarted, or"),
        (lambda rig: (unheard(rig), rig.advance(6)), 15, "notHeard", "outbound", "later: silence of the peer"),
        (lambda rig: hear(rig, Flags.LOCAL_EVALUATING | Flags.LINK_FAULT), 2, "notHeard", "outbound", "did not hear"),
        (lambda rig: hear(rig, 0), 2, "peerRejected", "unknown", "the peer rejected this end"),
        (lambda rig: (hear(rig, STABLE | Flags.DYING_GASP), rig.advance(6)), 3, "peerPowerLost", "both", "gasp"),
        (gasp_after_the_link, 2, "peerPowerLost", "both", "gasp"),
    ],
)
def test_each_fault_is_one_outage(rig, fault, seconds, cause, direction, words):
    fault(rig)
    rig.advance(2)
    mend(rig)
    (outage,) = told(taken(rig))
    assert (outage["cause"], outage["direction"], round(outage["seconds"])) == (cause, direction, seconds)
    assert words in outage["detail"]
    assert "PORT" not in outage["advice"]


@pytest.mark.parametrize("peering_returns", [True, False])
def test_six_flaps_after_the_light_has_faded(peering_returns):
    rig = Optical(sfp(rx=5000))
    rig.module = sfp(rx=1990)
    rig.advance(31)
    hear(rig)
    for _ in range(6):
        rig.link(carrier=False)
        rig.advance(2)
        rig.link(carrier=True)
        if peering_returns:
            hear(rig)
    hear(rig)
    found = told(taken(rig))
    assert summary(found) == "6 outages in 12 s, all loss of carrier; receive power fell 4 dB before the first"
    assert {outage["direction"] for outage in found} == {"inbound"}


def test_steady_light_is_no_evidence():
    rig = Optical(sfp(rx=5000))
    rig.advance(31)
    rig.link(carrier=False)
    (outage,) = told(taken(rig))
    assert (outage["rx_fall_db"], outage["direction"]) == (None, "unknown")


def test_ports_that_never_worked_have_no_outage():
    rig = Rig(0)
    rig.add(1, carrier=False)
    rig.add(2, carrier=False, admin_up=False)
    rig.link(1, admin_up=False)
    assert told(taken(rig)) == []


def test_the_advice_for_an_outage_that_goes_on_is_for_its_present_cause(rig):
    rig.link(admin_up=False, carrier=False)
    rig.advance(60)
    rig.link(admin_up=True)
    (outage,) = told(taken(rig), rig.node.wall(rig.now))
    assert (outage["cause"], outage["end"], outage["seconds"]) == ("adminDown", None, 60)
    assert ("later: loss of carrier" in outage["detail"], "Check the cable" in outage["advice"]) == (True, True)


def test_a_deleted_interface_was_not_set_down(rig):
    rig.link(admin_up=False, carrier=False)
    rig.node.remove_interface(1, rig.now)
    assert [(outage["cause"], outage["end"]) for outage in told(taken(rig))] == [("portRemoved", None)]


def entries(*rows):
    return [{"time": time, "port": None if e == "started" else "eth0", "event": e, **more} for time, e, more in rows]


def status(word, **more):
    return "status", {"status": word, **more}


UP, FRESH = status("operational"), status("activeSendLocal", previous="disabled")
CUT = status("linkFault", reason="the link went down", link_down="carrierLost")
SET_DOWN = status("linkFault", reason="the link went down", link_down="heldDown")


def test_a_quiet_time_does_not_join_outages():
    silent, held = status("activeSendLocal", reason="the peer was silent for 1000 ms"), {"cause": "peerLost"}
    rows = (0, *UP), (1, *silent), (1.5, "held", held), (2, *UP), (5, *silent), (6, *UP), (16, "released", {})
    first, second = told(entries(*rows))
    assert (first["seconds"], second["seconds"]) == (1, 1)
    assert first["traffic"] == "Traffic: the port was held out of service after 0.5 s, for 14 s."
    assert second["traffic"] == "Traffic: the port was still held out of service."


@pytest.mark.parametrize("order", [1, -1])
def test_a_port_that_the_daemon_sets_down_is_not_blamed_on_the_operator(order):
    news = [(1, "held", {"cause": "uplinksLost", "action": "down"}), (1, *SET_DOWN)][::order]
    rows = (0, *UP), (1, "uplinksLost", {"state": "raised"}), *news, (8, "released", {}), (9, *UP)
    (outage,) = told(entries(*rows))
    assert (outage["cause"], outage["seconds"], "uplinks" in outage["advice"]) == ("uplinksLost", 8, True)
    assert "uplinks" in told(entries(*rows[:-2]))[0]["advice"]


def test_a_hold_for_silent_loss_has_its_direction():
    rows = (1, "lossFound", {"direction": "outbound"}), (1, "held", {"cause": "silentLoss", "action": "hold"})
    assert told(entries((0, *UP), *rows))[0]["direction"] == "outbound"


@pytest.mark.parametrize("alarm", ["ofALaterRelease", "highErrors"])
def test_a_hold_for_any_alarm_is_an_outage(alarm):
    (outage,) = told(entries((0, *UP), (1, "held", {"cause": alarm, "action": "block"}), (4, "released", {})))
    assert (outage["cause"], outage["seconds"], alarm in outage["detail"]) == (alarm, 3, True)


def test_what_happened_while_no_daemon_ran_is_not_claimed():
    found_cut = status("linkFault", previous="disabled", link_down="carrierLost")
    rows = (0, *UP), (100, "started", {}), (100, *found_cut), (200, "started", {}), (200, *FRESH), (201, *UP)
    (outage,) = told(entries(*rows, (300, *CUT), (302, *UP)))[:1]
    assert (outage["start"], outage["end"], outage["start_seen"], outage["end_seen"]) == (100, 200, False, False)


def test_a_restart_in_place_hides_nothing():
    (outage,) = told(
        entries((0, *UP), (1, *CUT), (2, "started", {}), (3, *status("operational", previous="linkFault")))
    )
    assert (outage["seconds"], outage["start_seen"], outage["end_seen"]) == (2, True, True)


def test_a_history_that_did_not_tell_the_causes_apart_gets_an_or():
    down, raised = status("linkFault", reason="the link went down"), {"state": "raised"}
    found = told(entries((0, *UP), (1, *down), (1, "linkDown", raised), (2, *UP)))
    assert summary(found) == "1 outage of 1 s: loss of carrier or set down on this host"
