"""The metrics of link health. A port has no sample of what it lacks."""

from collections.abc import Callable
from functools import partial

from oamstack.features.health.bins import Count
from oamstack.features.health.fec import threshold
from oamstack.features.health.optics import Gauge, dbm
from oamstack.features.loss.part import Status
from oamstack.features.stack import Stack
from oamstack.node.port import Port

Samples = list[tuple[dict[str, str], float]]
Family = tuple[str, str, Callable[[Stack, Port], Samples]]  # name, help, and how to read it
_COUNTS = {
    Count.ERRORED_SECONDS: "Seconds with an error",
    Count.SEVERELY_ERRORED_SECONDS: "Severely errored seconds",
    Count.UNAVAILABLE_SECONDS: "Unavailable seconds",
    Count.PEER_ERRORED_FRAMES: "Errored frames that the peer reported",
    Count.PEER_SYMBOL_ERRORS: "Symbol errors that the peer reported",
    Count.PEER_ERRORED_SECONDS: "Errored seconds that the peer reported",
}
_GAUGES: dict[str, tuple[str, Callable[[float], float]]] = {
    "rx_power": ("dbm", dbm),
    "tx_power": ("dbm", dbm),
    "bias": ("amperes", lambda milliamperes: milliamperes / 1000),
    "temperature": ("celsius", float),
    "voltage": ("volts", float),
}


def _one(value: float | None, **labels: str) -> Samples:
    return [] if value is None else [(labels, value)]


def _count(count: Count, stack: Stack, port: Port) -> Samples:
    ledger = stack.health.ledger_of(port, stack.node.counters.sampled_at)
    return _one(ledger.settled_total(count) if ledger and count in stack.health.counted(port) else None)


def _refresh(_: Stack, port: Port) -> Samples:
    return _one(refresh / 1000 if (refresh := port.entity.monitor.refresh_ms(port.settings)) else None)


def _down_reason(stack: Stack, port: Port) -> Samples:
    hardware = stack.health.hardware.get(port)
    return _one(1, reason=hardware.down_reason) if hardware and hardware.down_reason else []


def _fec(name: str, stack: Stack, port: Port) -> Samples:
    if not (hardware := stack.health.hardware.get(port)) or not (fec := hardware.fec):
        return []
    if name == "mode":
        return _one(1, mode=fec.mode) if fec.mode else []
    return _one((fec._asdict() | {"rate": hardware.meter.rate, "threshold": threshold(fec.mode, port.settings)})[name])


def _gauge(name: str, stack: Stack, port: Port) -> Gauge | None:
    hardware = stack.health.hardware.get(port)
    return getattr(hardware.optics, name) if hardware and hardware.optics else None


def _levels(name: str, stack: Stack, port: Port) -> Samples:
    values = gauge.values if (gauge := _gauge(name, stack, port)) else {}
    whole = name in ("temperature", "voltage")
    return [({} if whole else {"lane": str(lane)}, _GAUGES[name][1](v)) for lane, v in values.items()]


def _limits(name: str, stack: Stack, port: Port) -> Samples:
    limits = gauge.limits._asdict() if (gauge := _gauge(name, stack, port)) and gauge.limits else {}
    return [({"limit": limit}, _GAUGES[name][1](value)) for limit, value in limits.items()]


def _loss(read: Callable[[Status], float | None], stack: Stack, port: Port) -> Samples:
    found = stack.loss.status(port, stack.node.counters.sampled_at)
    return [sample for name, status in found.items() for sample in _one(read(status), direction=name)]


_LOSS: dict[str, tuple[str, Callable[[Status], float | None]]] = {
    "ratio": ("The part of the frames that is certainly lost.", lambda s: None if s.ppm is None else s.ppm / 10**6),
    "frames": ("The frames certainly lost in the span that the ratio is of.", lambda status: status.lost),
    "active": ("1 while silentLoss stands for this direction.", lambda status: status.alarm),
    "measurable": ("0 while this end cannot measure; `oamstack show PORT` says why.", lambda status: not status.reason),
}
FAMILIES: tuple[Family, ...] = (
    ("carrier_changes_total", "Times that carrier came or went.", lambda _, port: _one(port.interface.carrier_changes)),
    ("link_down_info", "The driver's reason for a link that is down.", _down_reason),
    ("counter_refresh_seconds", "How often the driver refreshes its counters, if they lag.", _refresh),
    *(
        (f"{count.name.lower()}_total", f"{text}; from the port's first error on.", partial(_count, count))
        for count, text in _COUNTS.items()
    ),
    *((f"silent_loss_{name}", text, partial(_loss, read)) for name, (text, read) in _LOSS.items()),
    ("fec_info", "The FEC mode in use.", partial(_fec, "mode")),
    ("fec_corrected_blocks_total", "Blocks that FEC corrected.", partial(_fec, "corrected_blocks")),
    ("fec_uncorrectable_blocks_total", "Blocks that FEC could not correct.", partial(_fec, "uncorrectable_blocks")),
    ("fec_corrected_bits_total", "Bits that FEC corrected.", partial(_fec, "corrected_bits")),
    ("fec_bit_error_ratio", "The bit error rate before FEC.", partial(_fec, "rate")),
    ("fec_bit_error_threshold_ratio", "The rate that raises fecErrors.", partial(_fec, "threshold")),
    *(
        family
        for name, (unit, _) in _GAUGES.items()
        for family in (
            (f"optics_{name}_{unit}", "As the module measures it.", partial(_levels, name)),
            (f"optics_{name}_limit_{unit}", "The module's own limits.", partial(_limits, name)),
        )
    ),
)
