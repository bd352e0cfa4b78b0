"""Runs `oamstack simulate` as a program, for the demo, the tests and the benchmarks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from oamstack.lab.host import Daemon, Host
from oamstack.lab.namespaces import Namespace, Owner, die_with_parent


class _NoNamespace(Namespace):
    def __init__(self) -> None:
        """There is nothing to make."""

    @contextmanager
    def entered(self) -> Iterator[None]:
        yield

    def join(self) -> None:
        die_with_parent()

    def close(self) -> None:
        """There is nothing to remove."""


class LocalHost(Host):
    """A host without a namespace of its own. It has the machine's interfaces, so it is only for a simulation."""

    def _open_network(self, owner: Owner | None) -> None:
        self.namespace = _NoNamespace()


class SimulatedDaemon(Daemon):
    """The arguments follow `oamstack simulate`, and the options are a Daemon's. It is ready once it is made.
    `printed` is the file with its output."""

    def __init__(self, host: Host, *arguments: str, config: str = "", **options: Any) -> None:
        host.config_file.write_text(config)
        self.printed = host.folder / "daemon.out"
        with self.printed.open("w") as output:
            environment = {**host.environment, "TMPDIR": str(host.folder)}
            super().__init__(host, arguments, **{"stdout": output, "env": environment, **options})
        self.wait_until_ready()

    def _words(self, arguments: Sequence[str]) -> list[str]:
        return ["simulate", *arguments, "--config", str(self.host.config_file), "--log-format", "json"]
