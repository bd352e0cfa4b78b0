"""Settings that `oamstack set` or SNMP has saved. They override the file, and are easily forgotten."""

from collections.abc import Iterator, Mapping, Sequence

from oamstack.base.text import listed, spelled
from oamstack.diagnostics.doctor.check import Check, on_ports
from oamstack.northbound.control.replies.settings import HostConfig, PortConfig, Setting


def _saved(settings: Mapping[str, Setting], but: str = "") -> list[str]:
    saved = {key: found["value"] for key, found in settings.items() if found["source"] == "saved" and key != but}
    return [f"{key} = {spelled(value):.60}" for key, value in saved.items()]


def _is_turned_off(port: PortConfig) -> bool:
    enabled = port["settings"].get("enabled")
    return bool(port["present"] and enabled and enabled["source"] == "saved" and not enabled["value"])


def turned_off(config: Sequence[HostConfig | PortConfig]) -> list[str]:
    """The ports on which a saved setting disables OAM."""
    return [item["name"] for item in config if "name" in item and _is_turned_off(item)]


def overrides(config: Sequence[HostConfig | PortConfig]) -> Iterator[Check]:
    off = turned_off(config)
    yield from on_ports(
        off, "saved_settings", "warning", "OAM is off, because a saved enabled = false overrides the file.",
        "`oamstack config reset PORT enabled` drops it.",
    )  # fmt: skip
    alike: dict[str, list[str]] = {}
    for item in config:
        if "host" in item:
            if keys := _saved(item["host"]):
                detail = f"Saved settings of the host override the file: {listed(keys)}."
                yield Check("saved_settings", "note", detail, "`oamstack config reset` drops all saved settings.")
        elif keys := _saved(item["settings"], but="enabled" if _is_turned_off(item) else ""):
            alike.setdefault(listed(keys), []).append(item["name"])
    for words, ports in alike.items():
        remedy = "Put them in the file, or drop them with `oamstack config reset PORT`."
        yield from on_ports(ports, "saved_settings", "note", f"saved settings override the file: {words}.", remedy)
