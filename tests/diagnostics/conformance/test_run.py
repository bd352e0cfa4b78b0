"""A run as a whole: what it may send, how it ends, and whom it blames."""

import bisect
import itertools
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from oamstack.base.errors import OamstackError, UsageError
from oamstack.cli.main import app
from oamstack.diagnostics.conformance import report, tester
from oamstack.diagnostics.conformance.checks import CHECKS
from oamstack.diagnostics.conformance.run import allowed, select
from tests.capture.scenes import explain_file
from tests.diagnostics.conformance.bench import OurEntity, SimulatedPort, having, perform
from tests.diagnostics.conformance.device import Device
from tests.outside import tshark

FAST = {"interval": 0.1, "patience": 0.3}


def busiest_second(run):
    times = [frame.time for frame in run.tester.sent if frame.code is not None]
    return max(bisect.bisect(times, time + 1) - at for at, time in enumerate(times))


@pytest.mark.parametrize("settings", [{}, {"lazy": True}, {"lazy": True, "passive": True}, FAST])
def test_a_default_run_takes_under_a_minute_and_harms_nothing(settings):
    run = perform(device := Device(**settings), allow="")
    assert run.tester.port.time < 60
    assert (device.stale, device.commands) == (None, [])  # it never lost its peer, and was never told to loop
    assert all(frame.peered for frame in run.tester.heard if frame.time > run.tester.discovery[1].time)
    assert not [frame for frame in run.tester.sent if frame.code == 1 or (frame.code == 0 and frame.flags & 7)]
    assert busiest_second(run) <= 10
    assert having(run, "skip")["LBR-10"] == "It needs --allow session,traffic."


def test_each_class_is_allowed_by_its_own_name():
    session = perform(device := Device(), allow="session")
    assert 1 not in device.commands
    assert not [frame for frame in session.tester.sent if frame.code is not None and frame.flags & 7]
    traffic = perform(device := Device(), allow="traffic")
    assert (1 in device.commands, device.stale, busiest_second(traffic)) == (True, None, 10)


@pytest.mark.parametrize("settings", [{}, {"stubborn": True, "lazy": True}])
@pytest.mark.parametrize("only", ["LBR-2", "LBR-9", "LBR-10", "LBR-11", "DSC-10"])
def test_no_moment_of_interruption_leaves_the_device_looping(only, settings):
    faults = "obeys the passive", "acts early", "loops for ever"
    whole = perform(Device(*faults, **settings), only)
    for tenths in range(0, int(whole.tester.port.time * 10) - 1, 5):
        port = SimulatedPort(device := Device(*faults, **settings))
        port.at(tenths / 10, lambda port=port: setattr(port, "interrupted", True))
        run = perform(port, only)
        assert (run.stopped, device.looping) == ("The run was interrupted.", False)
        assert having(run, "skip").keys() == {only} or run.results[0].result == whole.results[0].result


def test_a_second_speaker_during_a_loop_still_brings_disable():
    port = SimulatedPort(device := Device(stubborn=True))
    for fifth in range(20, 50):
        port.at(fifth / 5, lambda: port.arrive(bytes.fromhex("0180c2000002 02000000000e 880903 0008 00")))
    with pytest.raises(OamstackError, match="Several"):
        perform(port, "LBR-8")
    assert (device.commands[0], device.commands[-1], device.looping) == (1, 2, False)


def test_a_device_that_ignores_disable_is_freed_by_silence_or_reported():
    assert (perform(device := Device("ignores Disable"), "LBR-1").stopped, device.looping) == (None, False)
    assert "goes on looping" in perform(Device("ignores Disable", "loops for ever"), "LBR-1").stopped


def test_a_loop_that_a_killed_run_left_is_ended_first():
    device = Device(stubborn=True)
    device.looping = True
    perform(device, "DSC-6", allow="")
    assert not device.looping


@pytest.mark.parametrize("passive", [False, True])
@pytest.mark.parametrize("back_after", [None, 6])
def test_a_device_that_goes_away_for_good_fails_the_check_that_was_running(passive, back_after):
    for moment in range(3, int(perform(Device(passive=passive)).tester.port.time) - 3, 53):
        port = SimulatedPort(Device(passive=passive))
        port.at(moment, lambda port=port: setattr(port, "cut", True))
        if back_after:
            port.at(moment + back_after, lambda port=port: setattr(port, "cut", False))
        run = perform(port)
        missed = having(run, "fail", "warn")
        if back_after:
            assert (missed, run.stopped) == ({}, None), moment
        else:
            ((id, seen),) = missed.items()
            assert (run.stopped, "went away" in seen) == (f"The device went away during {id}.", True)
        assert "FRM-1" in having(run, "pass")


@pytest.mark.parametrize("only", ["RCV", "RCV-5"])
def test_a_device_that_hangs_fails_by_name_and_the_check_can_be_skipped(only):
    run = perform(Device("hangs on length 0"), only)
    assert (having(run, "fail").keys(), run.stopped) == ({"RCV-5"}, "The device went away during RCV-5.")
    (suite,) = ElementTree.fromstring(report.junit(run))
    assert [case.get("name")[:5] for case in suite if case.find("failure") is not None] == ["RCV-5"]
    run = perform(Device("hangs on length 0"), "RCV", skip="RCV-5")
    assert (having(run, "fail", "warn", "skip"), run.stopped) == ({"RCV-5": "It is left out by --skip."}, None)


def test_a_device_that_restarts_at_each_try_fails():
    run = perform(Device("restarts on length 0"), "RCV-5,RCV-6")
    assert ("behind length 0" in having(run, "fail")["RCV-5"], having(run, "pass").keys()) == (True, {"RCV-6"})


def test_a_device_that_goes_away_at_the_end_of_the_last_check_fails_it():
    port = SimulatedPort(Device())
    port.at(perform(Device(), "TIM-1").tester.port.time - 0.2, lambda: setattr(port, "cut", True))
    assert "went away" in having(perform(port, "TIM-1"), "fail")["TIM-1"]


def test_a_run_that_is_cut_short_without_a_failure_is_an_error_in_junit():
    (suite,) = ElementTree.fromstring(report.junit(perform(Device("wedges on a version"), "DSC-11,DSC-14")))
    assert (suite.get("tests"), suite.get("errors")) == ("3", "1")
    assert suite[2][0].get("message") == "The device did not peer again after DSC-11."


@pytest.mark.parametrize(("settings", "seconds", "every"), [({}, 2, 31), ({}, 7, 97), (FAST, 0.4, 37)])
def test_a_stall_of_the_tester_is_not_held_against_the_device(settings, seconds, every):
    for first in 1, 6:
        port = SimulatedPort(Device(**settings))
        for moment in range(first, 900, every):
            port.at(moment, lambda port=port: port.stall(seconds))
        run = perform(port)
        assert (having(run, "fail", "warn"), run.stopped) == ({}, None), first


def test_a_host_that_always_stalls_says_so():
    port = SimulatedPort(Device(**FAST))
    for moment in range(3, 200, 2):
        port.at(moment, lambda: port.stall(0.6))
    assert "could not send on time" in having(perform(port, "TIM-7"), "skip")["TIM-7"]


class Mirror(Device):
    def receive(self, frame, now):
        self._reflect(frame)


@pytest.mark.parametrize(
    ("port", "sentence"),
    [
        (SimulatedPort(), "Nothing answers link OAM on eth1"),
        (SimulatedPort(Device(), half_duplex=True), "eth1 is half duplex"),
        (SimulatedPort(Device(), carrier=False), "The link of eth1 is down"),
        (SimulatedPort(Mirror(passive=True)), "Our own OAMPDUs come back"),
        (SimulatedPort(Device(), Device(mac=b"\2" * 6)), "02:00:00:00:00:0d and 02:02:02:02:02:02"),
        (SimulatedPort(Device(passive=True), Device(passive=True, mac=b"\2" * 6)), "Several stations"),
    ],
)
def test_no_one_device_to_judge_is_a_sentence(port, sentence):
    with pytest.raises(OamstackError, match=sentence):
        perform(port)


def test_a_flood_ends_the_run(monkeypatch):
    monkeypatch.setattr(tester, "RECORD_LIMIT", 1000)
    with pytest.raises(OamstackError, match="flood"):
        perform(Device("has no rate limit", interval=0.001))


def test_a_device_that_refuses_the_tester_fails_nothing():
    run = perform(OurEntity(require_mode="passive"))
    assert (having(run, "fail", "warn"), "does not peer" in run.stopped) == ({}, True)


def test_a_device_that_changes_its_address_fails_frm_1():
    port = SimulatedPort(device := Device())
    port.at(4, lambda: setattr(device, "mac", b"\2" * 6))
    assert "then 02:02" in having(perform(port, "FRM-1"), "fail")["FRM-1"]


def test_other_traffic_skips_the_counters():
    port = SimulatedPort(device := Device())
    for tenth in range(200):
        port.at(tenth / 10, lambda: device.receive(bytes(200), port.time))
    assert having(perform(port, "VAR-11"), "skip") == {"VAR-11": "The link is not idle."}


def test_choosing():
    assert [check.id for check in select(["tim-1, FLT", "FRM-1"])] == ["FRM-1", "TIM-1", "FLT-5"]
    assert allowed(["traffic,Session"]).words == ["session", "traffic"]
    for refused in lambda: select(["LBR-5"]), lambda: select([""]), lambda: allowed(["all"]):
        with pytest.raises(UsageError):
            refused()


def test_the_frames_that_a_miss_cites_are_those_of_wireshark(tmp_path):
    run = perform(Device("has one indication"), "VAR-3")
    (path := tmp_path / "run.pcap").write_bytes(report.pcap(run.tester.records, 1e9))
    fields = "oampdu.code", "oampdu.variable.branch", "oampdu.variable.indication"
    frames = tshark(path, *fields)
    request, answer = ([frames[number - 1][field] for field in fields] for number in run.results[0].frames)
    assert (request, answer) == (["0x02", "0x03", ""], ["0x03", "0x03", "0x21"])


def test_replay_takes_a_whole_run_with_left_out_keepalives_as_whole(tmp_path):
    port = SimulatedPort(Device(thrifty=True))
    port.time = 0.75  # so that discovery ends just after a tick of the device
    run = perform(port, allow="")
    assert max(b.time - a.time for a, b in itertools.pairwise(run.tester.heard)) > 1.9
    (path := tmp_path / "run.pcap").write_bytes(report.pcap(run.tester.records, 1e9))
    assert not [note for note in explain_file(path)["notes"] if "thinned" in note or "lacks keep-alives" in note]


def test_junit():
    run = perform(Device("has one indication", "sorts its answers"), "VAR-1,VAR-2,VAR-3,VAR-9")
    (suite,) = ElementTree.fromstring(report.junit(run))
    assert [suite.get(key) for key in ("tests", "failures", "errors", "skipped")] == ["4", "1", "0", "1"]
    assert [case[0].tag for case in suite] == ["system-out", "system-out", "failure", "skipped"]
    assert suite[1][0].text.startswith("warning")
    assert [line.partition(":")[0] for line in suite[2][0].text.splitlines()] == ["sent", "expected", "seen", "frames"]


def test_the_verbose_list_says_what_each_check_sends_and_expects():
    printed = " ".join(CliRunner().invoke(app, ["conformance", "--list", "--verbose"]).stdout.split())
    assert [check.id for check in CHECKS if f"expects {check.expected} a miss is" not in printed] == []
    assert "LBR-9 Enable from a passive peer sends Enable, after advertising passive mode expects no loop" in printed
    assert "a miss is warn needs --allow session,traffic rests on vendors" in printed
