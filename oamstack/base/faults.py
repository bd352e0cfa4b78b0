"""The faults that a port can have. Each is declared here once: its condition, its alarm, the [[port]] key that names
its action, and the settings without which it is never found."""

from collections.abc import Callable
from enum import Enum, IntEnum
from typing import NamedTuple, Self, get_args

from msgspec import structs

from oamstack.base.settings import PortSettings
from oamstack.base.text import label


class ProbableCause(IntEnum):
    """The values of IANAItuProbableCause that apply to a port, and ARC's wildcard."""

    ANY = 0
    DEGRADED_SIGNAL = 3
    FAR_END_RECEIVER_FAILURE = 4
    LOSS_OF_FRAME = 6
    LOSS_OF_SIGNAL = 8
    REMOTE_ALARM_INTERFACE = 11
    CONNECTION_ESTABLISHMENT_ERROR = 22
    POWER_PROBLEM = 58


class Requires(NamedTuple):
    """A fault is found only while one of `keys` is set. `otherwise` completes "on_... has no effect"."""

    keys: tuple[str, ...]
    otherwise: str
    remedy: str


class Fault(NamedTuple):
    """`cause` and `text` are those of the alarm. `key` names the action, if the fault can have one.

    `tuned_by` are keys that matter only while that action is not "off". A fault `without_oam` is also found on a port
    where OAM is disabled. With a `dead` one, the link most likely carries nothing in some direction. With a `lossy`
    one it loses some of its frames.

    `shows_within` gives the seconds that a new daemon needs to find the fault. Without it, the peering shows at once
    whether the fault is there.
    """

    cause: ProbableCause
    text: str
    key: str = ""
    requires: Requires | None = None
    tuned_by: tuple[str, ...] = ()
    without_oam: bool = False
    dead: bool = False
    lossy: bool = False
    shows_within: Callable[[PortSettings], float] | None = None


_A_HIGH_THRESHOLD = Requires(
    (
        "high_error_threshold",
        "symbol_period_high_threshold",
        "frame_period_high_threshold",
        "frame_seconds_high_threshold",
        "high_error_ppm",
    ),
    "without a threshold",
    "set high_error_threshold",
)
_A_PEER = Requires(("expected_peer",), "while any peer will do", "set expected_peer")
_A_NEIGHBOR = Requires(
    ("expected_neighbor", "expected_neighbor_port"), "while any neighbor will do", "set expected_neighbor"
)
_OPTICS = Requires(("optics_interval_s",), "while no optics are read", "set optics_interval_s")
_UPLINKS = Requires(("uplinks",), "while the port follows none", "set uplinks")
_DEGRADED, _MISWIRED = ProbableCause.DEGRADED_SIGNAL, ProbableCause.CONNECTION_ESTABLISHMENT_ERROR


def _error_windows(settings: PortSettings) -> float:
    longest_ms = settings.frame_seconds_window_ms if settings.frame_seconds_high_threshold else 0
    return max(settings.frame_window_ms, longest_ms) / 1000 + 2


def _two_driver_readings(_settings: PortSettings) -> float:
    return 15


def _usual_lldp_ttl(_settings: PortSettings) -> float:
    return 120


def _loss_rounds(_settings: PortSettings) -> float:
    """Twice what a loss of 0.2% takes to show, with no allowance for a queue."""
    return 30


class Condition(Enum):
    """What is wrong with a port. The number is the alarm's alarmModelIndex.

    Managers keep these numbers, and a restart hands them to another release. So none changes, and a new one goes last.

    A new fault also needs its action key in settings.py; the package does not import unless the two agree. Its alarm,
    its row in ALARM-MIB, its action and the warnings about its settings derive from its line here. Raise it with
    `Entity.set_condition`, and describe it in docs/alarms.md. Its advice, and the text for when it clears, go into
    meanings.py; without them it gets general texts. To put particulars into its alarm, subscribe to `Description`.
    """

    fault: Fault

    def __new__(cls, number: int, fault: Fault) -> Self:
        member = object.__new__(cls)
        member._value_, member.fault = number, fault
        return member

    LINK_DOWN = 1, Fault(ProbableCause.LOSS_OF_SIGNAL, "the link is down")
    PEER_LOST = 2, Fault(ProbableCause.LOSS_OF_FRAME, "the OAM peer is lost", "on_peer_lost", dead=True)
    PEER_REJECTED = 3, Fault(_MISWIRED, "one end rejects the peering", "on_peer_rejected")
    LOOPED = 4, Fault(_MISWIRED, "the port hears its own frames", dead=True)
    SEVERAL_SPEAKERS = 5, Fault(_MISWIRED, "several stations speak OAM on the link")
    UNEXPECTED_PEER = 6, Fault(_MISWIRED, "the OAM peer is not the expected one", "on_unexpected_peer", _A_PEER)
    UNEXPECTED_NEIGHBOR = 7, Fault(
        _MISWIRED, "the LLDP neighbour is not the expected one", "on_unexpected_neighbor", _A_NEIGHBOR,
        without_oam=True, shows_within=_usual_lldp_ttl,
    )  # fmt: skip
    LINK_FAULT = 8, Fault(
        ProbableCause.FAR_END_RECEIVER_FAILURE, "the peer reports that it receives nothing", "on_link_fault", dead=True
    )  # fmt: skip
    DYING_GASP = 9, Fault(ProbableCause.POWER_PROBLEM, "the peer sent a dying gasp", "on_dying_gasp")
    CRITICAL_EVENT = (
        10,
        Fault(ProbableCause.REMOTE_ALARM_INTERFACE, "the peer reports a critical event", "on_critical_event"),
    )
    ERROR_THRESHOLD = 11, Fault(_DEGRADED, "errors crossed a threshold")
    HIGH_ERRORS = 12, Fault(
        _DEGRADED, "errors crossed a high threshold", "on_high_errors", _A_HIGH_THRESHOLD,
        lossy=True, shows_within=_error_windows,
    )  # fmt: skip
    PEER_LOOPING = 13, Fault(_MISWIRED, "the peer goes on looping, though it was told to stop", dead=True)
    PEER_HIGH_ERRORS = 14, Fault(
        _DEGRADED, "the peer's errors crossed a high threshold", "on_peer_high_errors", _A_HIGH_THRESHOLD,
        lossy=True, shows_within=_error_windows,
    )  # fmt: skip
    NO_PEER = 15, Fault(
        _MISWIRED, "the link is up, and no OAM peer answers", "on_no_peer", tuned_by=("no_peer_time_s",)
    )  # fmt: skip
    FLAPPING = 16, Fault(
        ProbableCause.LOSS_OF_FRAME, "the link or the peering keeps failing", "on_flapping",
        tuned_by=("flap_threshold", "flap_window_s"), shows_within=lambda settings: settings.flap_window_s,
    )  # fmt: skip
    HOLD_LATCHED = 17, Fault(ProbableCause.LOSS_OF_FRAME, "the port is held until an operator releases it")
    LAST_MEMBER = 18, Fault(_DEGRADED, "the port should be held, but its bond or group needs it", without_oam=True)
    LOW_LIGHT = 19, Fault(
        _DEGRADED, "the received light is below the module's limit", "on_low_light", _OPTICS,
        shows_within=_two_driver_readings,
    )  # fmt: skip
    FEC_ERRORS = 20, Fault(
        _DEGRADED, "the error rate before FEC is high", "on_fec_errors", shows_within=_two_driver_readings
    )  # fmt: skip
    SILENT_LOSS = 21, Fault(
        _DEGRADED, "frames are lost, and no error counter shows it", "on_silent_loss", tuned_by=("silent_loss_ppm",),
        lossy=True, shows_within=_loss_rounds,
    )  # fmt: skip
    UPLINKS_LOST = 22, Fault(
        ProbableCause.REMOTE_ALARM_INTERFACE, "too few of the port's uplinks work", "on_uplinks_lost", _UPLINKS,
        without_oam=True,
    )  # fmt: skip


CONDITIONS = {label(condition): condition for condition in Condition}  # by the alarm's name
ACTION_KEYS = {condition: condition.fault.key for condition in Condition if condition.fault.key}
DEAD = frozenset(condition for condition in Condition if condition.fault.dead)
LOSSY = frozenset(condition for condition in Condition if condition.fault.lossy)
WITHOUT_OAM = frozenset(condition for condition in Condition if condition.fault.without_oam)


def check_action_keys(settings: type[PortSettings]) -> None:
    """Raises TypeError unless the keys that take an action are exactly those that the faults name."""
    taking = {field.name for field in structs.fields(settings) if "hold" in get_args(field.type)}
    if unmatched := taking ^ set(ACTION_KEYS.values()):
        raise TypeError(f"{', '.join(sorted(unmatched))} must be both a key of PortSettings and that of a Condition")


check_action_keys(PortSettings)
