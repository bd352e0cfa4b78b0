"""What is valid, and probably not what was meant. `config check`, the start, `reload`, `set` and `doctor` all ask."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, Literal, NamedTuple

from oamstack.base.interface import Interface
from oamstack.base.settings import HostSettings, PortSettings
from oamstack.base.text import Problem, listed, loss_time_warning, printable, spelled
from oamstack.config import patterns, resolve
from oamstack.config.dependencies import DEPENDENCIES, Facts, notifies
from oamstack.config.index import PatternIndex
from oamstack.config.model import Config, Origin
from oamstack.config.resolve import Matcher, Override

Kind = Literal["pattern", "no_match", "no_effect", "timers", "secret"]
SavedPorts = Mapping[str, Mapping[str, Override]]
_PORT, _HOST = PortSettings(), HostSettings()
_LIMIT = 100  # warnings of one kind


class Advice(NamedTuple):
    """One warning about the configuration."""

    kind: Kind
    reason: str
    remedy: str
    ports: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return str(Problem(self.reason, self.remedy))


def review(
    config: Config,
    host: HostSettings,
    interfaces: Sequence[Interface],
    saved: SavedPorts,
    matcher: Matcher | None = None,
) -> list[Advice]:
    """A block is also judged for ports that the host does not have yet."""
    matcher = matcher or Matcher(config)
    idle = matcher.idle_patterns(interfaces)
    empty = dict.fromkeys(block.match for block in matcher.idle_blocks(interfaces))
    awaited = {pattern for match in empty for pattern in match}
    coming = [pattern for pattern in idle if pattern in awaited or patterns.is_plain(pattern)]
    ports = [(printable(found.name), found) for found in interfaces]
    ports += [(printable(pattern[:60]), patterns.sample(pattern)) for pattern in coming]
    remedy = "correct it, unless its ports are still to come"
    groups = (
        _spelling(config, interfaces),
        (Advice("no_match", f"The block with match = {_spelled(match)} takes no port", remedy) for match in empty),
        of_ports(matcher, config, ports, saved),
        [Advice("no_effect", *problem) for problem in _of_host(config, host, ports, saved, matcher)],
        (Advice("no_effect", f"{printable(file)} is not read", "end its name in .toml") for file in config.misnamed),
        (_padded(key, origin) for key, origin in config.padded_secrets),
    )
    return [advice for group in groups for advice in islice(group, _LIMIT)]


def _padded(key: str, origin: Origin) -> Advice:
    reason = f'The secret in the "{key}" on {origin} begins or ends with blanks, which count as part of it'
    return Advice("secret", reason, "remove them unless the manager has them too")


def _spelled(value: object) -> str:
    return spelled(value)[:200]


def _spelling(config: Config, interfaces: Sequence[Interface]) -> Iterator[Advice]:
    names = [patterns.names_of(interface) for interface in interfaces]
    known = {name for each in names for name in each}
    every = dict.fromkeys(pattern for block in config.ports for pattern in block.match)
    doubtful = {p: meant for p in every if p.removeprefix("!") not in known and (meant := patterns.respelled(p))}
    index = PatternIndex(pattern.removeprefix("!") for pattern in doubtful)
    covering = {pattern for each in names for pattern in index.covering(each)}
    for pattern, meant in doubtful.items():
        if patterns.misleads(pattern):
            flaw = "has brackets, which stand for a single character"
        elif pattern.removeprefix("!") not in covering:
            flaw = "matches no port as it is written"
        else:
            continue
        yield Advice("pattern", f"The pattern {_spelled(pattern)} {flaw}", f"write {_spelled(meant)[1:-1]}")


def of_ports(
    matcher: Matcher,
    config: Config,
    ports: Iterable[tuple[str, Interface]],
    saved: SavedPorts,
    changed: Collection[str] | None = None,
) -> list[Advice]:
    """One for all ports with the same flaw. With `changed`, only what those keys have a part in."""
    flaws: dict[tuple[Kind, Problem], list[str]] = {}
    judged: dict[object, list[tuple[Kind, Problem]]] = {}  # most ports are alike
    for name, interface in ports:
        blocks, overrides = matcher.deciding(interface), saved.get(name, {})
        values, bonded = {key: found.value for key, found in overrides.items()}, bool(interface.bonds)
        if (alike := (repr([block.values for block in blocks]), repr(values), bonded)) not in judged:
            facts = Facts(resolve.port_settings(matcher.configured(interface), overrides), config.snmp, bonded)
            judged[alike] = list(_flaws(facts, [*(block.values for block in blocks), values], changed))
        for flaw in judged[alike]:
            flaws.setdefault(flaw, []).append(name)
    return [
        Advice(kind, f"On {listed(names)}, {reason}", remedy, tuple(names))
        for (kind, (reason, remedy)), names in flaws.items()
    ]


def _flaws(
    facts: Facts, layers: list[dict[str, Any]], changed: Collection[str] | None
) -> Iterator[tuple[Kind, Problem]]:
    def concerns(*keys: str) -> bool:
        return changed is None or any(key in changed for key in keys)

    settings = facts.settings
    given_in = {key: number for number, layer in enumerate(layers) for key in layer}
    unjudged = {key for key in given_in if getattr(settings, key) != getattr(_PORT, key)}
    for dependency in DEPENDENCIES:
        if (keys := [key for key in dependency.keys if key in unjudged]) and not dependency.met(facts):
            unjudged -= set(keys)
            off_since = max(given_in.get(key, 0) for key in dependency.on) if dependency.switch else 0
            for key in keys:
                if given_in[key] >= off_since and concerns(key, *(() if dependency.switch else dependency.on)):
                    reason = f"{key} = {_spelled(getattr(settings, key))} has no effect {dependency.reason}"
                    yield "no_effect", Problem(reason, dependency.remedy)
    if not settings.enabled:
        return
    if settings.mode == settings.require_mode == "passive" and concerns("mode", "require_mode"):
        reason = 'require_mode = "passive" lets no peer in, as two passive ends never peer'
        yield "no_effect", Problem(reason, 'set mode = "active"')
    problem = loss_time_warning(settings.pdu_interval_ms, settings.lost_link_ms)
    if problem and concerns("pdu_interval_ms", "lost_link_ms"):
        yield "timers", problem


def _of_host(
    config: Config, host: HostSettings, ports: list[tuple[str, Interface]], saved: SavedPorts, matcher: Matcher
) -> Iterator[Problem]:
    snmp, listen = config.snmp, 'add listen = ["127.0.0.1:161"] to [snmp]'
    deaf = "while the daemon's own agent listens nowhere"
    serve = f"{listen}, or give it to snmpd, which serves for agentx" if snmp.agentx else listen
    if "metrics" in config.sections and not config.metrics.listen:
        yield Problem("[metrics] has no effect without an address", 'add listen = "127.0.0.1:9809"')
    if snmp.community and not snmp.listen:
        yield Problem(f"[[snmp.community]] has no effect {deaf}", serve)
    for number, user in enumerate(snmp.user):
        if all(target.user != user.name for target in snmp.target):
            idle = f"The [[snmp.user]] on {config.origins[f'snmp.user.{number}']} has no effect"
            if user.access == "none":
                yield Problem(f'{idle} with access = "none"', "name it in a target")
            elif not snmp.listen:
                yield Problem(f"{idle} {deaf}", serve)
    if snmp.device and not snmp.listen and all(target.device is not None for target in snmp.target):
        yield Problem("device in [snmp] has no effect while nothing listens or is sent there", listen)
    if "snmp" in config.sections and snmp == type(snmp)():
        yield Problem("[snmp] has no effect while it is empty", f"{listen}, and a community or a user")

    def sends_lldp() -> bool:
        every = (resolve.port_settings(matcher.configured(found), saved.get(name, {})) for name, found in ports)
        return any(settings.lldp != "off" for settings in every)

    nowhere = "while traps go nowhere", "add an [[snmp.target]]"
    no_lldp = "while no port runs LLDP", 'set lldp = "on" in a [[port]] block'
    for section, keys, met, reason, remedy in (
        ("system", ("contact", "location", "authentication_traps"), lambda: snmp.listen, deaf, serve),
        ("system", ("enterprise",), lambda: snmp.listen or snmp.target, deaf, serve),
        ("system", ("authentication_traps",), lambda: not snmp.listen or notifies(snmp), *nowhere),
        ("topology", ("trap_interval_s",), lambda: notifies(snmp), *nowhere),
        ("topology", ("lldp_interval_s",), sends_lldp, *no_lldp),
        ("arc", ("timed_interval_s",), lambda: snmp.listen or snmp.agentx, "without an SNMP manager", listen),
    ):
        for key in keys:
            if getattr(getattr(host, section), key) != getattr(getattr(_HOST, section), key) and not met():
                yield Problem(f"{key} in [{section}] has no effect {reason}", remedy)
