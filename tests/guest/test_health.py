"""Link health on the test driver, with the real ethtool as the judge. One pair of daemons serves every case."""

import json
import re
import socket
import time

import pytest

from oamstack.lab import Lab, wait_for
from tests.features.health import modules
from tests.guest import driver
from tests.guest.driver import knob, plug, turn
from tests.guest.programs import SLOW, ip, keep_alives, run, start
from tests.snmp_tools import AGENT, Manager

BOTH, LAGGING, BLIND, OPTIC, FEC, UNMATCHED, *MANY, IEEE = (f"near{number}" for number in range(7 + 48))
CONFIG = f"""
[[port]]
match = ["near*", "far*", "!{UNMATCHED}"]
lldp = "off"
[[port]]
match = ["{BOTH}", "{LAGGING}"]
high_error_threshold = 100
on_high_errors = "hold"
# With more frames, a busy guest still shows the lag at each refresh.
[[port]]
match = ["{LAGGING}"]
pdu_interval_ms = 500
"""
METRICS = '[metrics]\nlisten = "127.0.0.1:9809"\n'
RS, FRAME = 1 << 3, "erroredFrameEvent"


class Bench:
    def __init__(self, lab):
        self.a, b = lab.host("a"), lab.host("b")
        driver.load(self.a, b, 7 + len(MANY))
        for port in IEEE, BOTH, UNMATCHED, *MANY:
            turn(port, ieee=True)
        for port in BOTH, LAGGING:
            turn(port, kernel=True)
        turn(LAGGING, refresh_ms=3000)
        turn(BLIND, name=driver.NAMES.index("qca8k"))
        turn(FEC, fec=RS)
        self.near, self.far = start(self.a, b, config={self.a: CONFIG + AGENT + METRICS, b: CONFIG})
        for daemon in self.near, self.far:
            daemon.wait_for_peers(6 + len(MANY), SLOW)

    def health(self, port, daemon=None):
        return (daemon or self.near).client.call("health", port=port)

    def until(self, port, holds):
        """The first report for which it holds."""
        return wait_for(lambda: holds(found := self.health(port)) and found, f"the health of {port}", 60)

    def errors(self, port, kind=FRAME):
        return self.near.port(port)["monitoring"][kind]["errors"]

    def reach(self, port, count, kind=FRAME):
        wait_for(lambda: (self.errors(port, kind) or 0) >= count, f"{count} errors on {port}", 120)
        assert self.errors(port, kind) == count

    def frame_events(self, port):
        return [e["errors"] for e in self.near.logged("link_event") if (e["port"], e["type"]) == (port, FRAME)]

    def ethtool(self, *words):
        return run(self.a, "ethtool", *words)

    def metrics(self):
        scraper = self.a.socket(kind=socket.SOCK_STREAM)
        scraper.settimeout(SLOW)
        scraper.connect(("127.0.0.1", 9809))
        scraper.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        lines = scraper.makefile().read().splitlines()
        return {name: float(value) for name, value in (s.rsplit(" ", 1) for s in lines if s.startswith("oamstack_"))}


@pytest.fixture(scope="module")
def bench():
    with Lab() as lab:
        yield (bench := Bench(lab))
        assert not bench.near.logged("internal_error") + bench.far.logged("internal_error")


def test_fcs_errors_count_once_from_either_source_and_a_burst_acts(bench):
    for port in IEEE, BOTH:
        turn(port, fcs=500)
    for port in IEEE, BOTH:
        bench.reach(port, 500)
        (judged,) = json.loads(bench.ethtool("--json", "-S", port, "--groups", "eth-mac"))
        assert judged["eth-mac"]["FrameCheckSequenceErrors"] == 500
    assert [bench.a.link(port).get("stats64")["rx_crc_errors"] for port in (IEEE, BOTH)] == [0, 500]
    bench.near.wait_for(BOTH, held=True)
    wait_for(lambda: sum(bench.frame_events(IEEE)) >= 500, "the window to end")
    assert sum(bench.frame_events(IEEE)) == bench.health(IEEE)["errors"]["errored_frames"]["total"] == 500
    far_end = IEEE.replace("near", "far")
    wait_for(lambda: bench.health(far_end, bench.far)["errors"]["peer_errored_frames"]["total"] == 500, "the peer")
    assert bench.health(far_end, bench.far)["verdict"].startswith("The peer reports errors")


def test_symbol_monitoring_outlasts_empty_answers(bench):
    turn(IEEE, empty=True, symbols=7)
    calls = knob(IEEE, "calls")
    wait_for(lambda: knob(IEEE, "calls") > calls + 5, "some empty answers")
    assert bench.errors(IEEE, "erroredSymbolEvent") == 0
    turn(IEEE, empty=False)
    bench.reach(IEEE, 7, "erroredSymbolEvent")
    assert "SymbolErrorDuringCarrier: 7" in bench.ethtool("-S", IEEE, "--groups", "eth-phy")


def test_errors_of_a_lagging_driver_are_spread(bench):
    wait_for(lambda: 2500 <= (bench.near.port(LAGGING)["counter_refresh_ms"] or 0) <= 3500, "the period", 60)
    turn(LAGGING, fcs_per_s=60)
    wait_for(lambda: bench.errors(LAGGING) >= 500, "three refreshes", 60)
    turn(LAGGING, fcs_per_s=0)
    bench.reach(LAGGING, knob(LAGGING, "fcs"))
    assert max(bench.frame_events(LAGGING)) < 100
    assert not bench.near.port(LAGGING)["held"]


def test_a_driver_without_error_counters_says_so(bench):
    report = bench.health(BLIND)
    assert (bench.errors(BLIND), report["errors"]["errored_frames"], report["fec"], report["optics"]) == (None,) * 4


def test_an_unmatched_port_is_read_only_for_a_manager(bench):
    turn(UNMATCHED, fcs=9, calls=0)
    keep_alives(bench.near, [IEEE])
    assert knob(UNMATCHED, "calls") == 0
    Manager(bench.a).wait_for(f"dot3StatsFCSErrors.{bench.a.ifindex(UNMATCHED)}", 9)
    turn(UNMATCHED, fcs=1_000_000)

    def highest():
        first = bench.near.client.call("top", variable="dot3StatsFCSErrors", seconds=0, sample_type=1)["ports"][0]
        return first["name"], first["value"]

    # A port whose last read met a busy moment counts as slow, and is read only after the report.
    wait_for(lambda: highest() == (UNMATCHED, 1_000_000), "the port to head the report")


def judged_optics(text):
    """The values of `ethtool -m`, and its limits, by gauge."""
    names = {
        "rx_power_dbm": ("Receiver signal|Rcvr signal", "Laser rx power"),
        "tx_power_dbm": ("Laser output power  |Transmit avg", "Laser output power"),
        "bias_ma": ("Laser bias current  |Laser tx bias current \\(", "Laser bias current"),
        "temperature_c": ("Module temperature  ", "Module temperature"),
        "voltage_v": ("Module voltage  ", "Module voltage"),
    }

    def numbers(start):
        found = re.findall(rf"^\s*(?:{start}).*: (?:.* / )?(-?[\d.]+) (?:dBm|mA|V|degrees C)", text, re.MULTILINE)
        return [float(number) for number in found]

    ends = "low alarm", "low warning", "high warning", "high alarm"
    return {
        gauge: numbers(now) + [limit for end in ends for limit in numbers(f"{stem} {end} threshold")]
        for gauge, (now, stem) in names.items()
    }


def served_optics(bench):
    """The module's serial number, and its sensors' values by gauge, as a manager finds them from the port."""
    manager, names = Manager(bench.a), {"Rx": "rx_power_dbm", "Tx": "tx_power_dbm", "Bias": "bias_ma"}
    names |= {"Temperature": "temperature_c", "Voltage": "voltage_v"}
    mapping, parents = manager.walk("entAliasMappingIdentifier"), manager.walk("entPhysicalContainedIn")
    (port,) = (int(name.split(".")[1]) for name, to in mapping.items() if to == f"ifIndex.{bench.a.ifindex(OPTIC)}")

    def within(parent):
        return [int(name.split(".")[1]) for name, found in parents.items() if found == parent]

    (module,), table, found = within(port), manager.walk("entPhySensorTable"), {}
    sensors = within(module)
    for index, name in zip(sensors, manager.get(*(f"entPhysicalName.{index}" for index in sensors)), strict=True):
        (gauge,) = (names[word] for word in name.decode().split() if word in names)
        value = table[f"entPhySensorValue.{index}"] / 10 ** table[f"entPhySensorPrecision.{index}"]
        found.setdefault(gauge, []).append(value)
    return manager.get(f"entPhysicalSerialNum.{module}").decode(), found


@pytest.mark.parametrize(
    "memory",
    [modules.sfp(), modules.sfp(external=True), modules.qsfp(), modules.cmis()],
    ids=["sfp", "sfp calibrated outside", "qsfp", "cmis"],
)
def test_optics_are_what_ethtool_reads(bench, memory):
    plug(OPTIC, memory)
    plugged = time.monotonic()

    def is_new(found):
        return found["optics"] and found["optics"]["age_s"] <= round(time.monotonic() - plugged, 1)

    optics = bench.until(OPTIC, is_new)["optics"]
    text, (serial, served) = bench.ethtool("-m", OPTIC), served_optics(bench)
    assert re.search(r"Vendor SN\s*: (.*)", text)[1] == serial
    for gauge, judged in judged_optics(text).items():
        close = 0.0002 if gauge == "voltage_v" else 0.05  # ethtool cuts to whole units first
        ours = [lane["value"] for lane in optics[gauge]["lanes"]] + list(optics[gauge]["limits"].values())
        assert ours == pytest.approx(judged, abs=close), gauge
        assert served[gauge] == pytest.approx(judged[:-4], abs=min(close, 0.011)), gauge


def test_a_modules_lanes_state_and_missing_monitors(bench):
    def shown(memory, holds):
        plug(OPTIC, memory)
        return bench.until(OPTIC, lambda found: found["optics"] and holds(found["optics"]))

    shown(modules.cmis(changes=modules.DR4), lambda optics: len(optics["rx_power_dbm"]["lanes"]) == 4)
    report = shown(modules.cmis(changes={3: 0x02}), lambda optics: optics["state"] == "lowPower")
    assert ("low power mode" in report["verdict"], "ModuleLowPwr" in bench.ethtool("-m", OPTIC)) == (True, True)
    cable = shown(modules.qsfp(changes=modules.CABLE | {168: ord("C")}), lambda optics: optics["part"] == "CR-1")
    assert (cable["optics"]["rx_power_dbm"], "power" in (cable["verdict"] or "")) == (None, False)
    report = shown(modules.sfp(rx=4, changes=modules.FX | {0: 0x0B}), lambda optics: optics["standard"] == "SFF-8472")
    assert report["verdict"].startswith("Receive power is low")


def test_copper_and_a_damaged_page_are_unavailable(bench):
    for memory, why in (modules.sfp(changes={8: 4}), "copper"), (modules.damaged(modules.qsfp(), 150), "damaged"):
        plug(OPTIC, memory)
        assert bench.until(OPTIC, lambda found, why=why: why in (found["optics_unavailable"] or ""))["optics"] is None


def test_fec_is_what_ethtool_reads_and_a_high_rate_is_an_alarm(bench):
    turn(FEC, corrected=1000, bits_per_s=2_578_125)  # one bit in 10,000
    bench.until(FEC, lambda found: found["fec"]["ber"] == pytest.approx(1e-4, rel=0.1))
    assert "fecErrors" in bench.near.port(FEC)["conditions"]
    turn(FEC, bits_per_s=0, uncorrectable=3)
    fec = bench.until(FEC, lambda found: found["fec"]["uncorrectable_blocks"])["fec"]
    (judged,) = json.loads(bench.ethtool("--json", "-I", "--show-fec", FEC))
    assert [fec["mode"]] == [mode.lower() for mode in judged["active"]]
    for name in "corrected_blocks", "uncorrectable_blocks", "corrected_bits":
        assert fec[name] == judged["statistics"][name]["total"]


def test_low_light_is_an_alarm_and_a_lost_link_keeps_levels_and_reason(bench):
    plug(OPTIC, modules.sfp(rx=200))
    turn(OPTIC, kernel=True, fcs=5, state=4, substate=1)
    bench.until(OPTIC, lambda found: (found["verdict"] or "").startswith("Low receive power beside errors here"))
    metrics = bench.metrics()
    assert metrics[f'oamstack_optics_rx_power_dbm{{lane="1",port="{OPTIC}"}}'] == -16.99
    assert any(name.startswith('oamstack_alarm_active{alarm="lowLight"') for name in metrics)
    assert not [name for name in metrics if f'"{BLIND}"' in name and re.search("_(fec|optics|frame_errors)_", name)]

    before = bench.health(OPTIC)["carrier_changes"]
    ip(bench.a, f"link set {OPTIC} carrier off")
    report = bench.until(OPTIC, lambda found: found["down_reason"])
    assert f"Link detected: no ({report['down_reason']})".lower() in bench.ethtool(OPTIC).lower()
    assert report["carrier_changes"] == before + 1 == bench.a.link(OPTIC).get("carrier_changes")
    entries = bench.near.client.stream("history", port=OPTIC)
    (lost,) = (entry for entry in entries if entry.get("event") == "linkDown")
    assert (lost["down_reason"], lost["rx_power_dbm"]) == (report["down_reason"], [-16.99])
    ip(bench.a, f"link set {OPTIC} carrier on")
    for daemon in bench.near, bench.far:
        daemon.wait_for_peers(6 + len(MANY), SLOW)


def test_slow_drivers_cost_no_peering_and_starve_no_other_port(bench):
    def flaps():
        return [port["flaps"] for daemon in (bench.near, bench.far) for port in daemon.client.ports()]

    before = flaps()
    for port in MANY:
        turn(port, delay_ms=200, fcs=3)
    # The prompt port is counted five times over before the slow ones have had one turn each.
    base = bench.errors(IEEE)
    for count in range(base + 1, base + 6):
        turn(IEEE, fcs=count)
        bench.reach(IEEE, count)
    assert Manager(bench.a).get(f"dot3StatsFCSErrors.{bench.a.ifindex(IEEE)}") == count
    assert not all(bench.errors(port) for port in MANY)
    wait_for(lambda: all(bench.errors(port) for port in MANY), "errors on every slow port", SLOW)
    assert flaps() == before
    for port in MANY:
        turn(port, delay_ms=0)
