"""`oamstack status`: the daemon's own health, in sentences."""

from collections.abc import Iterator

from oamstack.base.status import Service, waiting
from oamstack.base.text import counted, printable
from oamstack.base.times import spell_duration
from oamstack.cli import common
from oamstack.cli.common import AsJson, Socket
from oamstack.northbound.control.replies.daemon import STATUS, Report


def status(socket: Socket = None, as_json: AsJson = False) -> None:
    """Show the daemon's own health."""
    found = STATUS.call(common.client(socket))
    if as_json:
        return common.print_json(found)
    for sentence in sentences(found):
        common.print_wrapped(printable(sentence))


def sentences(found: Report) -> Iterator[str]:
    restarts = f", after {counted(found['restarts'], 'restart')} in place" if found["restarts"] else ""
    age = spell_duration(int(found["uptime_s"]))
    yield f"oamstack {found['version']} has run for {age} as process {found['pid']}{restarts}."
    yield f"It sees {counted(found['ports'], 'port')}, and reads {found['config_file'] or 'no configuration file'}."
    if found.get("simulated"):
        yield "Its ports are simulated, and it touches no interface."
    else:
        yield f"It has {', '.join(found['capabilities']) or 'no capabilities'}."
    if problem := found["loopback_problem"]:
        yield f"Loopback is off: {problem}."
    if problem := found["state_problem"]:
        yield f"Settings cannot be saved. {problem}"
    if problem := found.get("history_problem"):
        yield f"The history cannot be saved. {problem}"
    yield f"In the last minute its timers ran at most {found['loop_lag_s'] * 1000:,.0f} ms late."
    if (ago := found.get("loss_times_extended_ago_s")) is not None:
        yield (
            f"It has been behind with its work for {found['loss_times_extended_s']:.1f} s in all, and last "
            f"{spell_duration(int(ago))} ago. It then waits longer than lost_link_ms before it takes a peer as lost."
        )
    for count, noun, wording in (
        (found["packet_drops"], "frame", "It was too busy to read {}."),
        (found["netlink_overflows"], "time", "It missed news of the links {}, and read them again."),
        (found["log_lines_dropped"], "line", "It left {} out of the log."),
        (found["internal_errors"], "internal error", "It met {}; see the log."),
        (found["notifications_throttled"], "notification", "The rate limit held back {}."),
        (found["notifications_inhibited"], "notification", "It withheld {} of silenced ports."),
    ):
        if count:
            yield wording.format(counted(count, noun))
    yield from _snmp(found["snmp"]) if found["snmp"] else ["SNMP is off."]
    metrics = found["metrics"] or {}
    if not waiting(metrics):
        yield f"Metrics are served on {metrics['listen']}." if metrics.get("listen") else "Metrics are off."
    for name, service in ("SNMP", found["snmp"]), ("The metrics server", metrics):
        for place in waiting(service):
            device = f" in {place['device']}" if place["device"] else ""
            yield f"{name} is waiting for {place['address']}{device}: {place['reason']}."


def _snmp(snmp: Service) -> Iterator[str]:
    yield (
        "SNMP packets: {packets:,} received, {refused:,} refused and {malformed:,} malformed. "
        "Requests: {requests:,} answered, with {sets:,} writes made and {sets_dropped:,} dropped."
    ).format_map(snmp)
    yield (
        "Notifications: {notifications_sent:,} sent, {notifications_failed:,} failed "
        "and {notifications_dropped:,} dropped."
    ).format_map(snmp)
    if "engine_id" in snmp:
        yield f"The SNMP engine ID is {snmp['engine_id']}."
    if "agentx_connected" in snmp:
        yield f"It is {'' if snmp['agentx_connected'] else 'not '}connected to the AgentX master."
