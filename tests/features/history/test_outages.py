"""From what happens to a port to the outages that `explain` tells of, on the simulated clock."""

import pytest

from oamstack.features.history import outages
from oamstack.features.history.explanation import Summary, explained
from oamstack.wire.oampdu import Flags
from tests.features.alarms.rig import Rig
from tests.features.health.modules import sfp
from tests.features.health.test_part import Optical
from tests.features.history.test_entries import hear, shown, taken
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
    assert str(Summary(found)) == "6 outages in 12 s, all loss of carrier; receive power fell 4 dB before the first"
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
    assert str(Summary(found)) == "1 outage of 1 s: loss of carrier or set down on this host"


SILENT = status("activeSendLocal", reason="reworded", reason_code="peerSilent", silence_ms=1500)
HELD, RAISED, CLEARED = {"cause": "peerLost"}, {"state": "raised"}, {"state": "cleared"}


def test_the_cause_comes_from_the_code_whatever_the_sentence_says():
    (outage,) = told(
        entries((0, *UP), (1, *status("linkFault", reason="the link went down", reason_code="halfDuplex")))
    )
    assert outage["cause"] == "halfDuplex"
    assert "last heard at least 1.5 s earlier" in told(entries((0, *UP), (1, *SILENT)))[0]["detail"]


@pytest.mark.parametrize(
    "fault",
    [
        lambda rig: rig.link(carrier=False),
        lambda rig: rig.link(half_duplex=True),
        lambda rig: rig.advance(6),
        lambda rig: hear(rig, 0),
        lambda rig: rig.configure(1, require_mode="passive"),
        lambda rig: rig.configure(1, enabled=False),
        lambda rig: hear(rig, Flags.LOCAL_EVALUATING | Flags.LINK_FAULT),
        gasp_after_the_link,
        unheard,
    ],
)
def test_entries_without_codes_are_explained_alike(rig, fault):
    fault(rig)
    new = taken(rig)
    old = [{key: value for key, value in entry.items() if key not in ("reason_code", "silence_ms")} for entry in new]
    assert (old != new, told(old)) == (True, told(new))


def test_a_hold_that_was_lifted_for_a_moment_keeps_its_start():
    rows = (0, *UP), (1, *SILENT), (1.012, "held", HELD), (13, "released", {}), (15, "held", HELD), (20, *UP)
    assert told(entries(*rows, (30, "released", {})))[0]["traffic"] == (
        "Traffic: the port was held out of service after 12 ms, for 27 s; "
        "in between it was back in service once, for 2 s."
    )


def test_a_hold_that_outlasts_a_crash_has_no_break():
    rows = (0, *UP), (1, *SILENT), (1.012, "held", HELD), (9, "started", {}), (9, *FRESH)
    (outage,) = told(entries(*rows, (9, "held", HELD | {"found": True}), (9, "peerLost", RAISED)))
    assert outage["traffic"] == "Traffic: the port was held out of service after 12 ms, and not released yet."


@pytest.mark.parametrize(("rows", "words"), [([], "no action held"), ([(2, "holdFailed", {})], "the hold failed")])
@pytest.mark.parametrize("fault", [SILENT, ("silentLoss", RAISED)])
def test_a_hold_that_failed_is_not_told_as_no_action(fault, rows, words):
    assert words in told(entries((0, *UP), (1, *fault), *rows))[0]["traffic"]


@pytest.mark.parametrize(
    ("start", "end", "starts"),
    [(0, 99, [10, 30]), (15, 16, [10]), (20, 30, [10, 30]), (21, 29, []), (0, 9, []), (0, 10, [10]), (50, 99, [30])],
)
def test_a_period_has_each_outage_that_overlaps_it(start, end, starts):
    found = outages.find(entries((0, *UP), (10, *CUT), (20, *UP), (30, *CUT)), start, end)
    assert [outage.start for outage in found] == starts


def test_lost_frames_are_an_outage_and_hide_no_other():
    loss = (1, "lossFound", {"direction": "inbound"}), (1, "silentLoss", RAISED)
    found = told(entries((0, *UP), *loss, (10, *CUT), (12, *UP), (61, "silentLoss", CLEARED)))
    assert [(each["cause"], each["seconds"], each["direction"]) for each in found] == [
        ("silentLoss", 60, "inbound"),
        ("carrierLost", 2, "unknown"),
    ]


def test_a_hold_for_errors_is_part_of_their_outage():
    held = "held", {"cause": "highErrors"}
    rows = (1, "highErrors", RAISED), (1.5, *held), (3, "released", {}), (4, *held), (5, "highErrors", CLEARED)
    (outage,) = told(entries((0, *UP), *rows, (15, "released", {})))
    assert (outage["seconds"], "after 0.5 s" in outage["traffic"]) == (14, True)


def test_an_alarm_without_an_outage_is_counted():
    event = (1, "criticalEvent", RAISED), (2, "criticalEvent", CLEARED), (3, "lowLight", RAISED)
    (finder := outages.OutageFinder()).read(entries((0, *UP), *event))
    assert (finder.outages, finder.other_alarms) == ([], {("eth0", "criticalEvent"): 1, ("eth0", "lowLight"): 1})


@pytest.mark.parametrize(
    ("news", "lines"), [([(False, 3), (True, 22)], 1), ([(True, 22)], 1), ([(False, 21), (True, 22)], 2)]
)
def test_ten_brief_losses_of_carrier_are_ten_flaps_however_the_kernel_reports_them(rig, news, lines):
    rig.configure(1, on_flapping="log")
    rig.link(carrier_changes=2)
    for carrier, changes in news:
        rig.link(carrier=carrier, carrier_changes=changes)
        rig.advance(1)
    hear(rig)
    port, found = rig.node.ports[1], told(taken(rig))
    assert (shown(rig)["flaps"], rig.stack.history.failures_of(port), shown(rig)["conditions"]) == (
        10,
        10,
        ["flapping"],
    )
    assert (len(found), str(Summary(found)).startswith("10 outages")) == (lines, True)


@pytest.mark.parametrize("far_end_first", [True, False])
def test_a_brief_loss_that_the_far_end_noticed_counts_once(rig, far_end_first):
    rig.link(carrier_changes=2)
    for number in range(3):
        news = [lambda: (unheard(rig, 1), hear(rig)), lambda changes=4 + 2 * number: rig.link(carrier_changes=changes)]
        for each in news if far_end_first else reversed(news):
            each()
        rig.advance(3)
        hear(rig)
    assert (shown(rig)["flaps"], rig.stack.history.failures_of(rig.node.ports[1])) == (3, 3)
    assert [(outage["cause"], outage["count"]) for outage in told(taken(rig))] == [("carrierLost", 1)] * 3


def test_losses_of_carrier_lie_within_a_hold_for_errors():
    errors = (10, "highErrors", RAISED), (10, "held", {"cause": "highErrors"})
    cuts = (100, *CUT), (101, *UP), (200, *CUT), (201, *UP)
    found = told(entries((0, *UP), *errors, *cuts, (990, "highErrors", CLEARED), (1000, "released", {})))
    assert [(each["cause"], each["seconds"]) for each in found] == [("highErrors", 990), *[("carrierLost", 1)] * 2]


@pytest.mark.parametrize(
    ("between", "count"), [([], 1), ([(3, "criticalEvent", CLEARED), (4, "criticalEvent", RAISED)], 2)]
)
def test_a_hold_that_is_lifted_while_its_alarm_stands_is_one_outage(between, count):
    held = "held", {"cause": "criticalEvent"}
    rows = (1, "criticalEvent", RAISED), (1, *held), (2, "released", {}), *between, (4, *held), (9, "released", {})
    assert len(told(entries((0, *UP), *rows))) == count


def test_an_earlier_outage_does_not_hide_an_alarm_that_still_stands():
    (finder := outages.OutageFinder(50)).read(entries((0, *UP), (1, "lowLight", RAISED), (2, *CUT), (3, *UP)))
    assert (finder.outages, finder.other_alarms) == ([], {("eth0", "lowLight"): 1})
