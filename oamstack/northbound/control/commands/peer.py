"""Commands that speak to the peer: fault flags, variables and organization-specific data."""

import asyncio
import re
from contextlib import suppress

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import label, nearest, parse_octets, printable
from oamstack.link import commands, variables
from oamstack.link.events import OrganizationReceived, VariablesReceived
from oamstack.node.port import Port
from oamstack.northbound.control.command import Empty
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.peer import (
    ORGANIZATION_SEND,
    ORGANIZATION_WATCH,
    QUERY,
    SIGNAL,
    Attribute,
    OrganizationData,
    OrganizationSendArguments,
    OrganizationWatchArguments,
    QueryArguments,
    SignalArguments,
    Signalled,
)
from oamstack.northbound.control.watching import Watching
from oamstack.northbound.runtime import Runtime, refuse_on_a_recording
from oamstack.wire.oampdu import EventNotification, Flags, OrganizationSpecific, VariableRequest
from oamstack.wire.tlvs import OrganizationTlv
from oamstack.wire.variables import USUAL_END, Branch, Container, Descriptor, Indication

HANDLERS = Handlers()
ANSWER_TIME, ATTEMPTS = 1.5, 3  # the peer has a second (57.4.3.3), after our own pacing
_BY_NAME = {attribute.name: attribute for attribute in variables.ATTRIBUTES}
_INDICATIONS = {indication.value: label(indication) for indication in Indication}


@HANDLERS.add(SIGNAL)
async def signal(runtime: Runtime, args: SignalArguments) -> Items[Signalled]:
    node, key = runtime.stack.node, args.flag.replace("-", "_")
    chosen, now = node.ports.select(args.port), runtime.now()
    for found in chosen:
        for needed in ("enabled", key) if args.raised else ():
            if not getattr(found.settings, needed):
                name = found.name
                raise OamstackError(f"{name} has {needed} = false; run `oamstack set {name} {needed}=true` first.")
    for found in chosen:
        with node.operating(found, now) as entity:
            commands.signal(entity, Flags[key.upper()], args.raised, now)
    for found in chosen:
        name = args.port if args.port in found.interface.altnames else found.name
        status = label(found.entity.oper_status)
        yield {"port": name, "flag": label(Flags[key.upper()]), "raised": args.raised, "oper_status": status}


def _descriptor(name: str) -> Descriptor:
    """An attribute's name, in any case and with or without its leading "a", or BRANCH/LEAF."""
    if (pair := re.fullmatch(r"(\d{1,3})/(\d{1,5})", name, re.ASCII)) and 0 < int(pair[1]) < 256 > int(pair[2]) >> 8:
        return Descriptor(int(pair[1]), int(pair[2]))
    for known, attribute in _BY_NAME.items():
        if name.lower() in (known.lower(), known[1:].lower()):
            return Descriptor(Branch.ATTRIBUTE, attribute.leaf)
    close = nearest(name, _BY_NAME)
    advice = (f'the nearest is "{close}", and ' if close else "") + "a query without names lists them"
    raise UsageError(f'Unknown attribute "{printable(name[:60])}"; {advice}.')


@HANDLERS.add(QUERY)
async def query(runtime: Runtime, args: QueryArguments) -> Items[Attribute]:
    """Without names: every attribute that either end has."""
    refuse_on_a_recording(runtime, "query")
    found = runtime.stack.node.ports.named(args.port)
    if len(args.attributes) > 256:
        raise UsageError("A query can name at most 256 attributes; name fewer.")
    wanted = list(dict.fromkeys(map(_descriptor, args.attributes or _BY_NAME)))
    answers: dict[Descriptor, Container] = {}
    while missing := [descriptor for descriptor in wanted if descriptor not in answers]:
        answers |= await _ask(runtime, found, missing[: (found.entity.max_pdu_size - 22) // 12])
    await runtime.fresh_counters()
    source = found.entity.variable_source()
    for descriptor in wanted:
        row = _row(answers[descriptor], source)
        if args.attributes or (row["peer"], row["local"]) != (None, None):
            yield row


async def _ask(runtime: Runtime, port: Port, descriptors: list[Descriptor]) -> dict[Descriptor, Container]:
    """Answers to at least one of them."""
    node = runtime.stack.node
    with Watching(node, VariablesReceived, lambda source, _: source is port) as responses:
        for _ in range(ATTEMPTS):
            with node.operating(port, runtime.now()) as entity:
                commands.send(entity, VariableRequest(tuple(descriptors)))
            with suppress(TimeoutError):
                async with asyncio.timeout(ANSWER_TIME):
                    while True:
                        _, response = await responses.next()
                        got = {Descriptor(c.branch, c.leaf): c for c in reversed(response.containers)}
                        if got := {descriptor: got[descriptor] for descriptor in descriptors if descriptor in got}:
                            fitted = {d: c for d, c in got.items() if c.indication != Indication.TOO_LONG}
                            return fitted or dict([next(iter(got.items()))])
    raise OamstackError(f"The peer on {port.name} did not answer; check that it allows variable retrieval.")


def _row(answer: Container, source: variables.Source) -> Attribute:
    attribute = variables.BY_LEAF.get(answer.leaf) if answer.branch == Branch.ATTRIBUTE else None
    ours = attribute and attribute.encode(source)
    indication = answer.end if answer.value else answer.indication
    row: Attribute = {
        "name": attribute.name if attribute else f"{answer.branch}/{answer.leaf}",
        "branch": answer.branch,
        "leaf": answer.leaf,
        "peer": (attribute.present(answer.value) if attribute else answer.value.hex(":")) if answer.value else None,
        "indication": None if indication is None else _INDICATIONS.get(indication, f"0x{indication:02x}"),
        "local": attribute.present(ours) if attribute and ours else None,
    }
    if answer.value and answer.branch in USUAL_END:
        row["peer_values"] = [value.hex(":") for value in answer.values]
    return row


def _octets(oui: str, data: str | None = None) -> tuple[bytes, bytes]:
    try:
        return parse_octets(oui, 3), bytes.fromhex(data or "")
    except ValueError:
        raise UsageError("The OUI must be 3 octets, and the data whole octets; correct them.") from None


@HANDLERS.add(ORGANIZATION_SEND)
async def organization_send(runtime: Runtime, args: OrganizationSendArguments) -> Items[Empty]:
    node, tlv = runtime.stack.node, OrganizationTlv(*_octets(args.oui, args.data))
    with node.operating(node.ports.named(args.port), now := runtime.now()) as entity:
        if args.carrier == "information":
            others = tuple(other for other in entity.organization_tlvs if other.oui != tlv.oui)
            commands.set_organization_tlvs(entity, others if args.data is None else (*others, tlv), now)
        else:
            commands.send(
                entity,
                OrganizationSpecific(tlv.oui, tlv.data) if args.carrier == "pdu" else EventNotification(0, (tlv,)),
            )
    yield {}


@HANDLERS.add(ORGANIZATION_WATCH)
async def organization_watch(runtime: Runtime, args: OrganizationWatchArguments) -> Items[Empty | OrganizationData]:
    """The first item says that nothing more can be missed."""
    node, (wanted, _) = runtime.stack.node, _octets(args.oui)
    with Watching(node, OrganizationReceived, lambda _, event: event.oui == wanted) as news:
        standing: list[OrganizationData] = [
            {"port": port.name, "data": tlv.data.hex(), "carrier": "information"}
            for port in node.ports.in_order()
            for tlv in (port.entity.peer.organization_tlvs if port.entity.peer else ())
            if tlv.oui == wanted
        ]
        yield Empty()
        for item in standing:
            yield item
        while True:
            port, event = await news.next()
            yield {"port": port.name, "data": event.data.hex(), "carrier": event.carrier}
