"""The agent as the daemon sees it: the front ends that [snmp] asks for, kept in step with the configuration."""

import asyncio
import errno
import math
import secrets
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import structlog

from oamstack.base.errors import OamstackError
from oamstack.config.model import Config, Snmp, Target
from oamstack.snmp import identity, mibs, udp
from oamstack.snmp.agentx.session import Subagent
from oamstack.snmp.mibs import snmpv2
from oamstack.snmp.objects import Module, Notification, Notify
from oamstack.snmp.responder import Responder
from oamstack.snmp.service import Event, Service
from oamstack.snmp.syntax import Oid
from oamstack.snmp.targets import Channel
from oamstack.stack.runtime import Runtime

if TYPE_CHECKING:
    from oamstack.snmp.usm import Receiver, Sender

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
    remedy = _REMEDIES.get(error.errno or 0, "give an address that this host has")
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
        self._receiver: Receiver | None = None
        self._sender: Sender | None = None
        self._endpoints: dict[udp.Place, udp.Endpoint] = {}
        self._channels: dict[Target, Channel] = {}
        self._subagent: Subagent | None = None
        self._started = False
        self._refusal_logged = self._refusal_sent = -math.inf
        for module in mibs.modules():
            if module.watch:
                module.watch(runtime.stack, self._notifier(module))

    async def configure(self, config: Config) -> None:
        """All or nothing: after an OamstackError, what ran before runs on."""
        snmp = config.snmp
        places = {}
        for address in snmp.listen:
            try:
                places[await udp.resolve(address)] = address
            except OSError as error:
                raise _cannot_listen(address, error) from None
        if not self._identity and (snmp.listen or snmp.target):
            self._identity = await identity.boot(self._runtime)
            self._values.update(identity=self._identity, snmpEngineID=self._identity.engine_id)
        same_users = snmp.user == self._snmp.user
        kept = (self._receiver, self._sender) if same_users else (None, None)
        engines = await asyncio.to_thread(self._engines, snmp, *kept) if snmp.user else kept
        self._listen(places)
        self._snmp, (self._receiver, self._sender) = snmp, engines
        self._responder.admit(snmp.community, self._receiver)
        self._aim(snmp.target)
        if self._subagent and self._subagent.master != snmp.agentx:
            self._subagent.close()
            self._subagent = None
        if snmp.agentx and not self._subagent:
            self._subagent = Subagent(snmp.agentx, self._runtime, self._counts)
        if not self._started:
            self._started = True
            self._notifier(snmpv2.MODULE)(snmpv2.COLD_START, ())

    def _engines(
        self, snmp: Snmp, receiver: "Receiver | None", sender: "Sender | None"
    ) -> "tuple[Receiver | None, Sender | None]":
        from oamstack.snmp import usm  # costs 0.15 s, which only SNMPv3 should pay

        if self._identity and snmp.listen and not receiver:
            receiver = usm.Receiver(self._identity, snmp.user, self._runtime.now, self._counts)
        if self._identity and any(target.user for target in snmp.target) and not sender:
            sender = usm.Sender(self._identity, snmp.user, self._runtime.now)
        return receiver, sender

    def _listen(self, places: dict[udp.Place, str]) -> None:
        """Sockets that go are closed first, since a new one may need their port."""
        before = list(self._endpoints)
        self._close_endpoints(keep=list(places))
        for place, address in places.items():
            try:
                self._open_endpoint(place)
            except OSError as error:
                self._close_endpoints(keep=before)
                for former in before:
                    with suppress(OSError):  # its address has left the host
                        self._open_endpoint(former)
                raise _cannot_listen(address, error) from None

    def _open_endpoint(self, place: udp.Place) -> None:
        if place not in self._endpoints:
            self._endpoints[place] = udp.Endpoint(place, self._responder.handle)

    def _close_endpoints(self, keep: Sequence[udp.Place] = ()) -> None:
        for place in self._endpoints.keys() - keep:
            self._endpoints.pop(place).close()

    def _aim(self, targets: Sequence[Target]) -> None:
        for target in self._channels.keys() - targets:
            self._channels.pop(target).close()
        for target in targets:
            usm = self._sender if target.user else None
            if target not in self._channels:
                self._channels[target] = Channel(target, self._service.origin, self._counts, usm)
            self._channels[target].usm = usm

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

    def status(self) -> dict[str, int | bool | str]:
        """Every int is a count that only rises."""
        counts = self._counts
        status: dict[str, int | bool | str] = {
            "packets": counts["snmpInPkts"],
            "malformed": counts["snmpInASNParseErrs"] + counts["snmpInBadVersions"] + counts["snmpInvalidMsgs"],
            "refused": sum(counts[name] for name in _REFUSALS),
            **{name: counts[name] for name in _OWN_COUNTS},
        }
        if self._identity:
            status["engine_id"] = self._identity.engine_id.hex()
        if self._subagent:
            status["agentx_connected"] = self._subagent.connected
        return status

    async def close(self) -> None:
        """What is queued, such as a dying gasp, has a moment to leave."""
        await self._responder.finish()
        self._close_endpoints()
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
