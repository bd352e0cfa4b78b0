"""`oamstack health`."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from oamstack.base.text import label, printable
from oamstack.features import judgement
from oamstack.features.health.bins import BIN_S, Count, series
from oamstack.features.health.fec import threshold
from oamstack.features.health.optics import Gauge, dbm
from oamstack.features.health.part import Hardware, Reading
from oamstack.features.stack import Stack
from oamstack.node.port import Port
from oamstack.northbound.control.command import PortFilter
from oamstack.northbound.control.commands.loss import loss_of
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies import health as replies
from oamstack.northbound.control.watching import Watching
from oamstack.northbound.runtime import Runtime

HANDLERS = Handlers()
_READING_TIMEOUT_S = 3


@HANDLERS.add(replies.HEALTH)
async def health(runtime: Runtime, args: PortFilter) -> Items[replies.Report]:
    """A port that is named is read anew. Without a name: the enabled ones, as they were last read."""
    stack, node = runtime.stack, runtime.stack.node
    for found in node.ports.select(args.port):
        if args.port is not None:
            await _read_anew(stack, found, runtime.now())
        if args.port is not None or found.settings.enabled:
            yield report(stack, found, runtime.now())


async def _read_anew(stack: Stack, port: Port, now: float) -> None:
    with Watching(stack.node, Reading, lambda source, reading: source is port and reading.began >= now) as readings:
        if stack.health.refresh(port, now):
            with suppress(TimeoutError):
                await asyncio.wait_for(readings.next(), _READING_TIMEOUT_S)


def report(stack: Stack, port: Port, now: float) -> replies.Report:
    hardware, wall = stack.health.hardware.get(port), stack.node.wall(now)
    return {
        "name": port.name,
        "ifindex": port.ifindex,
        "enabled": port.settings.enabled,
        "up": port.interface.up,
        "link_down": stack.alarms.why_down(port),
        "down_reason": hardware.down_reason if hardware else None,
        "carrier_changes": port.interface.carrier_changes,
        "driver": printable(hardware.driver) or None if hardware else None,
        "counter_refresh_ms": port.entity.monitor.refresh_ms(port.settings),
        "bin_s": BIN_S,
        "bins_end": int(wall // BIN_S + 1) * BIN_S,
        "counted_since": round(stack.node.wall(port.added_at), 3),
        "errors": _errors(stack, port, now),
        "fec": _fec(hardware, port) if hardware else None,
        "optics": _optics(hardware, now) if hardware else None,
        "optics_unavailable": hardware.optics_problem if hardware else "the port has no module",
        "verdict": judgement.verdict(stack, port, now),
        "loss": loss_of(stack, port, now),
    }


def _errors(stack: Stack, port: Port, now: float) -> dict[str, replies.Series | None]:
    ledger, counted = stack.health.ledger_of(port, now), stack.health.counted(port)
    found: dict[str, replies.Series | None] = {}
    for count in Count:
        bins = series(ledger.bins, count, stack.node.wall(now)) if ledger else []
        total = sum(bins)
        found[count.name.lower()] = {"total": total, "bins": bins * bool(total)} if total or count in counted else None
    return found


def _fec(hardware: Hardware, port: Port) -> replies.Fec | None:
    if not (fec := hardware.fec):
        return None
    return {
        "mode": fec.mode,
        "corrected_blocks": fec.corrected_blocks,
        "uncorrectable_blocks": fec.uncorrectable_blocks,
        "corrected_bits": fec.corrected_bits,
        "ber": hardware.meter.rate,
        "ber_threshold": threshold(fec.mode, port.settings),
    }


def _optics(hardware: Hardware, now: float) -> replies.Optics | None:
    if not (optics := hardware.optics):
        return None
    return {
        "standard": optics.standard,
        "vendor": optics.vendor,
        "part": optics.part,
        "state": label(optics.state) if optics.state else None,
        "age_s": round(now - hardware.optics_at, 1),
        "temperature_c": _gauge(optics.temperature),
        "voltage_v": _gauge(optics.voltage),
        "bias_ma": _gauge(optics.bias),
        "tx_power_dbm": _gauge(optics.tx_power, dbm),
        "rx_power_dbm": _gauge(optics.rx_power, dbm),
    }


def _gauge(gauge: Gauge | None, shown: Callable[[float], float] = float) -> replies.Gauge | None:
    if not gauge:
        return None
    limits = gauge.limits
    return {
        "lanes": [
            {"lane": lane, "value": shown(value), "state": limits.judge(value) if limits else None}
            for lane, value in gauge.values.items()
        ],
        "limits": None
        if limits is None
        else {
            "low_alarm": shown(limits.low_alarm),
            "low_warning": shown(limits.low_warning),
            "high_warning": shown(limits.high_warning),
            "high_alarm": shown(limits.high_alarm),
        },
    }
