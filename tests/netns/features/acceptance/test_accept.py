"""`loopback accept` on real daemons, against what tbf and nftables are known to do.

A loaded machine may fail to offer even a low rate. The daemon then says so, and the test tries again.
"""

import json
import signal
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest

from oamstack.base.errors import UsageError
from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.frames import PATIENT, Tap, peered
from tests.outside import need

ALLOWED = PATIENT + "allow_loopback = true\n"
TEST_FRAMES = "meta protocol 0x88b5"
ATTEMPTS = 12


@pytest.fixture
def near(lab, a, b):
    need("nft")
    need("tc")
    near, near.far, near.cable = peered(lab, a, b, ALLOWED + '[system]\nname = "<i>core</i>"\n')
    return near


def accept(near, **options):
    defaults = {"rate_bps": 10**6, "sizes": [500], "steps": [100], "step_time_s": 0.5, "duration_s": 0}
    return near.client.call("loopback-accept", port="eth0", **defaults | options)


def conclusive(near, before=lambda: None, **options):
    for _ in range(ATTEMPTS):
        before()
        if (result := accept(near, **options))["verdict"] != "inconclusive":
            return result
    raise AssertionError(result)


def shape(host, *tbf):
    assert host.run("tc", "qdisc", "replace", "dev", "eth0", "root", "tbf", *tbf).returncode == 0


def filter_egress(host, *rules):
    chain = "chain out { type filter hook egress device eth0 priority 0;"
    (file := host.folder / "rules.nft").write_text(
        "\n".join(["flush ruleset", "table netdev t {", chain, *rules, "}\n}\n"])
    )
    done = host.run("nft", "-f", file)
    assert done.returncode == 0, done.stderr


def test_frames_on_the_wire_and_exact_loss(near, a, b):
    for host in a, b:
        host.set_link("eth0", mtu=9000)
    wait_for(lambda: "9018" in a.oamstack("loopback", "accept", "eth0", "--rate", "1M", "--sizes", "9019").stderr)
    tap = Tap(b)
    result = accept(near, rate_bps=400_000, sizes=["emix", 9018], step_time_s=0.2, duration_s=0.2)
    frames = [frame for frame in tap.frames() if frame[12:14] == b"\x88\xb5"]
    assert [(step["kind"], step["size"], step["lost"]) for step in result["steps"]] == [
        ("step", "emix", 0),
        ("step", 9018, 0),
        ("long", "mixed", 0),
    ]
    assert len(frames) == sum(step["received"] for step in result["steps"])
    assert [len(frame) + 4 for frame in frames[:5]] == [64, 128, 256, 1024, 1518]
    assert a.mac() not in {frame[6:12].hex(":") for frame in frames}

    def drop_seven():
        filter_egress(b, f"{TEST_FRAMES} numgen inc mod 1000 10-16 drop")

    result = conclusive(near, drop_seven)
    assert (result["verdict"], result["steps"][0]["lost"], result["steps"][0]["host_dropped"]) == ("fail", 7, 0)
    assert conclusive(near, drop_seven, max_loss_percent=6)["verdict"] == "pass"


def test_tagged_frames(near, b):
    filter_egress(b, "vlan id 7 vlan pcp 5 accept", f"{TEST_FRAMES} drop")
    assert conclusive(near, vlan=7, priority=5, sizes=[1522])["verdict"] == "pass"
    (step,) = accept(near, vlan=7, priority=4, step_time_s=0.1)["steps"]
    assert step["lost"] == step["sent"] > 0


def test_tagged_frames_pass_a_hold(near):
    near.client.set("eth0", on_critical_event="block")
    near.far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    near.wait_for(held=True)
    (step,) = accept(near, vlan=7, step_time_s=0.1)["steps"]
    assert step["received"] == step["sent"] > 0


@pytest.mark.slow
def test_a_slow_circuit_fails_and_the_search_finds_its_rate(near, b):
    shape(b, "rate", "1mbit", "burst", "1600", "limit", "10000", "overhead", "4")
    result = conclusive(near, rate_bps=2 * 10**6, duration_s=600)
    step = result["steps"][-1]
    assert [each["verdict"] for each in result["steps"]] in (["fail"], ["inconclusive", "fail"])  # no long run after it
    assert step["lost"]
    assert 0.5e6 < step["received_bps"] < 1.06e6
    # tbf's burst lets 1.3% more through in a second. A busy host makes the search end low, or say that it was busy.
    for _ in range(3):
        (found,) = accept(near, rate_bps=950_000, sizes=[250], step_time_s=1, search=True)["throughput"]
        assert found["bps"] < 1.03e6
        if found["bps"] > 0.98e6:
            break
    assert found["bps"] > 0.98e6 or found["limited_by"] == "host"


def test_a_policer_passes_98_percent_of_its_rate(near, b):
    shape(b, "rate", "20mbit", "burst", "32000", "limit", "1600", "overhead", "4")
    (step,) = accept(near, rate_bps=19_600_000, sizes=[1518], step_time_s=1)["steps"]
    assert step["received"] == step["sent"] > 0
    shape(b, "rate", "20mbit", "burst", "8000", "limit", "1600", "overhead", "4")
    (step,) = accept(near, rate_bps=19_600_000, sizes=[1518], step_time_s=1, burst=8000)["steps"]
    assert (step["received"] == step["sent"] > 0, step["burst_octets"]) == (True, 6000)


def test_a_deep_buffer_fails_even_with_loss_that_is_allowed(near, b):
    shape(b, "rate", "1800kbit", "burst", "1600", "limit", "1000000", "overhead", "4")
    filter_egress(b, f"{TEST_FRAMES} numgen inc mod 4000 9 drop")
    (step,) = conclusive(near, rate_bps=2 * 10**6, step_time_s=2, max_loss_percent=0.2)["steps"]
    assert (step["verdict"], step["reason_codes"], step["lost"] <= 1) == ("fail", ["queueing"], True)


def test_a_circuit_that_holds_the_sender_back_is_not_called_blameless(near, a, b):
    """Over a veth, a frame counts against the sender's socket for as long as it waits at the far end."""
    shape(b, "rate", "30mbit", "burst", "16000", "limit", "100000000")
    quick = "--sizes", "1518", "--steps", "100", "--step-time", "1500ms", "--duration", "0"
    done = a.oamstack("loopback", "accept", "eth0", "--rate", "100M", *quick)
    assert (done.returncode, "the circuit may be holding it back" in done.stderr) == (1, True), done.stdout


def test_the_default_sizes_take_in_a_full_tagged_frame(near, a, b):
    filter_egress(b, f"{TEST_FRAMES} meta length > 1510 drop")  # the kernel counts neither the tag nor the FCS
    result = conclusive(near, vlan=7, sizes=[], step_time_s=0.2)
    assert [(step["size"], step["lost"] == step["sent"]) for step in result["steps"]] == [
        (64, False), (512, False), (1522, True)
    ]  # fmt: skip
    assert (result["verdict"], result["warnings"]) == ("fail", [])
    assert "allows frames of 1522 octets, and the largest in this test has 500" in accept(near, vlan=7)["warnings"][0]


def during_a_step(near, act, **options):
    """The result of a step of a minute, during which that is done."""
    defaults = {"rate_bps": 10**6, "sizes": [500], "steps": [100], "step_time_s": 60, "duration_s": 0}
    items = near.client.stream("loopback-accept", port="eth0", **defaults | options)
    next(item for item in items if "running" in item and item["running"]["sent"] > 20)
    act()
    *_, result = items
    assert result["seconds"] < 50
    return result


@pytest.mark.parametrize("how", ["stop", "kill", "restart"])
@pytest.mark.slow
def test_a_far_daemon_that_goes_makes_the_test_inconclusive(near, b, how):
    act = {"stop": near.far.stop, "kill": near.far.kill, "restart": lambda: b.oamstack("restart")}[how]
    result = during_a_step(near, act)
    assert (result["verdict"], result["complete"], result["steps"][0]["received"] > 0) == ("inconclusive", False, True)


def test_a_step_that_loses_all_gives_up_and_fails_also_after_ctrl_c(near, b):
    filter_egress(b, f"{TEST_FRAMES} drop")
    result = during_a_step(near, lambda: None)
    assert (result["verdict"], result["steps"][0]["reason_codes"]) == ("fail", ["nothingReturned"])
    assert during_a_step(near, lambda: near.client.call("loopback-interrupt", port="eth0"))["verdict"] == "fail"


def test_the_sizes_that_this_host_cannot_send_are_named_before_the_steps(near, a):
    """No host sends 20 million frames a second this way."""
    options = {"rate_bps": 10**10, "sizes": [64], "steps": [100], "step_time_s": 0.5, "duration_s": 600}
    *told, result = (item for item in near.client.stream("loopback-accept", port="eth0", **options) if "steps" in item)
    assert any("at size 64, not 10 Gb/s" in " ".join(item["warnings"]) for item in told if not item["steps"])
    (step,) = result["steps"]
    assert (result["verdict"], step["reason_codes"][0], step["burst_octets"]) == (
        "inconclusive",
        "hostTooSlow",
        6_250_000,
    )
    assert (step["first_offered_bps"] > 0, step["lost"] <= step["host_dropped"], step["corrupted"]) == (True, True, 0)


def test_a_port_that_is_held_back_says_what_is_known(near, a, b):
    shape(a, "rate", "384kbit", "burst", "1600", "limit", "3000")  # 800 frames of 64 octets a second
    result = accept(near, sizes=[64])
    (step,) = result["steps"]
    assert (result["verdict"], step["offered_bps"] < 500_000) == ("inconclusive", True)
    assert (step["reason_codes"][0], step["backlog"] > 10, step["pause_frames"]) == ("heldBack", True, None)
    assert "behind a shaper on this host" in step["reasons"][0]
    filter_egress(b, f"{TEST_FRAMES} numgen inc mod 50 0 drop")
    assert accept(near, sizes=[64])["verdict"] == "fail"  # the frames that the port refused excuse no loss
    filter_egress(b)
    shape(a, "rate", "384kbit", "burst", "1600", "limit", "1000000")
    done = a.oamstack("loopback", "test", "eth0", "--rate", "20000", "--sizes", "64", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["received"], result["asked_rate"]) == (1, 1000, 20000)
    assert result["rate"] < 900
    assert "inconclusive" in done.stderr


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        assert not {"src", "href"} & dict(attributes).keys()

    def handle_data(self, data):
        self.text += data


def catches(process, number):
    mask = Path(f"/proc/{process.pid}/status").read_text().partition("SigCgt:")[2].split()[0]
    return int(mask, 16) >> (number - 1) & 1


def test_what_was_measured_outlasts_an_interruption(near, a, b):
    report, circuit = a.folder / "report.html", "<script>é & co</script>"
    near.wait_for(neighbor="<i>core</i>")

    def cut_short(how, *command):
        tap = Tap(a)
        client = a.spawn([*OAMSTACK, "loopback", *command, "--json"], stdout=subprocess.PIPE)
        wait_for(lambda: sum(frame[12:14] == b"\x88\xb5" for frame in tap.frames()) > 60, "test frames")
        how(client)
        result = json.loads(client.communicate(timeout=60)[0])
        assert not result["complete"]
        return client.returncode, result

    def ctrl_c(client):
        # It takes over SIGINT, and then SIGTERM, once it has read that the test has begun.
        wait_for(lambda: catches(client, signal.SIGTERM), "the client's handlers")
        client.send_signal(signal.SIGINT)

    long = "accept", "eth0", "--rate", "400k", "--sizes", "500", "--steps", "100", "--step-time", "100ms"
    status, result = cut_short(ctrl_c, *long, "--circuit", circuit, "--report", report, "--note", "<i>site=A=<i>1")
    assert (status, result["verdict"], result["loopback_status"]) == (130, "inconclusive", "noLoopback")
    assert result["steps"][1]["received"] == result["steps"][1]["sent"] > 0
    page = Page(report.read_text())
    assert (page.tags.count("svg"), {"script", "i"} & set(page.tags)) == (3, set())
    assert all(words in page.text for words in (circuit, "<i>core</i>", b.mac(), "INCONCLUSIVE, INCOMPLETE"))
    assert ("<i>siteA=<i>1" in page.text, "link OAM remote loopback" in page.text) == (True, True)
    assert result["notes"] == {"<i>site": "A=<i>1"}

    status, result = cut_short(lambda _: near.cable.pull(), "test", "eth0", "--count", "99999", "--rate", "100")
    assert (status, result["received"] > 50) == (1, True)
    near.cable.plug()
    for daemon in near, near.far:
        daemon.wait_for(oper_status="operational", loopback_status="noLoopback")

    status, result = cut_short(lambda _: near.kill(), *long)
    assert (status, result["verdict"], result["steps"][0]["received"] > 0) == (1, "inconclusive", True)


def test_limits_on_the_loop(near, a):
    near.client.set("eth0", loopback_limit_s=60)
    with pytest.raises(UsageError, match="loopback_limit_s"):
        accept(near, duration_s=60)
    done = a.oamstack(
        "loopback", "accept", "eth0", "--rate", "1M", "--duration", "0", "--report", a.folder / "no/r.html"
    )
    assert (done.returncode, "Cannot write" in done.stderr) == (2, True)
    assert not near.port()["counters"]["loopback_control_tx"]
    near.far.client.set("eth0", loopback_limit_s=2)
    result = accept(near, step_time_s=30)
    assert (result["verdict"], result["interrupted"]) == ("inconclusive", "the peer left loopback")
    assert result["steps"][0]["received"]
