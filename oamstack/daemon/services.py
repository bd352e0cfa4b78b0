"""The front ends that listen on the network. Each is imported only once it is configured."""

import asyncio
import errno
import importlib
import socket
from typing import Any, Protocol

from oamstack.base.errors import OamstackError
from oamstack.config.model import Config, split_address
from oamstack.linux import listening
from oamstack.northbound.runtime import Runtime


class Service(Protocol):
    async def configure(self, config: Config) -> None:
        """All or nothing."""

    def status(self) -> dict[str, Any]: ...

    async def close(self) -> None: ...


class Services:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._config = Config()
        self._running: dict[str, Service] = {}

    async def configure(self, config: Config) -> None:
        snmp = config.snmp
        if config.metrics.listen and "metrics" not in self._running:
            from oamstack.northbound.metrics.server import MetricsServer

            self._running["metrics"] = MetricsServer(self._runtime)
        if (snmp.listen or snmp.agentx or snmp.target) and "snmp" not in self._running:
            from oamstack.northbound.snmp.agent import Agent

            self._running["snmp"] = Agent(self._runtime)
        done: list[Service] = []
        try:
            for _, service in sorted(self._running.items()):
                await service.configure(config)
                done.append(service)
        except OamstackError:
            for service in done:
                await service.configure(self._config)
            raise
        self._config = config

    def status(self) -> dict[str, Any]:
        return {name: self._running[name].status() if name in self._running else None for name in ("snmp", "metrics")}

    async def close(self) -> None:
        for service in self._running.values():
            await service.close()


def served(config: Config) -> list[str]:
    return [f"{kind.name} {split_address(address)[1]}" for kind, address, _ in _listening(config)]


def _listening(config: Config) -> list[tuple[socket.SocketKind, str, str]]:
    metrics = [(socket.SOCK_STREAM, config.metrics.listen, config.metrics.device)] if config.metrics.listen else []
    return [*((socket.SOCK_DGRAM, address, config.snmp.device) for address in config.snmp.listen), *metrics]


def try_out(config: Config, taken_by_us: list[str]) -> None:
    """Load the front ends that are configured, and see that their ports can be had. Raises OamstackError."""
    snmp = config.snmp
    for module, wanted in ("metrics.server", config.metrics.listen), ("snmp.v3.usm", snmp.user):
        if wanted:
            importlib.import_module(f"oamstack.northbound.{module}")
    if snmp.listen or snmp.agentx or snmp.target:
        importlib.import_module("oamstack.northbound.snmp.agent").mibs.modules()
    for (kind, address, device), port in zip(_listening(config), served(config), strict=True):
        try:
            for place in asyncio.run(listening.resolve(address, device))[:1] if port not in taken_by_us else ():
                listening.bind(place, kind).close()
        except OSError as error:
            if error.errno in (errno.EADDRINUSE, errno.EACCES):
                raise OamstackError(f"It cannot listen on {address} ({error.strerror}); change that address.") from None
