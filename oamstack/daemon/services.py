"""The front ends that listen on the network. Each is imported only once it is configured."""

from typing import Any, Protocol

from oamstack.base.errors import OamstackError
from oamstack.config.model import Config
from oamstack.stack.runtime import Runtime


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
            from oamstack.metrics.server import MetricsServer

            self._running["metrics"] = MetricsServer(self._runtime)
        if (snmp.listen or snmp.agentx or snmp.target) and "snmp" not in self._running:
            from oamstack.snmp.agent import Agent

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
