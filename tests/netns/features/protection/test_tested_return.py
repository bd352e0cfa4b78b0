"""A link that fails only with large frames, and so looks healthy while it is held."""

from oamstack.lab import wait_for
from tests.frames import PATIENT, peered

TESTED = (
    PATIENT
    + """allow_loopback = true
on_critical_event = "block"
hold_recovery = "tested"
return_test_kbps = 256
quiet_time_s = 1
max_quiet_time_s = 2
"""
)


def results(daemon):
    return [entry for entry in daemon.client.stream("history") if entry.get("event") == "returnTest"]


def lost_only_the_large_frames(result):
    """One in five is large. A pause of the cable's relay at the end of a test costs others too."""
    if result["verdict"] != "failed":
        return False
    return (result["lost"] * 5, result["received"]) == (result["sent"], result["lost"] * 4)


def hold_briefly(*pairs):
    """Each pair is a daemon that signals, and its peer."""
    for raised in True, False:
        for sender, _ in pairs:
            sender.client.call("signal", port="eth0", flag="critical-event", raised=raised)
        for _, held in pairs if raised else ():
            held.wait_for(held=True)


def test_two_ends_take_turns_and_return_only_once_the_link_passes(lab, a, b):
    near, far, cable = peered(lab, a, b, TESTED, cable=lab.faulty_cable)
    assert "has not been seen to loop" in a.oamstack("doctor").stdout
    cable.spoil(b, lambda frame: [frame] * (len(frame) < 1500))
    hold_briefly((near, far), (far, near))
    for daemon in near, far:
        wait_for(lambda daemon=daemon: any(map(lost_only_the_large_frames, results(daemon))), "a failed test", 60)
        assert (daemon.port()["held"], daemon.port()["quiet_time_s"]) == (True, 2)
    cable.mend()
    for daemon in near, far:
        daemon.wait_for(held=False, timeout=60)
        assert (results(daemon)[-1]["verdict"], results(daemon)[-1]["lost"]) == ("passed", 0)


def test_the_port_returns_untested_if_the_peer_will_not_loop_and_doctor_says_so(lab, a, b):
    near, far, _ = peered(lab, a, b, TESTED, PATIENT)
    hold_briefly((far, near))
    near.wait_for(held=False, out_for_loopback=False)
    assert [entry["verdict"] for entry in results(near)] == ["untested"]
    assert "would end without a test of the link. The peer did not answer" in a.oamstack("doctor").stdout
    near.client.set("eth0", mode="passive")
    near.wait_for(oper_status="operational", mode="passive")
    assert "would end without a test of the link. eth0 is passive" in a.oamstack("doctor").stdout


def test_lost_requests_to_a_peer_that_has_looped_fail_the_test(lab, a, b):
    near, far, cable = peered(lab, a, b, TESTED, cable=lab.faulty_cable)
    near.client.call("loopback-test", port="eth0", count=1, sizes=[64])
    cable.spoil(b, lambda frame: [] if frame[12:15] == b"\x88\x09\x03" and frame[17] == 4 else [frame])
    hold_briefly((far, near))
    first = wait_for(lambda: results(near), "a test", 60)[0]
    assert (first["verdict"], first["reason_code"], near.port()["held"]) == ("failed", "noAnswer", True)
    assert "has looped before" in a.oamstack("history", "--event", "returnTest").stdout
