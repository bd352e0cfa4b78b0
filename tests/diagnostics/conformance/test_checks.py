"""Each check against a sound device, against one with just its fault, and against our own entity."""

import re

import pytest

from oamstack.diagnostics.conformance.check import INFO
from oamstack.diagnostics.conformance.checks import CHECKS
from tests.diagnostics.conformance.bench import OurEntity, OurNode, SimulatedPort, having, perform
from tests.diagnostics.conformance.device import EVENTS, Device
from tests.outside import reference

BY_ID = {check.id: check for check in CHECKS}
PASSIVE = {"passive": True}
# The check, the fault or the settings that make one, and words of what the report must say was seen.
PLANTED = [
    ("FRM-1", "broadcasts", {}, "ff:ff:ff:ff:ff:ff"),
    ("FRM-1", "tags", {}, "VLAN"),
    ("FRM-1", None, {"mac": bytes.fromhex("03000000000d")}, "source 03:"),
    ("FRM-2", None, {"padded": False}, "43 octets"),
    ("FRM-3", "sets a reserved flag", {}, "0x0108"),
    ("FRM-4", "uses code 9", {}, "code 0x09"),
    ("FRM-5", "says version 2", {}, "01 10 02"),
    ("FRM-6", "sets a reserved bit", {}, "configuration 0x9d"),
    ("FRM-7", "advertises 2000", {}, "2000"),
    ("FRM-8", "echoes no vendor", {}, "00000000, not"),
    ("FRM-9", "counts its revision up", {}, "revision"),
    ("FRM-10", "keeps its revision", {}, "revision 0, then 0"),
    ("FRM-12", "cuts an OUI", {}, "cut short"),
    ("DSC-1", "keeps the Remote TLV", {}, "and a Remote TLV"),
    ("DSC-2", "talks to nobody", PASSIVE, "0x0008"),
    ("DSC-3", "wakes on anything", PASSIVE, "0x0008"),
    ("DSC-4", "hides evaluating", {}, "0x0010"),
    ("DSC-5", "waits for the peer", {}, "0x0028"),
    ("DSC-5", "chatters early", {}, "organizationSpecific"),
    ("DSC-6", "never stable", {}, "0x0048"),
    ("DSC-7", "stays peered", {}, "0x0050"),
    ("DSC-7", "chatters early", {}, "organizationSpecific"),
    ("DSC-8", "knows no refusal", {}, "0x0030"),
    ("DSC-9", "restarts on both bits", {}, "after local flags 0x10"),
    ("DSC-10", "acts early", {}, "variableResponse"),
    ("DSC-10", "acts early", {"functions": 0x04, "stubborn": True}, "state 0x05"),
    ("DSC-11", "wedges on a version", {}, "no peering afterwards"),
    ("DSC-12", "refuses the passive", {}, "0x0040"),
    ("DSC-16", "wants a higher revision", {}, "revision 0"),
    ("DSC-17", "ignores the link", {}, "and a Remote TLV"),
    ("DSC-17", "ignores the link", PASSIVE, "and a Remote TLV"),
    ("TIM-1", None, {"interval": 1.2}, "1.20 s"),
    ("TIM-1", None, {"interval": 2, "thrifty": True}, "no frame for"),
    ("TIM-1", None, {"interval": 2}, "2.00 s"),
    ("TIM-2", "has no rate limit", {}, "frames in 1 s"),
    ("TIM-3", "has no rate limit", {}, "frames in"),
    ("TIM-4", None, {"patience": 3}, "to 3.0 s"),
    ("TIM-4", None, {"patience": 7}, "to 7.0 s"),
    ("TIM-4", None, {"patience": 3, **PASSIVE}, "ended after 2"),
    ("TIM-4", None, {"patience": 60}, "still peered"),
    ("TIM-5", None, {"patience": 3}, "0x0008"),
    ("TIM-5", None, {"patience": 2, **PASSIVE}, "no frame for"),
    ("TIM-6", "lives on Information", {}, "Event Notification"),
    ("TIM-6", "lives on Information", PASSIVE, "Event Notification"),
    ("TIM-7", "drops damaged frames", {}, "peering ended"),
    ("TIM-8", "takes any address", {}, "own address"),
    ("TIM-8", "takes any subtype", PASSIVE, "subtype 4"),
    ("RCV-1", "drops reserved flags", {}, "no echo"),
    ("RCV-2", "chokes on reserved bits", {}, "peering ended"),
    ("RCV-3", "takes parser 3", {}, "action 3"),
    ("RCV-4", "reads a fixed offset", {}, "unknown TLV"),
    ("RCV-5", "reads past the end", {}, "end marker"),
    ("RCV-6", "takes any length", {}, "length 15"),
    ("RCV-7", "drops damaged frames", {}, "no echo"),
    ("RCV-8", "drops long Information", {}, "1500 octets"),
    ("RCV-9", "answers reserved codes", {}, "code 0x05"),
    ("VAR-1", "answers late", {}, "1.50 s"),
    ("VAR-2", "sorts its answers", {}, "7/2 with a value, 7/5"),
    ("VAR-3", "has one indication", {}, "3/9999 with indication 0x21"),
    ("VAR-4", "tells only the failure", {}, "7/9999"),
    ("VAR-5", "reads past branch 0", {}, "7/5"),
    ("VAR-6", "ignores our size", {}, "where 64"),
    ("VAR-6", "cuts answers silently", {}, "no indication"),
    ("VAR-7", "leaves packages open", {}, "past the end"),
    ("VAR-8", "obeys the passive", {}, "variableResponse"),
    ("VAR-9", "asks", PASSIVE, "variableRequest"),
    ("VAR-10", "misreports its mode", {}, "leaf 238"),
    ("VAR-11", "counts headers", {}, "octets more"),
    ("VAR-12", "answers 5 a second", {}, "to 135 requests"),
    ("VAR-12", "answers late", {}, "an answer after"),
    ("VAR-13", "chokes on answers", {}, "peering ended"),
    ("LBR-1", "leaves its mux open", {}, "state 0x01"),
    ("LBR-2", "strips tags", {}, "tagged frame came back changed"),
    ("LBR-2", "loops twice", {}, "2 times"),
    ("LBR-3", "keeps LACP", {}, "LACP frame came back 0"),
    ("LBR-4", "loops OAMPDUs", {}, "came back"),
    ("LBR-6", "ignores Disable", {}, "state 0x05"),
    ("LBR-6", "reflects after Disable", {}, "came back"),
    ("LBR-7", "toggles", {}, "second Enable"),
    ("LBR-8", "any command ends", {}, "command 0"),
    ("LBR-9", "obeys the passive", {}, "state 0x05"),
    ("LBR-10", "loops for ever", {}, "came back"),
    ("LBR-10", "loops for ever", PASSIVE, "came back"),
]


@pytest.mark.parametrize(("id", "fault", "settings", "seen"), PLANTED, ids=[f"{r[0]} {r[1] or ''}" for r in PLANTED])
def test_a_planted_fault_is_found(id, fault, settings, seen):
    run = perform(Device(fault, **settings), id)
    (result,) = run.results
    assert result.result == ("fail" if BY_ID[id].level.value == "fail" else "warn"), result.detail
    assert seen in result.detail
    assert result.frames


def test_every_check_that_can_miss_has_a_fault_planted_and_passes_a_sound_device():
    judging = {check.id for check in CHECKS if check.level is not INFO}
    assert judging <= {id for id, *_ in PLANTED}
    active, passive = perform(Device()), perform(Device(passive=True))
    assert having(active, "pass").keys() | having(passive, "pass").keys() == judging
    assert having(active, "skip").keys() == {"DSC-2", "DSC-3", "DSC-13", "VAR-9"}
    assert having(passive, "skip").keys() == {"DSC-1", "DSC-12"}


LAWFUL = {
    "slow to tell": {"lazy": True},
    "passive and slow to tell": {"passive": True, "lazy": True},
    "leaves out keep-alives": {"thrifty": True},
    "passive, and leaves out keep-alives": {"thrifty": True, "passive": True},
    "leaves out keep-alives, no variables": {"thrifty": True, "functions": 0x0C},
    "100 ms": {"interval": 0.1},
    "100 ms, gives up after 300": {"interval": 0.1, "patience": 0.3},
    "passive, 100 ms, gives up after 500": {"interval": 0.1, "patience": 0.5, "passive": True},
    "no optional function": {"functions": 0},
    "four-octet enumerations": {"width": 4},
    "revision in twos": {"step": 2},
    "unpadded": {"padded": False},
    "smallest OAMPDUs": {"size": 64},
    "ignores loopback": {"obeys": False},
    "swaps addresses": {"swaps": True},
    "loops through a discovery": {"stubborn": True},
}


@pytest.mark.parametrize("settings", LAWFUL.values(), ids=LAWFUL)
def test_a_device_that_differs_lawfully_misses_nothing(settings):
    device = Device(**settings)
    run = perform(SimulatedPort(device, kind="veth"))
    assert (having(run, "fail", "warn"), run.stopped, device.looping) == ({}, None, False)


def test_what_is_not_advertised_is_skipped():
    skipped = having(perform(Device(functions=EVENTS)), "skip")
    assert {check.id for check in CHECKS if check.id[:3] in ("VAR", "LBR")} - skipped.keys() == {"VAR-13"}
    assert skipped["LBR-1"] == "The device does not advertise loopback."


def test_a_counter_of_whole_seconds_is_only_a_warning():
    assert having(perform(Device("counts by whole seconds"), "TIM-2"), "warn").keys() == {"TIM-2"}


@pytest.mark.parametrize(
    ("id", "device", "told"),
    [
        ("DSC-11", Device(), "Version 0: it accepts."),
        ("DSC-11", OurEntity(), "Version 0: it refuses. Version 2: it refuses."),
        ("DSC-13", Device("refuses the passive", passive=True), "It refuses."),
        ("DSC-14", Device(), "Size 2047: it accepts."),
        ("DSC-15", Device(), "takes the change"),
        ("DSC-18", Device(), "follows after 0.0 s"),
        ("DSC-18", OurEntity(), "follows after 1.5 s"),
        ("RCV-10", Device(), "drops 1518"),
        ("RCV-10", Device("takes oversize", lazy=True), "takes 1518"),
        ("FLT-5", Device(), "leaves the peering after 0.0 s"),
        ("FLT-5", Device("stays peered"), "stays in"),
        ("TIM-5", Device(interval=0.1, patience=0.5), "every 100 ms"),
        ("LBR-1", Device(obeys=False), "ignores Enable"),
        ("LBR-11", Device(), "ends the loop"),
        ("LBR-11", Device(stubborn=True), "goes on looping"),
    ],
)
def test_what_is_only_reported(id, device, told):
    assert told in having(perform(device, id), "info")[id]


@pytest.mark.parametrize("mode", ["active", "passive"])
@pytest.mark.parametrize("timers", [{}, {"pdu_interval_ms": 100, "lost_link_ms": 300}], ids=["default", "100 ms"])
def test_our_own_entity_misses_nothing(mode, timers):
    run = perform(OurEntity(mode=mode, max_pdu_size=1500, **timers))
    assert (having(run, "fail", "warn"), run.stopped) == ({}, None)
    other_mode = {"DSC-2", "DSC-3", "DSC-13", "VAR-9"} if mode == "active" else {"DSC-1", "DSC-12"}
    assert having(run, "skip").keys() == other_mode | {"FRM-12"}


@pytest.mark.parametrize("interval_ms", [1000, 500])
def test_the_daemons_node_keeps_its_rate_its_loss_time_and_its_time_to_answer(interval_ms):
    run = perform(OurNode(pdu_interval_ms=interval_ms), "TIM-2,TIM-3,TIM-4,VAR-12")
    passed = having(run, "pass")
    assert passed.keys() == {"TIM-2", "TIM-3", "TIM-4", "VAR-12"}, having(run, "fail", "warn", "skip")
    assert passed["TIM-2"] == passed["TIM-3"] == "At most 10 in a second."
    assert passed["TIM-4"].endswith(" to 5.0 s.")
    times = [frame.time for frame in run.tester.heard]
    assert min(eleventh - first for first, eleventh in zip(times, times[10:], strict=False)) >= 1 - 1e-9


def test_a_keepalive_may_be_left_out_only_after_an_unscheduled_frame():
    run = perform(Device(thrifty=True), "TIM-1")
    assert having(run, "pass")["TIM-1"].startswith("The longest gap was 1.")
    assert run.tester.silences()[0].seconds > 1.5
    port = SimulatedPort(Device(thrifty=True))
    port.at(4.9, lambda: setattr(port, "cut", True))
    port.at(5.1, lambda: setattr(port, "cut", False))
    assert having(perform(port, "TIM-1"), "fail") == {"TIM-1": "no frame for 2.00 s"}


@pytest.mark.parametrize("fault", ["echoes both bits", "wants a higher revision", "answers 5 a second"])
def test_a_check_has_the_same_result_alone_as_among_all(fault):
    together = {result.check.id: result.result for result in perform(Device(fault)).results}
    assert {"warn", "fail"} & set(together.values())
    assert {id: perform(Device(fault), id).results[0].result for id in together} == together


def test_levels_and_costs_are_those_of_the_reference():
    rows = re.findall(
        r"^\| ([A-Z]{3}-\d+) \|.* \| (.+) \| (.) \| (.+) \|$", reference("conformance.md").read_text(), re.M
    )
    wanted = {}
    for id, basis, level, cost in rows:
        if "O" not in cost or id in ("FRM-10", "VAR-9"):  # a loop, or a device that is passive anyway, will do
            classes = {"session": "S" in cost or "rate" in cost, "alarms": "A" in cost, "traffic": "T" in cost}
            level = "W" if (basis, level) == ("M", "F") else level
            wanted[id] = level, [name for name in classes if classes[name]]
    assert {check.id: (check.level.name[0], check.cost.words) for check in CHECKS} == wanted
