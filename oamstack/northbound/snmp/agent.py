"""The agent as the daemon sees it: the front ends that [snmp] asks for, kept in step with the configuration."""

import asyncio
import errno
import math
import secrets
import socket
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import ip_address
from typing import TYPE_CHECKING, Any

import structlog
from msgspec import structs

from oamstack.base.errors import OamstackError
from oamstack.base.status import Waiting
from oamstack.config.model import Config, Snmp, Target
from oamstack.linux.listening import Listeners, Place
from oamstack.northbound.runtime import Runtime
from oamstack.northbound.snmp import mibs, udp
from oamstack.northbound.snmp.agentx.session import Subagent
from oamstack.northbound.snmp.mibs import snmpv2
from oamstack.northbound.snmp.objects import Module, Notification, Notify
from oamstack.northbound.snmp.responder import Responder
from oamstack.northbound.snmp.service import Event, Service
from oamstack.northbound.snmp.syntax import Oid
from oamstack.northbound.snmp.targets import Channel
from oamstack.northbound.snmp.v3 import identity

if TYPE_CHECKING:
    from oamstack.northbound.snmp.v3.usm import Engine

_REMEDIES = {
    errno.EADDRINUSE: "choose another port, or set agentx in [snmp] to be served through the snmpd that has it",
    errno.EACCES: "choose a port above 1023, or grant CAP_NET_BIND_SERVICE",
}
_REFUSALS = {
    "snmpInBadCommunityNames": "unknown community, or not from its sources",
    "usmStatsUnknownUserNames": "unknown user",
    "usmStatsWrongDigests": "wrong authentication key or protocol",
    "usmStatsUnsupportedSecLevels": "wrong security level",
    "usmStatsDecryptionErrors": "wrong privacy key or protocol",
}
_OWN_COUNTS = "requests", "sets", "sets_dropped", "notifications_sent", "notifications_failed", "notifications_dropped"
_LAST_WORDS = 0.5


def _cannot_listen(address: str, error: OSError) -> OamstackError:
    remedy = _REMEDIES.get(error.errno or 0, "change listen in [snmp]")
    return OamstackError(f"SNMP cannot listen on {address} ({error.strerror}); {remedy}.")


class Agent:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._snmp = Snmp()
        self._counts: Counter[str] = Counter()
        self._values: dict[str, Any] = {"counts": self._counts, "snmpSetSerialNo": secrets.randbits(31)}
        self._service = Service(runtime, mibs.modules(), self._values)
        self._responder = Responder(self._service, self._counts, self._refused)
        self._identity: identity.Identity | None = None
        self._usm: Engine | None = None
        self._listeners = Listeners("snmp", socket.SOCK_DGRAM, self._serve, _cannot_listen)
        self._channels: dict[Target, Channel] = {}
        self._subagent: Subagent | None = None
        node = runtime.stack.node
        past = node.resume.of_host("snmp", dict[str, int], lambda: dict(self._counts))
        self._started = past is not None and node.resume.exact  # to a manager it is the same agent
        self._counts.update(past if self._started else None)
        self._refusal_logged = self._refusal_sent = -math.inf
        for module in mibs.modules():
            if module.watch:
                module.watch(runtime.stack, self._notifier(module))

    async def configure(self, config: Config) -> None:
        """All or nothing: after an OamstackError, what ran before runs on."""
        snmp = config.snmp
        if not self._identity and (snmp.listen or snmp.target):
            self._identity = await identity.boot(self._runtime)
            self._values.update(identity=self._identity, snmpEngineID=self._identity.engine_id)
        usm = self._usm if snmp.user == self._snmp.user else None
        if snmp.user and self._identity and not usm:
            usm = await asyncio.to_thread(self._engine, self._identity, snmp)
        await self._listeners.configure(snmp.listen, snmp.device)
        self._snmp, self._usm = snmp, usm
        self._responder.admit(snmp.community, usm)
        self._aim([structs.replace(t, device=snmp.device) if t.device is None else t for t in snmp.target])
        if self._subagent and self._subagent.master != snmp.agentx:
            self._subagent.close()
            self._subagent = None
        if snmp.agentx and not self._subagent:
            self._subagent = Subagent(snmp.agentx, self._runtime, self._counts)
        if not self._started:
            self._started = True
            self._notifier(snmpv2.MODULE)(snmpv2.COLD_START, ())

    def _engine(self, booted: identity.Identity, snmp: Snmp) -> "Engine":
        from oamstack.northbound.snmp.v3.usm import Engine

        return Engine(booted, snmp.user, self._runtime.now, self._counts)

    async def _serve(self, bound: socket.socket) -> udp.Endpoint:
        return udp.Endpoint(bound, self._responder.handle)

    def _aim(self, targets: Sequence[Target]) -> None:
        for target in self._channels.keys() - targets:
            self._channels.pop(target).close()
        for target in targets:
            if target not in self._channels:
                self._channels[target] = Channel(target, self._service.origin, self._counts, self._served)
            if target.user and self._usm:
                self._channels[target].secure(self._usm)

    def _served(self) -> list[Place]:
        """Less those on an interface that is down, where no manager could answer or ask."""

        def is_up(place: Place) -> bool:
            packed, addresses = ip_address(place.address[0]).packed, self._runtime.stack.node.host.addresses
            return not any(packed) or next((found.up for found in addresses if found.packed == packed), True)

        return [place for place in self._listeners.places if is_up(place)]

    def _notifier(self, module: Module) -> Notify:
        def notify(notification: Notification, values: Sequence[tuple[Oid, Any]]) -> None:
            event = Event(notification, values, self._runtime.now())
            for channel in self._channels.values():
                channel.outbox.put(event)
            if self._subagent and not module.in_master:
                self._subagent.outbox.put(event)

        return notify

    def _refused(self, host: str, counter: str) -> None:
        now = self._runtime.now()
        if now >= self._refusal_logged + 10:
            self._refusal_logged = now
            structlog.get_logger().warning("snmp_refused", source=host, reason=_REFUSALS[counter])
        if now >= self._refusal_sent + 1 and self._runtime.stack.node.settings.host.system.authentication_traps:
            self._refusal_sent = now
            self._notifier(snmpv2.MODULE)(snmpv2.AUTHENTICATION_FAILURE, ())

    def _waiting(self) -> list[Waiting]:
        found = self._listeners.waiting() + [
            Waiting(role="target", address=target.address, device=target.device or "", reason=channel.waiting)
            for target, channel in self._channels.items()
            if channel.waiting
        ]
        if self._subagent and self._subagent.waiting:
            found.append(
                Waiting(role="agentx", address=self._subagent.master, device="", reason=self._subagent.waiting)
            )
        return found

    def status(self) -> dict[str, Any]:
        """Every int is a count that only rises."""
        counts = self._counts
        status: dict[str, Any] = {
            "packets": counts["snmpInPkts"],
            "malformed": counts["snmpInASNParseErrs"] + counts["snmpInBadVersions"] + counts["snmpInvalidMsgs"],
            "refused": sum(counts[name] for name in _REFUSALS),
            **{name: counts[name] for name in _OWN_COUNTS},
            "waiting": self._waiting(),
        }
        if self._identity:
            status["engine_id"] = self._identity.engine_id.hex()
        if self._subagent:
            status["agentx_connected"] = self._subagent.connected
        return status

    async def close(self) -> None:
        """What is queued, such as a dying gasp, has a moment to leave."""
        await self._responder.finish()
        await self._listeners.close()
        outboxes = [channel.outbox for channel in self._channels.values()]
        outboxes += [self._subagent.outbox] if self._subagent and self._subagent.connected else []
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_WORDS):
                for outbox in outboxes:
                    await outbox.queue.join()
        self._aim(())
        if self._subagent:
            self._subagent.close()
            self._subagent = None
