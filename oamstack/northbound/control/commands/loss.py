"""The part of `show` and `health` that tells of loss in service."""

from oamstack.features.loss.part import Status
from oamstack.features.stack import Stack
from oamstack.node.port import Port
from oamstack.northbound.control.replies.loss import Direction, Loss


def loss_of(stack: Stack, port: Port, now: float) -> Loss | None:
    if not (found := stack.loss.status(port, now)):
        return None
    return {"outbound": _direction(found["outbound"]), "inbound": _direction(found["inbound"])}


def _direction(status: Status) -> Direction:
    return {
        "frames": status.frames,
        "lost": status.lost,
        "lost_or_queued": status.lost_or_queued,
        "ppm": status.ppm,
        "seconds": status.seconds,
        "alarm": status.alarm,
        "reason": status.reason,
        "cached_counters": status.cached,
    }
