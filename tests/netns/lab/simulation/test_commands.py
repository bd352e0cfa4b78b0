"""`oamstack simulate`, as a user runs it, with net-snmp as the manager."""

import json
import os
import signal
import sys
import tarfile
from pathlib import Path

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from oamstack.lab.simulation.process import SimulatedDaemon
from oamstack.wire.oampdu import EventNotification
from tests.features.topology.network import frame as lldpdu
from tests.frames import STRANGER, pdu
from tests.in_process import cli
from tests.outside import AS_IN_A_CONTAINER, ON_A_BUSY_MACHINE, ROOT, need, tshark, write_pcap
from tests.snmp_tools import AGENT, TARGET, Manager, Snmpd, Trapd

PATIENT = '[[port]]\nmatch = ["sim*"]\nlost_link_ms = 60000\n'


def switch(host, ports=3, config="", **options):
    daemon = SimulatedDaemon(host, "switch", "--ports", str(ports), config=PATIENT + config, **options)
    daemon.wait_for_peers(ports)
    return daemon


def succeeds(host, line):
    done = cli(host, *line.split())
    assert done.returncode == 0, done.stderr
    return done.stdout


def rate(manager, name):
    """How much a counter rises from one sample to the next."""
    first = manager.get(name)
    second = wait_for(lambda: (value := manager.get(name)) != first and value)
    return wait_for(lambda: manager.get(name) - second)


def test_it_needs_no_privilege_and_touches_nothing_of_a_real_daemon(lab, a, b):
    need("unshare", "setpriv")
    lab.cable(a, b, "sim1")
    (marks := Path(f"{a.control_socket}.marks")).mkdir()
    (marks / "100").write_text("a stopped daemon's")
    daemon = switch(a, 48, AGENT, prefix=AS_IN_A_CONTAINER)
    status = json.loads(succeeds(a, "status --json"))
    assert (status["simulated"], status["capabilities"], status["state_problem"]) == (True, [], None)
    assert "Its ports are simulated" in a.oamstack("status").stdout
    assert Manager(a).get("sysDescr.0").endswith(b"(simulated)")
    assert f"export OAMSTACK_SOCKET={a.control_socket}\n" in daemon.printed.read_text()
    assert "private" not in daemon.printed.read_text()
    assert daemon.memory_mb("VmHWM") < 80
    assert len(Path(f"/proc/{daemon.process.pid}/net/packet").read_text().splitlines()) == 1  # the headings
    assert daemon.stop(signal.SIGINT) == 0
    assert (b.link("sim1").get("stats64")["rx_packets"], os.listdir(marks)) == (0, ["100"])
    assert not [
        *a.folder.glob("oamstack-simulate-*"),
        *a.folder.glob("state"),
        *a.folder.glob("*.sock"),
        *a.folder.glob("*.lock"),
    ]


def test_without_a_socket_it_makes_one_and_says_where(a):
    environment = {"TMPDIR": str(a.folder), **{k: v for k, v in a.environment.items() if k != "OAMSTACK_SOCKET"}}
    (out := a.folder / "out").touch()
    with out.open("w") as output, (a.folder / "log").open("w") as log:
        command = "oamstack", "simulate", "switch", "--ports", "1", "--json"
        a.spawn([sys.executable, "-m", *command], env=environment, stdout=output, stderr=log)
    reach = json.loads(wait_for(out.read_text))
    assert (reach["ports"], reach["snmp"], reach["socket"].startswith(str(a.folder))) == (1, [], True)
    assert "sim1" in succeeds(a, f"show --socket {reach['socket']}")


def test_on_a_terminal_no_log_line_pushes_its_instructions_off_the_screen(a):
    ours, its = os.openpty()
    process = a.spawn([*OAMSTACK, "simulate", "switch"], stdout=its, stderr=its)
    os.close(its)
    with open(ours) as screen:
        first = screen.readline()
        process.terminate()
        assert (first, process.wait(30)) == ("A simulated switch runs, with 48 ports. Ctrl-C ends it.\n", 0)


def test_a_hangup_reloads_it_unless_its_terminal_has_closed(a):
    ours, its = os.openpty()
    daemon = switch(a, stdout=its)
    os.close(its)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for_log("reloaded")
    os.close(ours)
    assert daemon.stop(signal.SIGHUP) == 0


def test_a_real_daemon_refuses_faults_and_keeps_its_socket(a):
    assert "start `oamstack simulate switch`" in cli(a, "simulate", "mend", "sim1").stderr
    a.start()
    for line in "fault sim1 pull", "mend sim1":
        done = cli(a, "simulate", *line.split())
        assert (done.returncode, "runs on real ports" in done.stderr) == (1, True)
    assert "already running" in a.oamstack("simulate", "switch").stderr
    assert "for the real daemon" in a.oamstack("simulate", "switch", "--socket", "/run/oamstack/control.sock").stderr
    assert json.loads(succeeds(a, "status --json"))["simulated"] is False


def test_what_cannot_be_simulated_is_refused_by_name(a):
    daemon = switch(a)
    for line, words in (
        ("restart", "`restart` cannot be simulated"),
        ("loopback accept sim1 --rate 1M", "`loopback accept` cannot be simulated"),
        ("loopback probe sim1", "`loopback probe` cannot be simulated"),
        ("loopback reflect sim1", "`loopback reflect` cannot be simulated"),
        ("loopback test sim1 --loop external", "An external loop cannot be simulated"),
        ("decode --port sim1", "`decode --port` needs a real interface"),
        ("conformance sim1", "`conformance` needs a real interface"),
        (f"replay {ROOT}/captures/errors.pcap --onto sim1", "`replay --onto` needs a real interface"),
        ("simulate fault sim1 pul", 'did you mean "pull"?'),
        ("simulate fault sim1 pull flap", "one fault at a time"),
        ("simulate fault sim1 pull --percent 5", "leave them out with pull"),
        ("simulate fault sim1 loss --percent nan", "--percent must be"),
    ):
        done = cli(a, *line.split())
        assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert 'no Ethernet port "sim4"' in cli(a, "simulate", "fault", "sim1", "sim4", "pull").stderr
    assert daemon.port("sim1")["link"]["up"]

    assert "cannot be simulated" in a.oamstack("bundle", a.folder / "b.tar.gz").stderr
    with tarfile.open(a.folder / "b.tar.gz") as archive:
        assert not [name for name in archive.getnames() if "kernel" in name or "ethtool" in name]
    checks = json.loads(succeeds(a, "doctor --json"))["checks"]
    assert {check["check"] for check in checks if check["result"] != "ok"} - ON_A_BUSY_MACHINE == {"simulated"}


def test_a_manager_writes_loops_and_silences(a):
    trapd, daemon, manager = Trapd(a), switch(a, config=AGENT + TARGET), Manager(a)
    manager.set("dot3OamMode.1", "i", 1)
    daemon.wait_for("sim1", mode="passive", oper_status="operational")

    manager.set("dot3OamLoopbackStatus.2", "i", 2)
    manager.wait_for("dot3OamLoopbackStatus.2", 3)
    manager.wait_for("ifOperStatus.2", 5)
    succeeds(a, "loopback stop sim2")
    succeeds(a, "simulate fault sim2 loss --percent 10")
    result = json.loads(a.oamstack("loopback", "test", "sim2", "--sizes", "64", "--count", "200", "--json").stdout)
    assert (result["verdict"], result["sent"], 19 <= result["lost"] <= 21) == ("fail", 200, True)

    assert daemon.client.query("sim3", "aReadWriteMACAddress")[0]["peer"] == "02:53:49:01:00:03"
    a.oamstack("simulate", "mend", "sim2").check_returncode()
    assert json.loads(succeeds(a, "top ifHCInOctets --seconds 2 --json"))["ports"][0]["name"] == "sim2"

    succeeds(a, "arc set sim1")
    assert a.oamstack("simulate", "fault", "sim1", "sim3", "pull").stdout == "sim1, sim3: pull.\n"
    assert wait_for(lambda: trapd.alarms("alarmActiveState")) == [(3, "linkDown")]
    succeeds(a, "arc clear sim1")
    wait_for(lambda: trapd.alarms("alarmActiveState") == [(3, "linkDown"), (1, "linkDown")])


def test_a_hold_stops_the_traffic_until_its_return_test_passes(a):
    keys = 'on_dying_gasp = "hold"\nhold_recovery = "tested"\nquiet_time_s = 1\n'
    daemon, manager = switch(a, config=keys + AGENT), Manager(a)
    daemon.client.set("sim2", uplinks=["sim1"], on_uplinks_lost="down")
    wait_for(lambda: rate(manager, "ifHCOutOctets.1") > 1e6, "traffic")
    succeeds(a, "simulate fault sim1 dying-gasp")
    daemon.wait_for("sim1", held=True)
    daemon.wait_for("sim2", link_down="heldDown")
    assert manager.get("ifOperStatus.1", "ifAdminStatus.2") == [5, 2]
    assert rate(manager, "ifHCOutOctets.1") < 1e4
    succeeds(a, "simulate mend sim1")
    daemon.wait_for("sim1", held=False, timeout=60)
    daemon.wait_for("sim2", oper_status="operational", held=False, timeout=60)
    assert [entry["verdict"] for entry in daemon.client.history("sim1") if entry["event"] == "returnTest"] == ["passed"]
    wait_for(lambda: rate(manager, "ifHCOutOctets.1") > 1e6, "traffic")


def test_it_serves_through_agentx(a):
    Snmpd(a, master := a.folder / "master")
    daemon = switch(a, config=AGENT.replace("[snmp]", f'[snmp]\nagentx = "{master}"'))
    manager = Manager(a, address=Snmpd.ADDRESS)
    wait_for(lambda: manager.walk("dot3OamOperStatus") == {f"dot3OamOperStatus.{n}": 9 for n in (1, 2, 3)})

    def light():
        return {name: value for name, value in manager.walk("entPhySensorValue").items() if name.endswith("11")}

    levels = {f"entPhySensorValue.1000000{n + 1}11": -300 - 50 * n for n in (1, 2, 3)}
    wait_for(lambda: light() == levels, "each module")
    for name in "entPhysicalTable", "entPhySensorValue":
        assert manager.walk(name) == Manager(a).walk(name)
    text = manager.run("snmpbulkwalk", "entPhySensorTable", options=("-M", f"+{ROOT / 'mib'}", "-m", "ALL")).stdout
    assert ("Type.1000000201 = INTEGER: celsius(8)" in text, "Wrong Type" in text) == (True, False)
    changed = manager.get("entLastChangeTime.0")
    daemon.client.call("simulate-fault", port="sim2", fault="pull")
    wait_for(lambda: len(light()) == 2, "the module to go")
    assert manager.get("entLastChangeTime.0") > changed


def test_a_capture_reaches_the_tables_the_notifications_and_the_history(a):
    path, trapd, manager = ROOT / "captures/errors.pcap", Trapd(a), Manager(a)
    daemon = SimulatedDaemon(a, "capture", str(path), "--speed", "50", config=PATIENT + AGENT + TARGET)
    wait_for(lambda: "The recording has ended" in daemon.printed.read_text())
    rows = tshark(path, "eth.src", "oampdu.code", "oampdu.event.sequence", "oampdu.event.type")
    for number, source in enumerate(dict.fromkeys(row["eth.src"] for row in rows), 1):
        own = [row for row in rows if row["eth.src"] == source]
        events = {row["oampdu.event.sequence"]: row["oampdu.event.type"] for row in own if row["oampdu.code"] == "0x01"}
        assert f"sim{number} hears {source}" in daemon.printed.read_text()
        assert manager.get(f"dot3OamPeerMacAddress.{number}").hex(":") == source
        assert manager.get(f"dot3OamInformationRx.{number}") == sum(row["oampdu.code"] == "0x00" for row in own)
        logged = manager.walk(f"dot3OamEventLogType.{number}")
        assert len(logged) == sum(kind != "0x00" for kinds in events.values() for kind in kinds.split(","))
    assert trapd.wait_for("dot3OamThresholdEvent")
    assert "errorThreshold" in succeeds(a, "history")
    for line in "query sim1", "loopback start sim1", "loopback test sim1", "simulate fault sim1 pull":
        assert "cannot work on a recording" in cli(a, *line.split()).stderr


def test_no_frame_of_a_fast_replay_is_dropped_and_its_last_state_can_be_kept(a):
    frames = [lldpdu(source=STRANGER), *[pdu()] * 5000, pdu(EventNotification(1, ())), pdu(flags=0x52)]
    path = write_pcap(a.folder / "long.pcap", frames)
    daemon = SimulatedDaemon(a, "capture", str(path), "--speed", "1e6", "--keep-alive", "--json")
    wait_for(lambda: '{"ended": true}' in daemon.printed.read_text())
    wait_for(lambda: daemon.port("sim1")["counters"]["information_rx"] > 5001)
    port = daemon.port("sim1")
    assert (port["conditions"], port["neighbor"], port["counters"]["floods"]) == (["dyingGasp"], "switch1", 0)
    assert port["counters"]["unique_event_notification_rx"] == 1
