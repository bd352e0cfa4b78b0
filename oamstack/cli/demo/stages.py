"""Where the demo's story is played: between two daemons in namespaces, or on a simulated cable."""

import shlex
import signal
import socket
from typing import Protocol

from oamstack.lab import Daemon, Host, Lab
from oamstack.lab.scene import command, prompt, say
from oamstack.lab.simulation.process import SimulatedDaemon
from oamstack.northbound.control.replies.peer import SIGNAL

_CONFIG = '[system]\nname = "{}"\n\n[[port]]\nmatch = ["{}"]\nlost_link_ms = 2000\npdu_interval_ms = 500\n'


class Stage(Protocol):
    """`near` is the daemon that the story watches, on `port`. It serves SNMP on 127.0.0.1. `far` is the other end."""

    near: Daemon
    port: str
    far: str
    snmp_port: int

    def cut_inbound(self) -> None: ...

    def pull(self) -> None: ...

    def dying_gasp(self) -> None: ...

    def mend(self) -> None:
        """Ends each of those."""

    def things_to_try(self, program: str) -> list[str]: ...


def _snmp_flags(port: int) -> str:
    return f"--snmp 127.0.0.1:{port} --community demo"


def _snmpwalk(port: int) -> str:
    return f"snmpwalk -v2c -c demo 127.0.0.1:{port} 1.3.6.1.2.1.158"


class Namespaces:
    """`is_root` is about the user who runs the demo; the lab makes any user root in a namespace."""

    port, far, snmp_port = "eth0", "b", 1161

    def __init__(self, lab: Lab, is_root: bool) -> None:
        say("Two hosts, a and b, are joined by a cable, in namespaces of their own. Each runs a daemon.")
        a, b = lab.host("a"), lab.host("b")
        self._cable, self._is_root = lab.faulty_cable(a, b), is_root
        flags = {a: f"eth0 {_snmp_flags(self.snmp_port)}", b: "eth0 --allow-loopback"}
        self.near, self._far = (
            host.start(*flags[host].split(), config=_CONFIG.format(host.name, "eth0"), wait=False) for host in (a, b)
        )
        for daemon in self.near, self._far:
            prompt(daemon.host, f"oamstack run {flags[daemon.host]} &")
            daemon.wait_until_ready()

    def cut_inbound(self) -> None:
        self._cable.cut(towards=self.near.host)

    def pull(self) -> None:
        self._cable.pull(self.near.host)

    def dying_gasp(self) -> None:
        self._far.process.send_signal(signal.SIGPWR)

    def mend(self) -> None:
        self._cable.mend()
        self._cable.plug(self.near.host)
        SIGNAL.call(self._far.client, port="eth0", flag="dying-gasp", raised=False)

    def things_to_try(self, program: str) -> list[str]:
        def inside(daemon: Daemon) -> str:
            return f"nsenter -t {daemon.process.pid} -n" + ("" if self._is_root else " -U --preserve-credentials")

        return [
            f"{program} --socket {shlex.quote(str(self._far.host.control_socket))} signal eth0 critical-event",
            f"{inside(self.near)} {_snmpwalk(self.snmp_port)}",
            f"{inside(self._far)} ip link set eth0 down",
        ]


class Simulation:
    port, far = "sim1", "station1"

    def __init__(self, a: Host) -> None:
        say("A host, a, runs the daemon on a simulated port. Its cable leads to the simulated station1.")
        with socket.socket(type=socket.SOCK_DGRAM) as trial:  # this is the machine's own loopback
            trial.bind(("127.0.0.1", 0))
            self.snmp_port = trial.getsockname()[1]
        words = f"switch --ports 1 {_snmp_flags(self.snmp_port)}"
        prompt(a, f"oamstack simulate {words} &")
        self.near: Daemon = SimulatedDaemon(a, *words.split(), config=_CONFIG.format(a.name, "sim1"))

    def cut_inbound(self) -> None:
        command(self.near.host, "simulate fault sim1 cut-inbound")

    def pull(self) -> None:
        command(self.near.host, "simulate fault sim1 pull")

    def dying_gasp(self) -> None:
        command(self.near.host, "simulate fault sim1 dying-gasp")

    def mend(self) -> None:
        command(self.near.host, "simulate mend sim1")

    def things_to_try(self, program: str) -> list[str]:
        return [_snmpwalk(self.snmp_port), f"{program} simulate fault sim1 errors"]
