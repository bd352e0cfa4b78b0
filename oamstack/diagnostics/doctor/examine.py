"""Which checks run, and in which order."""

import time
from collections.abc import Iterator

from oamstack.base.errors import OamstackError
from oamstack.config import resolve
from oamstack.config.review import review
from oamstack.diagnostics.doctor import (
    actions,
    chips,
    findings,
    flapping,
    host,
    neighbors,
    ports,
    routes,
    saved,
    services,
)
from oamstack.diagnostics.doctor.check import Check
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.daemon import STATUS, Report
from oamstack.northbound.control.replies.ports import IDLE_PATTERNS, SHOW_IN_FULL
from oamstack.northbound.control.replies.settings import CONFIG_SHOW
from oamstack.northbound.control.replies.topology import NEIGHBORS


def examine(client: Client, config_file: str | None) -> Iterator[Check]:
    status: Report | None = None
    try:
        status = STATUS.call(client)
        yield Check("daemon", "ok", f"The daemon runs: version {status['version']}, process {status['pid']}.")
    except OamstackError as error:
        yield Check("daemon", "problem", str(error))
    if simulated := bool(status and status.get("simulated")):
        yield Check("simulated", "note", "Its ports are simulated, so this host's kernel and routes are not checked.")
    else:
        yield from host.privileges(status)
    config, check = services.configuration(config_file, status["config_file"] if status else None)
    yield check
    interfaces = ports.simulated_interfaces(client) if simulated else ports.interfaces()
    if status and not config_file:
        advice = list(services.warnings(client))
    else:
        advice = [services.warning(*item) for item in review(config, resolve.host_settings(config, {}), interfaces, {})]
    yield from services.snmp_ports(config, services.served(client) if status else [], status)
    if status:
        found = list(SHOW_IN_FULL.stream(client))
        yield from services.health(status)
        if not simulated:
            yield from host.other_speakers([port["name"] for port in found if port["lldp"] == "on"], status["pid"])
        if none_runs := not any(port["admin_state"] == "enabled" for port in found):
            yield ports.none_enabled(IDLE_PATTERNS.call(client)["patterns"])
        settings = list(CONFIG_SHOW.stream(client))
        yield from ports.running(found, saved.turned_off(settings))
        yield from findings.checks(found)
        yield from flapping.checks(client, found, time.time())
        yield from saved.overrides(settings)
        yield from actions.return_tests(found)
        yield from routes.running(found)
        yield from chips.running(found, interfaces)
        yield from neighbors.mismatches(list(NEIGHBORS.stream(client)))
    else:
        planned = list(ports.planned(config, interfaces))
        yield from planned
        yield from chips.planned(config, interfaces)
        none_runs = any(check.check == "ports" for check in planned)
    if not simulated:
        by_port = actions.settings_of(client if status and not config_file else None, config, interfaces)
        yield from routes.planned(by_port)
        yield from actions.networkd(by_port)
    yield from (check for check in advice if not (none_runs and check.check == "no_match"))
