"""Settings, and where each comes from."""

from typing import Any, NotRequired, TypedDict, final

from oamstack.northbound.control.command import Arguments, PortFilter, Reply


class Changed(TypedDict):
    """`warning` has a line for each. `ports` are those that a list or a pattern gave."""

    port: str
    settings: dict[str, Any]
    warning: str | None
    ports: NotRequired[list[str]]


class Dropped(TypedDict):
    dropped: list[str]


class Setting(TypedDict):
    value: Any
    source: str


class Origin(TypedDict):
    file: str
    line: int | None


@final
class HostConfig(TypedDict):
    """`snmp` and `metrics` have the keys of those sections of the files. `origins` says where each value from a file is
    written, and each block of [snmp] by its index, such as "snmp.user.0". An older daemon sends neither it nor
    `files`.
    """

    file: str | None
    files: NotRequired[list[str]]
    origins: NotRequired[dict[str, Origin]]
    host: dict[str, Setting]
    snmp: dict[str, Any]
    metrics: dict[str, Any]


@final
class PortConfig(TypedDict):
    name: str
    present: bool
    settings: dict[str, Setting]
    origins: NotRequired[dict[str, Origin]]


class SetArguments(Arguments, kw_only=True):
    port: str
    settings: dict[str, Any]


class ConfigResetArguments(Arguments, kw_only=True):
    port: str | None = None
    keys: tuple[str, ...] = ()


SET = Reply[Changed]().to("set", SetArguments)
CONFIG_RESET = Reply[Dropped]().to("config-reset", ConfigResetArguments)
CONFIG_SHOW = Reply[HostConfig | PortConfig]().to("config-show", PortFilter)
