"""The lines of `show` and `health` that tell of loss in service."""

from oamstack.cli.table import Cell
from oamstack.northbound.control.replies.loss import Direction, Loss


def facts(loss: Loss | None) -> list[list[Cell]]:
    return [["Loss outbound", _words(loss["outbound"])], ["Loss inbound", _words(loss["inbound"])]] if loss else []


def _words(found: Direction) -> Cell:
    if found["reason"]:
        words = f"cannot measure: {found['reason']}"
    elif found["lost"]:
        words = (
            f"at least {found['lost']:,} of {found['frames']:,} frames in {found['seconds']} s, {found['ppm']:,} ppm"
        )
    else:
        words = f"none certain in {found['frames']:,} frames and {found['seconds']} s"
        if missing := found.get("lost_or_queued"):  # a daemon of an earlier release lacks it
            words += f"; {missing:,} lost or still queued"
    words += " (cached counters: slow to show)" if found["cached_counters"] else ""
    return (f"silentLoss; {words}", "red") if found["alarm"] else (words, "yellow") if found["reason"] else words
