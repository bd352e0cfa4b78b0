"""One host of a lab, and the programs that run on it."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from socket import socket as Socket
from typing import Any, TypeVar

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable
from oamstack.lab.namespaces import Namespace, OwnedNamespace, Owner
from oamstack.lab.raw_port import ifindex_of
from oamstack.lab.records import Output
from oamstack.linux.packet import ETH_P_ALL
from oamstack.northbound.control.typed_client import Client

OAMSTACK = [sys.executable, "-m", "oamstack"]
_LOWER_UP = 0x10000
_LINES_SHOWN = 40
_CRASHES = signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGILL, signal.SIGFPE
T = TypeVar("T")


def wait_for(condition: Callable[[], T | None], what: str = "a condition", timeout: float = 30) -> T:
    """The first true value of `condition`."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise OamstackError(f"Waited {timeout:g} s in vain for {what}.")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return result


def cpu_seconds(pid: int) -> float:
    """All that a process has used, to the nanosecond: this is clock_getcpuclockid."""
    return time.clock_gettime(~pid << 3 | 2)


def _ending(process: subprocess.Popen[bytes]) -> str:
    status, words = process.returncode, process.args if isinstance(process.args, list | tuple) else [process.args]
    how = f"status {status}" if status > 0 else f"signal {-status}, {signal.strsignal(-status)}"
    return printable(f"`{' '.join(map(str, words))}` has ended with {how}.")


class Host:
    """A network namespace with a folder of its own. `owner` is for a lab that is not isolated."""

    def __init__(self, name: str, folder: Path, *, owner: Owner | None = None) -> None:
        self.name, self.folder = name, folder
        folder.mkdir()
        self.control_socket = folder / "control.sock"
        self.state_dir = folder / "state"
        self.config_file = folder / "oamstack.toml"
        own = {"OAMSTACK_SOCKET": str(self.control_socket)}
        self.environment = ChainMap(own, os.environ) if owner else {**os.environ, **own}
        self._processes: list[subprocess.Popen[bytes]] = []
        self._sockets: list[socket.socket] = []
        self._owned = bool(owner)
        self._output: Output | None = None
        self._open_network(owner)

    def _open_network(self, owner: Owner | None) -> None:
        self.namespace = OwnedNamespace(owner) if owner else Namespace()
        self.set_link("lo", state="up")

    @contextmanager
    def netlink(self) -> Iterator[Any]:
        """pyroute2's IPRoute on this host."""
        from pyroute2 import IPRoute

        if self._owned:
            with self.namespace.socket(socket.AF_NETLINK, socket.SOCK_DGRAM) as sock, IPRoute(use_socket=sock) as route:
                yield route
        else:
            with self.namespace.entered(), IPRoute() as route:
                yield route

    def ifindex(self, port: str) -> int:
        return ifindex_of(self.namespace.socket, port)

    def link(self, port: str) -> Any:
        with self.netlink() as route:
            return route.link("get", ifname=port)[0]

    def mac(self, port: str = "eth0") -> str:
        return str(self.link(port).get("address"))

    def add_link(self, port: str, kind: str, **attributes: object) -> None:
        with self.netlink() as route:
            route.link("add", ifname=port, kind=kind, **attributes)
        self.set_link(port, state="up")
        self.wait_until_sending(port)

    def set_link(self, port: str, **attributes: object) -> None:
        with self.netlink() as route:
            route.link("set", index=self.ifindex(port), **attributes)

    def wait_until_sending(self, *ports: str) -> None:
        """The kernel gives a port its queue some time after its carrier, and drops what is sent before."""

        def ready(link: Any) -> bool:
            return not link["flags"] & _LOWER_UP or link.get("operstate") not in ("DOWN", "LOWERLAYERDOWN")

        with self.netlink() as route:
            for port in ports:
                wait_for(partial(lambda index: ready(route.link("get", index=index)[0]), self.ifindex(port)), port)

    def delete_link(self, port: str) -> None:
        with self.netlink() as route:
            route.link("del", index=self.ifindex(port))

    def add_address(self, port: str, address: str, prefix: int = 24) -> None:
        with self.netlink() as route:
            route.addr("add", index=self.ifindex(port), address=address, prefixlen=prefix)

    def socket(self, family: int = socket.AF_INET, kind: int = socket.SOCK_DGRAM) -> Socket:
        """A socket of this host, closed with it. It times out after 10 s."""
        self._sockets.append(made := self.namespace.socket(family, kind))
        made.settimeout(10)
        return made

    def packet_socket(self, port: str = "eth0", ethertype: int = ETH_P_ALL) -> Socket:
        """A raw socket on that port. With EtherType 0 it only sends."""
        made = self.socket(socket.AF_PACKET, socket.SOCK_RAW)
        made.bind((port, ethertype))
        return made

    def spawn(self, command: Sequence[str | Path], **options: Any) -> subprocess.Popen[bytes]:
        """Start a program that is killed when the lab closes. The options are those of subprocess.Popen."""
        if self._owned and not options.keys() >= {"stdout", "stderr"}:
            self._output = self._output or Output()
            options = {"stdout": self._output.terminal, "stderr": self._output.terminal, **options}
        options = {"env": self.environment, "stdin": subprocess.DEVNULL, **options}
        process = subprocess.Popen(command, preexec_fn=self.namespace.join, start_new_session=True, **options)
        self._processes.append(process)
        return process

    def output(self) -> str:
        """What the programs of `spawn` have printed. An isolated lab keeps none."""
        return self._output.text() if self._output else ""

    def _last_words(self) -> list[str]:
        """For a failed test: the last lines of its programs and of its daemon, and which programs have failed."""
        log = self.folder / "daemon.log"
        texts = self.output(), log.read_text(errors="replace") if log.exists() else ""
        lines = [printable(line) for text in texts for line in text.splitlines()[-_LINES_SHOWN:]]
        return lines + [_ending(process) for process in self._processes if process.poll()]

    def _unnoticed_crashes(self) -> list[str]:
        """A test that has waited for a program, or polled it, knows how it ended."""
        unseen = [process for process in self._processes if process.returncode is None]
        return [_ending(process) for process in unseen if -(process.poll() or 0) in _CRASHES]

    def run(self, *command: str | Path, timeout: float = 60, **options: Any) -> subprocess.CompletedProcess[str]:
        process = self.spawn(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)
        try:
            out, err = (data.decode(errors="replace") for data in process.communicate(timeout=timeout))
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
        return subprocess.CompletedProcess(command, process.returncode, out, err)

    def oamstack(self, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
        return self.run(*OAMSTACK, *arguments)

    def start(self, *arguments: str, config: str | None = None, wait: bool = True, **options: Any) -> "Daemon":
        """Run `oamstack run` here. Without `config`, the host's file stays as it is."""
        if config is not None or not self.config_file.exists():
            self.config_file.write_text(config or "")
        daemon = Daemon(self, arguments, **options)
        if wait:
            daemon.wait_until_ready()
        return daemon

    def close(self) -> None:
        for process in self._processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)  # its own session: only what it started
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout, process.stderr)):
                with suppress(OSError):
                    pipe.close()
        for made in self._sockets:
            made.close()
        if self._output:
            self._output.close()
        self.namespace.close()


class Daemon:
    """`prefix` is a command that wraps the daemon, such as setpriv."""

    def __init__(self, host: Host, arguments: Sequence[str], prefix: Sequence[str] = (), **options: Any) -> None:
        self.host = host
        self.client = Client(host.control_socket)
        self.log_file = host.folder / "daemon.log"
        with self.log_file.open("w") as log:
            self.process = host.spawn([*prefix, *OAMSTACK, *self._words(arguments)], **{"stderr": log, **options})

    def _words(self, arguments: Sequence[str]) -> list[str]:
        paths = "--config", str(self.host.config_file), "--state-dir", str(self.host.state_dir)
        return ["run", *paths, "--log-format", "json", *arguments]

    def wait_until_ready(self) -> None:
        def answers() -> bool:
            if self.process.poll() is not None:
                raise OamstackError(f"The daemon on {self.host.name} stopped: {self.log_file.read_text()}")
            with suppress(OamstackError):
                return bool(self.client.call("status"))
            return False

        wait_for(answers, f"the daemon on {self.host.name}")

    def port(self, name: str = "eth0") -> dict[str, Any]:
        return self.client.port(name)

    def wait_for(self, name: str = "eth0", timeout: float = 30, **expected: object) -> dict[str, Any]:
        """The port as `show --json` gives it, once it has these values."""
        seen: dict[str, Any] = {}

        def matches() -> bool:
            with suppress(OamstackError):
                seen.update(self.port(name))
            if unknown := seen and expected.keys() - seen.keys():
                raise UsageError(f"A port has no key {min(unknown)}; `oamstack show PORT --json` lists them.")
            return bool(seen) and all(seen[key] == value for key, value in expected.items())

        try:
            wait_for(matches, f"{expected} on {self.host.name} {name}", timeout)
        except OamstackError as error:
            raise OamstackError(f"{error} It has { {key: seen.get(key) for key in expected} }.") from None
        return seen

    def wait_for_log(self, event: str, **fields: object) -> dict[str, Any]:
        def found() -> dict[str, Any] | None:
            return next((record for record in self.logged(event) if fields.items() <= record.items()), None)

        return wait_for(found, f"{event} {fields} in the log of {self.host.name}")

    def logged(self, event: str | None = None) -> list[dict[str, Any]]:
        lines = self.log_file.read_text().split("\n")[:-1]
        records = [json.loads(line) for line in lines if line.startswith("{")]
        return [record for record in records if event in (None, record["event"])]

    def cpu_seconds(self) -> float:
        return cpu_seconds(self.process.pid)

    def memory_mb(self, field: str = "VmRSS") -> float:
        """Resident memory; with VmHWM, its peak."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6

    def wait_for_peers(self, count: int, timeout: float = 60) -> None:
        def enough() -> bool:
            return sum(port["oper_status"] == "operational" for port in self.client.stream("show", brief=True)) >= count

        wait_for(enough, f"{count} operational ports on {self.host.name}", timeout)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.process.send_signal(how)
        return self.process.wait(30)

    def kill(self) -> None:
        self.stop(signal.SIGKILL)
