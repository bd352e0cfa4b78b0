"""What each port key needs in order to have an effect."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from oamstack.base.faults import ACTION_KEYS, WITHOUT_OAM
from oamstack.base.settings import PortSettings
from oamstack.config.model import Snmp

_ACTIONS = tuple(ACTION_KEYS.values())
_NEIGHBOR = "expected_neighbor", "expected_neighbor_port"
_LLDP = "lldp", "lldp_port_id", *_NEIGHBOR
_HOLD = "quiet_time_s", "max_quiet_time_s", "hold_recovery", "min_links", "group"
_UPLINKS = "uplinks", "min_uplinks", "no_peer_time_s"
# The keys that have an effect on a port where OAM is off. Every other key needs it.
_WITHOUT_OAM = "enabled", "link_traps", *_LLDP, *_HOLD, *_UPLINKS, *(condition.fault.key for condition in WITHOUT_OAM)
_OAM = tuple(key for key in PortSettings.__struct_fields__ if key not in _WITHOUT_OAM)
_GIVE_HOLD = 'set an action such as on_peer_lost = "hold"'


class Facts(NamedTuple):
    settings: PortSettings
    snmp: Snmp
    bonded: bool


class Dependency(NamedTuple):
    """Something that `keys` need in order to have an effect. Whether it is `met` depends on the keys `on`.

    A `switch` turns a whole feature off, which is no reason to warn of what an earlier block said of that feature.
    """

    keys: tuple[str, ...]
    on: tuple[str, ...]
    met: Callable[[Facts], object]
    reason: str
    remedy: str
    switch: bool = False


def _any_of(keys: tuple[str, ...], on: tuple[str, ...], reason: str, remedy: str) -> Dependency:
    return Dependency(
        keys,
        on,
        lambda facts: any(getattr(facts.settings, key) not in (0, "", "off", ()) for key in on),
        reason,
        remedy,
    )


def _acts(facts: Facts, *actions: str) -> bool:
    return any(getattr(facts.settings, key) in actions for key in _ACTIONS)


def _holds(facts: Facts) -> bool:
    return _acts(facts, "hold", "block", "down")


def _loops(facts: Facts) -> bool:
    return facts.settings.mode == "active" or facts.settings.allow_loopback


def _within(key: str, window: str, per_error: int = 1) -> Dependency:
    def met(facts: Facts) -> bool:
        size = getattr(facts.settings, window)
        return bool(size == "auto" or (getattr(facts.settings, key) - 1) * per_error < size)

    return Dependency(
        (key,), (window,), met, f"since {window} has no room for so many errors", "lower it, or widen the window"
    )


def _flag_of(key: str) -> Dependency:
    return Dependency(
        (key,), ("critical_event",),
        lambda facts: facts.settings.critical_event or getattr(facts.settings, key) != "critical-event",
        "while critical_event = false", "set that to true",
    )  # fmt: skip


def notifies(snmp: Snmp) -> bool:
    return bool(snmp.target or snmp.agentx)


def _dependencies() -> Iterator[Dependency]:
    yield Dependency(
        _OAM, ("enabled",), lambda f: f.settings.enabled, "while OAM is off", "set enabled = true", switch=True
    )
    for fault in (condition.fault for condition in ACTION_KEYS):
        if fault.requires:
            yield _any_of((fault.key,), *fault.requires)
        if fault.tuned_by:
            shared = ("uplinks",) * bool({*fault.tuned_by} & {*_UPLINKS})
            yield _any_of(fault.tuned_by, (fault.key, *shared), f'while {fault.key} is "off"', "give that an action")
    yield _any_of(("min_uplinks",), ("uplinks",), "while the port follows none", "set uplinks")
    yield Dependency(
        ("on_uplinks_lost",), ("enabled",),
        lambda f: f.settings.enabled or f.settings.on_uplinks_lost != "critical-event",
        "while OAM is off, which would carry the flag", "set enabled = true",
    )  # fmt: skip
    yield _any_of(("high_error_min_frames",), ("high_error_ppm",), "without a ratio", "set high_error_ppm")
    yield _any_of(_NEIGHBOR, ("lldp",), "while LLDP is off", 'set lldp = "on" or "listen"')
    yield Dependency(
        ("lldp_port_id",), ("lldp", "enabled"), lambda f: f.settings.lldp == "on",
        "while the port sends no LLDP", 'set lldp = "on"', switch=True,
    )  # fmt: skip
    yield Dependency(
        ("hold_recovery", "max_quiet_time_s"), _ACTIONS, _holds, "while nothing holds the port", _GIVE_HOLD
    )
    yield Dependency(
        ("min_links",), _ACTIONS, lambda f: _holds(f) or ((f.bonded or f.settings.group) and _loops(f)),
        "while nothing takes the port out of a bond", _GIVE_HOLD,
    )  # fmt: skip
    yield Dependency(
        ("quiet_time_s",), _ACTIONS, lambda f: _holds(f) or _acts(f, "critical-event"),
        "while every action only logs", _GIVE_HOLD,
    )  # fmt: skip
    yield Dependency(
        ("group",), (), lambda f: not f.bonded, "in a bond, whose members share min_links anyway", "remove it"
    )
    yield Dependency(
        ("return_test_kbps",), ("hold_recovery",), lambda f: f.settings.hold_recovery == "tested",
        "while no return is tested", 'set hold_recovery = "tested"',
    )  # fmt: skip
    manual = "while only `oamstack release` ends a hold", 'set hold_recovery = "auto"'
    yield Dependency(("max_quiet_time_s",), ("hold_recovery",), lambda f: f.settings.hold_recovery != "manual", *manual)
    yield Dependency(
        ("quiet_time_s",), ("hold_recovery",),
        lambda f: f.settings.hold_recovery != "manual" or _acts(f, "critical-event"), *manual,
    )  # fmt: skip
    yield _any_of(
        ("max_quiet_time_s",), ("quiet_time_s",), "while there is no quiet time to double", "set quiet_time_s"
    )
    yield Dependency(
        ("loopback_limit_s",), ("mode", "allow_loopback"), _loops,
        "on a passive port that allows no loopback", "set allow_loopback = true",
    )  # fmt: skip
    yield Dependency(
        ("link_traps",), (), lambda f: notifies(f.snmp), "while traps go nowhere", "add an [[snmp.target]]"
    )
    yield from map(_flag_of, _ACTIONS)
    for kind in "threshold", "high_threshold":
        yield _within(f"symbol_period_{kind}", "symbol_period_window")
        yield _within(f"frame_period_{kind}", "frame_period_window")
        yield _within(f"frame_seconds_{kind}", "frame_seconds_window_ms", 1000)


DEPENDENCIES = tuple(_dependencies())
