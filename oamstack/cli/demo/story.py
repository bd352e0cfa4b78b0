"""Two daemons and a cable, and what happens to them."""

import os
import shlex
import signal

from oamstack.cli.demo.walk import walk
from oamstack.lab import Daemon, Lab, wait_for
from oamstack.lab.scene import command, play, prompt, say
from oamstack.linux.process import own_command
from oamstack.northbound.control.replies.peer import SIGNAL
from oamstack.northbound.control.replies.topology import NEIGHBORS

_SNMP = "127.0.0.1:1161"
_CONFIG = '[system]\nname = "{}"\n\n[[port]]\nmatch = ["eth0"]\nlost_link_ms = 2000\npdu_interval_ms = 500\n'


def tell(keep: bool) -> None:
    is_root = os.geteuid() == 0  # the lab makes any user root in a namespace
    play(lambda lab: _story(lab, keep, is_root))


def _story(lab: Lab, keep: bool, is_root: bool) -> None:
    say("Two hosts, a and b, are joined by a cable, in namespaces of their own. Each runs a daemon.")
    a, b = lab.host("a"), lab.host("b")
    cable = lab.faulty_cable(a, b)
    flags = {a: f"eth0 --snmp {_SNMP} --community demo", b: "eth0 --allow-loopback"}
    near, far = (host.start(*flags[host].split(), config=_CONFIG.format(host.name), wait=False) for host in (a, b))
    for daemon in near, far:
        prompt(daemon.host, f"oamstack run {flags[daemon.host]} &")
        daemon.wait_until_ready()

    say("Discovery: they find each other, by OAM and by LLDP.")
    near.wait_for(oper_status="operational")
    command(a, "show")
    wait_for(lambda: any(found["learned_by"] == "lldp" for found in NEIGHBORS.stream(near.client)), "LLDP")
    command(a, "neighbors")

    say(f"An SNMP manager walks dot3OamTable (RFC 4878) at {_SNMP}.")
    print(walk(a, 1161, "demo", "dot3OamTable"), flush=True)

    if "loopbackSupport" in near.port()["functions"]:
        say("Remote loopback: b's kernel returns every frame, and a counts them.")
        command(a, "loopback test eth0 --count 200")
    else:
        say("This kernel cannot do loopback, so that scene is left out.")

    say("The cable now fails in one direction. Carrier stays up, so only OAM can tell.")
    cable.cut(towards=a)
    near.wait_for(conditions=["peerLost"])
    command(a, "alarms")
    cable.mend()
    near.wait_for(oper_status="operational")

    say("A technician silences the port's alarms, and pulls the cable.")
    command(a, "arc set eth0 --for 30m")
    cable.pull(a)
    near.wait_for(oper_status="linkFault")
    command(a, "show")
    command(a, "alarms")

    say("Plugged in again, it recovers by itself.")
    cable.plug(a)
    near.wait_for(oper_status="operational", conditions=[])
    command(a, "show")
    command(a, "arc clear eth0")

    say("b loses power, and sends a dying gasp.")
    far.process.send_signal(signal.SIGPWR)
    near.wait_for(conditions=["dyingGasp"])
    command(a, "events")
    SIGNAL.call(far.client, port="eth0", flag="dying-gasp", raised=False)

    say("Which ports are busiest? (RFC 3144)")
    command(a, "top ifInOctets --absolute")
    if keep:
        _invite(near, far, is_root)
    say("Done; the lab is removed. On a real port: sudo oamstack run eth0")


def _invite(near: Daemon, far: Daemon, is_root: bool) -> None:
    program = shlex.join(own_command())

    def inside(daemon: Daemon) -> str:
        return f"nsenter -t {daemon.process.pid} -n" + ("" if is_root else " -U --preserve-credentials")

    say("The lab stays up until Ctrl-C. In another terminal, try:")
    for line in (
        f"export OAMSTACK_SOCKET={shlex.quote(str(near.host.control_socket))}",
        f"{program} show eth0",
        f"{program} query eth0",
        f"{program} --socket {shlex.quote(str(far.host.control_socket))} signal eth0 critical-event",
        f"{inside(near)} snmpwalk -v2c -c demo {_SNMP} 1.3.6.1.2.1.158",
        f"{inside(far)} ip link set eth0 down",
        f"{program} show --watch",
    ):
        print(f"  {line}", flush=True)
    while True:
        signal.pause()
