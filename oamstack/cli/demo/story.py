"""Two ends of a cable, and what happens to them."""

import os
import shlex
import signal
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from oamstack.base.errors import OamstackError
from oamstack.cli.demo.stages import Namespaces, Simulation, Stage
from oamstack.cli.demo.walk import walk
from oamstack.lab import namespaces, wait_for
from oamstack.lab.host import OAMSTACK, Host
from oamstack.lab.scene import end_on_signals, play, prompt, say
from oamstack.lab.simulation.process import LocalHost
from oamstack.linux.process import own_command
from oamstack.northbound.control.replies.topology import NEIGHBORS


def tell(keep: bool) -> None:
    if not namespaces.why_forbidden():
        is_root = os.geteuid() == 0
        return play(lambda lab: _story(Namespaces(lab, is_root), keep))
    print("Network namespaces are forbidden here, so this demo runs on simulated cables.", flush=True)
    end_on_signals()
    with tempfile.TemporaryDirectory(prefix="oamstack-") as folder, closing(LocalHost("a", Path(folder, "a"))) as a:
        _story(Simulation(a), keep)


def _show(host: Host, line: str) -> None:
    """Runs `oamstack LINE` on the demo's own output, so that its table fits the terminal."""
    prompt(host, f"oamstack {line}")
    if status := host.spawn([*OAMSTACK, *line.split()], stdout=sys.stdout, stderr=subprocess.STDOUT).wait():
        raise OamstackError(f"`oamstack {line}` ended with status {status}, not 0.")


def _story(stage: Stage, keep: bool) -> None:
    near, a, port, far = stage.near, stage.near.host, stage.port, stage.far

    say("Discovery: they find each other, by OAM and by LLDP.")
    near.wait_for(port, oper_status="operational")
    _show(a, "show")
    wait_for(lambda: any(found["learned_by"] == "lldp" for found in NEIGHBORS.stream(near.client)), "LLDP")
    _show(a, "neighbors")

    say(f"An SNMP manager walks dot3OamTable (RFC 4878) at 127.0.0.1:{stage.snmp_port}.")
    print(walk(a, stage.snmp_port, "demo", "dot3OamTable"), flush=True)

    if "loopbackSupport" in near.port(port)["functions"]:
        say(f"Remote loopback: {far}'s kernel returns every frame, and a counts them.")
        _show(a, f"loopback test {port} --count 200")
    else:
        say("This kernel cannot do loopback, so that scene is left out.")

    say("The cable now fails in one direction. Carrier stays up, so only OAM can tell.")
    stage.cut_inbound()
    near.wait_for(port, conditions=["peerLost"])
    _show(a, "alarms")
    stage.mend()
    near.wait_for(port, oper_status="operational")

    say("A technician silences the port's alarms, and pulls the cable.")
    _show(a, f"arc set {port} --for 30m")
    stage.pull()
    near.wait_for(port, oper_status="linkFault")
    _show(a, "show")
    _show(a, "alarms")

    say("Plugged in again, it recovers by itself.")
    stage.mend()
    near.wait_for(port, oper_status="operational", conditions=[])
    _show(a, "show")
    _show(a, f"arc clear {port}")

    say(f"{far} loses power, and sends a dying gasp.")
    stage.dying_gasp()
    near.wait_for(port, conditions=["dyingGasp"])
    _show(a, "events")
    stage.mend()

    say("Which ports are busiest? (RFC 3144)")
    _show(a, "top ifInOctets --absolute")
    if keep:
        _invite(stage)
    say("Done; the lab is removed. On a real port: sudo oamstack run eth0")


def _invite(stage: Stage) -> None:
    program = shlex.join(own_command())
    say("The lab stays up until Ctrl-C. In another terminal, try:")
    for line in (
        f"export OAMSTACK_SOCKET={shlex.quote(str(stage.near.host.control_socket))}",
        f"{program} show {stage.port}",
        f"{program} query {stage.port}",
        *stage.things_to_try(program),
        f"{program} show --watch",
    ):
        print(f"  {line}", flush=True)
    while True:
        signal.pause()
