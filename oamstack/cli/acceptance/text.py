"""The words and tables of an acceptance test, for the terminal and the report alike."""

from oamstack.base.rates import spell_rate
from oamstack.northbound.control.replies.acceptance import Acceptance, Step

_NOT_LOOPING = "No test frame came back, though OAMPDUs cross both ways: the peer may not really be looping"
NOTHING_RETURNED = f"{_NOT_LOOPING}; check its loopback."
STILL_LOOPING = "The peer has not left loopback; end it there, or disable OAM on this port."
HEADINGS = (
    "Size", "Asked", "Offered", "Received", "Sent", "Lost", "Corrupted", "Reordered",
    "Min ms", "Mean ms", "Max ms", "Jitter ms", "Verdict",
)  # fmt: skip
THROUGHPUT_HEADINGS = "Size", "Highest rate without loss", "Limited by"


def spell_ms(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def size_of(step: Step) -> str:
    return f"{step['size']}{', long' if step['kind'] == 'long' else ''}"


def name_of(step: Step) -> str:
    size = f"{step['size']} octets" if isinstance(step["size"], int) else step["size"]
    return f"{'The long run' if step['kind'] == 'long' else size} at {spell_rate(step['asked_bps'])}"


def row(step: Step) -> list[str]:
    """A star marks what comes from a sample."""
    star, delay = "*" if step["sample_every"] > 1 else "", step["delay_ms"]
    times = delay["min"], delay["mean"], delay["max"], step["jitter_ms"]
    return [
        size_of(step) + (" (r)" if step.get("first_offered_bps") else ""),
        *map(spell_rate, (step["asked_bps"], step["offered_bps"], step["received_bps"])),
        f"{step['sent']:,}",
        f"{step['lost']:,}",
        f"{step['corrupted']:,}{star}",
        f"{step['reordered']:,}",
        *(spell_ms(time) + star * (time is not None) for time in times),
        step["verdict"],
    ]


def throughput_rows(result: Acceptance) -> list[list[str]]:
    return [
        [str(found["size"]), spell_rate(found["bps"]), "this host" if found["limited_by"] == "host" else "the link"]
        if found["complete"]
        else [str(found["size"]), f"at least {spell_rate(found['bps'])}", "the search did not end"]
        for found in result["throughput"]
    ]


def notes(result: Acceptance) -> list[str]:
    """What stands under the table."""
    steps = result["steps"]
    found = [f"{name_of(step)}: {'; '.join(step['reasons'])}." for step in steps if step["reasons"]]
    if repeated := [step for step in steps if step.get("first_offered_bps")]:
        found.append(_repeats(repeated, result))
    if duplicated := sum(step["duplicated"] for step in steps):
        found.append(f"{duplicated:,} frames came back more than once.")
    if (every := max((step["sample_every"] for step in steps), default=1)) > 1:
        found.append(f"* From a sample of at least one frame in {every:,}. The other figures count every frame.")
    return found


def _repeats(steps: list[Step], result: Acceptance) -> str:
    if result["settings"].get("burst_octets"):
        return "(r) Repeated, since this host fell short of the rate. It then made up for its delays."
    largest = max(step.get("burst_octets", 0) for step in steps)
    advice = " --burst gives the circuit's burst size." * any("bursts" in step["reason_codes"] for step in steps)
    return (
        f"(r) Repeated with bursts of up to 5 ms ({largest:,} octets), since this host fell short of the rate in "
        f"smaller ones.{advice}"
    )


def loop_of(result: Acceptance) -> str:
    if to := result.get("to"):
        return f"external: a reflector at {to}, which swaps addresses"
    external = result.get("loop") == "external"
    return "external: it returns frames unchanged" if external else "link OAM remote loopback (IEEE 802.3, clause 57)"


def conclusion(result: Acceptance) -> str:
    """The verdict, with its main reason."""
    steps, settings = result["steps"], result["settings"]
    cut = "" if result["complete"] else f" The test is incomplete: {result['interrupted']}."
    if result["verdict"] == "pass":
        return f"The circuit passes at {spell_rate(max(step['asked_bps'] for step in steps))}."
    count = sum(step["verdict"] == result["verdict"] for step in steps)
    silent = not any(step["received"] or step["corrupted"] for step in steps)
    if result["verdict"] == "fail":
        if not silent or result.get("loop") == "external":
            return f"The circuit fails {count} of {len(steps)} steps.{cut}"
        tagged = settings["vlan"] is not None or settings["priority"] is not None
        other = f", or the circuit drops frames tagged for VLAN {settings['vlan'] or 0}" if tagged else ""
        return f"The circuit fails. {_NOT_LOOPING}{other}.{cut}"
    if cut:
        return f"The result is inconclusive.{cut}"
    reason = next(step["reasons"][0] for step in steps if step["reasons"])
    return f"The result is inconclusive in {count} of {len(steps)} steps: {reason}."
