"""oamstack.toml(5). Each key's name, values and default come from its declaration, and its meaning from keys.py."""

from collections.abc import Iterator

from msgspec import NODEFAULT, Struct, inspect, structs

from oamstack.base.settings import HostSettings, PortSettings
from oamstack.base.text import spelled
from oamstack.cli.manual import keys, roff
from oamstack.config import schema
from oamstack.config.model import Metrics, Snmp

_DESCRIPTION = """
The configuration of `oamstack`(8) is TOML. The daemon reads /etc/oamstack.toml, and then the files
/etc/oamstack.d/*.toml in the order of their names. Likewise, `--config` NAME.toml is followed by NAME.d/*.toml.
Blocks in double square brackets add up. A later key replaces an earlier one, also if its value is a list. Hidden
files are ignored, and so are names that end otherwise, such as in .toml.dpkg-old.

An unknown key is an error. A key that ends in `_ms` or `_s` takes a number in that unit, or a time such as "500ms" or
"2m". A key that ends in `_file` names a file, relative to the folder of the file that has the key.

`oamstack config check` reports every error, and `oamstack reload` applies the files. A value saved by `oamstack set`
or SNMP overrides them until that same key is edited in them. `oamstack config show` tells where each value comes from.
"""


def sections() -> Iterator[tuple[str, dict[str, inspect.Field]]]:
    """The heading of each section of the file, and its keys."""
    yield "[[port]]", schema.fields(PortSettings)
    for host_section in structs.fields(HostSettings):
        yield from _with_blocks(host_section.name, host_section.type)
    yield from _with_blocks("snmp", Snmp)
    yield from _with_blocks("metrics", Metrics)


def _with_blocks(name: str, struct: type[Struct]) -> Iterator[tuple[str, dict[str, inspect.Field]]]:
    blocks = {key: block for key, field in schema.fields(struct).items() if (block := schema.block_type(field))}
    yield f"[{name}]", {key: field for key, field in schema.fields(struct).items() if key not in blocks}
    yield from ((f"[[{name}.{key}]]", schema.fields(block)) for key, block in blocks.items())


def page() -> Iterator[str]:
    yield roff.title("oamstack.toml", 5, "configuration of the link OAM daemon")
    yield roff.section("DESCRIPTION", _DESCRIPTION)
    yield roff.section("SECTIONS", "Each key is shown with its default.")
    for heading, fields in sections():
        purpose, meanings = keys.SECTIONS[heading]
        yield roff.subsection(heading, purpose)
        if heading == "[[port]]":
            yield roff.item("`match`", keys.MATCH)
        for key, field in fields.items():
            default = "" if field.default in (NODEFAULT, None) else f" = {spelled(field.default)}"
            required = " Required." if field.required else ""
            yield roff.item(f"`{key}`{default}", f"{meanings[key]}{required} Give {schema.describe(field.type)}.")
    yield roff.section("SEE ALSO", "`oamstack`(8). `oamstack export config` prints a commented example.")
