"""What happens before a command runs."""

import importlib.util
import signal
import subprocess
import sys

from tests.frames import PATIENT
from tests.outside import oamstack


def at_import(host, modules, action):
    """Python programs on that host do this as they begin to load any of these modules."""
    hook = f"lambda event, details: event == 'import' and details[0] in {modules} and {action}"
    (host.folder / "sitecustomize.py").write_text(f"import os, sys\nsys.addaudithook({hook})\n")
    host.environment["PYTHONPATH"] = str(host.folder)


def test_signals_wait_for_a_daemon_that_is_loading(a):
    both = f"[os.kill(os.getpid(), number) for number in ({signal.SIGHUP:d}, {signal.SIGPWR:d})]"
    at_import(a, ("typer", "oamstack.daemon"), both)
    daemon = a.start()
    daemon.wait_for_log("reloaded")
    daemon.wait_for_log("dying_gasp_sent")


def test_a_hangup_ends_any_other_command(a):
    at_import(a, ("typer",), f"os.kill(os.getpid(), {signal.SIGHUP:d})")
    assert a.oamstack("show", "run").returncode == -signal.SIGHUP


def test_a_command_loads_no_other(a):
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); import oamstack.__main__"
    loaded = set(a.run(sys.executable, "-c", listing, "show").stdout.split())
    assert "oamstack.cli.ports.show" in loaded
    assert not loaded & {"oamstack.cli.alarms", "oamstack.link", "asyncio", "pyroute2", "scapy"}


def test_a_daemon_loads_no_feature_that_is_off(lab, a, b):
    (a.folder / "sitecustomize.py").write_text("import atexit, sys; atexit.register(lambda: print(*sys.modules))")
    lab.cable(a, b)
    b.start(config=PATIENT, wait=False)
    near = a.start(config=PATIENT, env={**a.environment, "PYTHONPATH": str(a.folder)}, stdout=subprocess.PIPE)
    near.wait_for(oper_status="operational")
    near.stop()
    loaded = set(near.process.communicate()[0].decode().split())
    assert "oamstack.link" in loaded
    unused = "linux.load_sender", "features.loss.meter", "northbound.metrics", "northbound.snmp", "linux.netlink.bridge"
    features = {f"oamstack.{name}" for name in unused}
    assert all(map(importlib.util.find_spec, features))
    assert not loaded & {*features, "pyroute2", "pysnmp", "scapy"}


def test_a_mistyped_command_is_refused():
    done = oamstack("shw")
    assert (done.returncode, "No such command 'shw'" in done.stderr) == (2, True)
