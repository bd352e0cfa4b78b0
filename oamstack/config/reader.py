"""Reads the TOML file and the command line into a Config."""

import codecs
import os
import re
import tomllib
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from msgspec import Struct, structs

from oamstack.base.errors import UsageError
from oamstack.base.settings import HostSettings, PortSettings
from oamstack.base.text import printable
from oamstack.config import nesting, patterns, schema, uplinks
from oamstack.config.model import Community, Config, Metrics, PortBlock, Snmp, Target, User

DEFAULT_FILE = "/etc/oamstack.toml"
SIZE_LIMIT = 4 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
Read = Callable[[Path], str]
S = TypeVar("S", bound=Struct)


@dataclass(frozen=True)
class Invocation:
    """What `oamstack run` was told. It counts as the last word of the file, at every reload too."""

    file: str | None = None
    patterns: tuple[str, ...] = ()
    mode: str | None = None
    allow_loopback: bool = False
    snmp: tuple[str, ...] = ()
    community: str | None = None


def load(invocation: Invocation, read: Read | None = None) -> Config:
    """`read` takes the place of `read_text`, for the file and for those of its secrets."""
    path = invocation.file or (DEFAULT_FILE if os.path.exists(DEFAULT_FILE) else None)
    return load_from(path, invocation, read or read_text)


def load_from(path: str | None, invocation: Invocation, read: Read) -> Config:
    config = Config()
    if path:
        text, folder = read(Path(path)), Path(path).parent
        try:
            config = replace(_parse(text, lambda file: read(folder / file)), path=path)
        except UsageError as error:
            raise UsageError(f"{printable(path)}: {error}") from None
    config = _add_command_line(config, invocation)
    uplinks.check(config)
    snmp = config.snmp
    if snmp.listen and not snmp.community and not snmp.user:
        raise UsageError("SNMP would listen but let nobody in; add --community, [[snmp.community]] or [[snmp.user]].")
    return config


def read_text(path: Path) -> str:
    """A text file in any Unicode encoding, with any line ends."""
    name = printable(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(SIZE_LIMIT + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise UsageError(f"Cannot read {name} ({reason}); check its path and permissions.") from None
    if len(data) > SIZE_LIMIT:
        raise UsageError(f"{name} is larger than {SIZE_LIMIT >> 20} MiB; check that it is the right file.")
    encoding = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise UsageError(f"Line {line} of {name} is not {encoding.upper()} text; save the file as UTF-8.") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _remedy(reason: str, text: str) -> str:
    """Text pasted from a web page brings spaces and quotes that only look right."""
    place = re.search(r"at line (\d+), column (\d+)\)$", reason)
    found = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    if not found.isascii() and unicodedata.category(found) in ("Zs", "Cf", "Pi", "Pf", "Pd"):
        return f"retype the {unicodedata.name(found, 'character').lower()} there in ASCII"
    if found == "`":
        return "remove the lines of backticks, which came with the pasted text"
    if reason.startswith("Invalid value") and found.isalpha():
        return "put text in double quotes, and write true and false in lower case"
    return "correct it there"


def _other_format(text: str) -> str | None:
    first = next((line for line in map(str.strip, text.split("\n")) if line and line[0] != "#"), "")
    if re.match(r"---|%YAML|(- +)?[\w.-]+:(\s|$)", first):
        return "YAML"
    return "JSON" if first.startswith("{") else None


def _parse(text: str, read_secret: Read) -> Config:
    if not _other_format(text):  # the parser stops at the first line of those
        nesting.check(text)
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        reason = str(error)
        if other := _other_format(text):
            remedy = 'write a [[port]] line, then lines such as match = ["eth*"], as `oamstack export config` does'
            raise UsageError(f"This looks like {other}, and the configuration is TOML; {remedy}.") from None
        raise UsageError(f"This is not valid TOML: {printable(reason[:200])}; {_remedy(reason, text)}.") from None
    host_sections = {field.name: field.type for field in structs.fields(HostSettings)}
    sections = ["port", "snmp", "metrics", *host_sections]
    for key, value in document.items():
        if key == "match" or key in schema.fields(PortSettings):
            raise UsageError(f'The key "{key}" stands outside any block; put a [[port]] line above it.')
        if key not in sections:
            raise schema.unknown_key(key, sections)
        if key != "port" and not isinstance(value, dict):
            raise UsageError(f'"{key}" must be one table; start it with the line [{key}].')
    blocks = document.get("port", [])
    config = Config(
        tuple(_port_block(block, n) for n, block in enumerate(blocks if isinstance(blocks, list) else [blocks], 1)),
        {
            f"{section}.{key}": value
            for section, struct in host_sections.items()
            for key, value in schema.check_keys(struct, document.get(section, {}), f" in [{section}]").items()
        },
        _complete(schema.build(Snmp, document.get("snmp", {}), " in [snmp]"), read_secret),
        schema.build(Metrics, document.get("metrics", {}), " in [metrics]"),
    )
    return replace(config, sections=frozenset(document), padded_secrets=_padded_secrets(config.snmp))


def _padded_secrets(snmp: Snmp) -> tuple[str, ...]:
    files = dict.fromkeys(
        printable(file)
        for block in (*snmp.community, *snmp.user, *snmp.target)
        for key, file in structs.asdict(block).items()
        if key.endswith("_file") and file and (secret := getattr(block, key.removesuffix("_file"))) != secret.strip()
    )
    flaw = "begins or ends with blanks, which count as part of it; remove them unless the manager has them too"
    return tuple(f"The secret in {file} {flaw}." for file in files)


class _Block(PortSettings, frozen=True, kw_only=True):
    match: tuple[str, ...] = ()


def _takes_any(match: tuple[str, ...]) -> bool:
    return any(pattern and not pattern.startswith("!") for pattern in match)


def _port_block(block: object, number: int) -> PortBlock:
    if not isinstance(block, dict):
        raise UsageError('"port" must be a table; start each with the line [[port]].')
    values = schema.check_keys(_Block, block, f" in port block {number}")
    match = tuple(pattern.strip() for pattern in values.pop("match", ()))
    patterns.check_size(match)
    if not _takes_any(match):
        raise UsageError(f'Port block {number} names no interface; add a line such as match = ["eth*"].')
    return PortBlock(match, values)


def _with_secret(block: S, key: str, read_secret: Read, where: str, *, required: bool = True) -> S:
    """The block with `key` filled from the file that `key_file` names."""
    value, file = getattr(block, key), getattr(block, f"{key}_file")
    if (value and file) or (required and not value and not file):
        raise UsageError(f'The {where} needs "{key}" or "{key}_file"; give exactly one.')
    if file:
        secret = {key: read_secret(Path(file)).rstrip("\n")}
        if "\n" in secret[key]:
            raise UsageError(f"{printable(file)} has more than one line; keep only the secret in it.")
        return structs.replace(block, **schema.check_keys(type(block), secret, f" read from {printable(file)}"))
    return block


def _complete_user(user: User, read_secret: Read) -> User:
    where = f'user "{printable(user.name)}"'
    user = _with_secret(user, "auth_key", read_secret, where)
    user = _with_secret(user, "priv_key", read_secret, where, required=user.priv != "none")
    priv = "aes128" if user.priv == "aes" or (user.priv == "none" and user.priv_key) else user.priv
    return structs.replace(user, auth="sha1" if user.auth == "sha" else user.auth, priv=priv)


def _complete_target(target: Target, users: set[str], read_secret: Read) -> Target:
    where = f"target {target.address}"
    target = _with_secret(target, "community", read_secret, where, required=False)
    if bool(target.community) == bool(target.user):
        raise UsageError(f'The {where} needs "community" or "user"; give exactly one.')
    if target.user and target.user not in users:
        raise UsageError(f'The {where} names the unknown user "{printable(target.user)}"; add an [[snmp.user]].')
    return target


def _complete(snmp: Snmp, read_secret: Read) -> Snmp:
    users = {user.name for user in snmp.user}
    if len(users) < len(snmp.user):
        raise UsageError("Two [[snmp.user]] blocks have the same name; rename or remove one.")
    communities = enumerate(snmp.community, 1)
    return structs.replace(
        snmp,
        community=tuple(_with_secret(block, "name", read_secret, f"community block {n}") for n, block in communities),
        user=tuple(_complete_user(user, read_secret) for user in snmp.user),
        target=tuple(_complete_target(target, users, read_secret) for target in snmp.target),
    )


def _add_command_line(config: Config, given: Invocation) -> Config:
    """The flags apply to the patterns beside them; without any, to every port that the file names."""
    where = " on the command line"
    flags: dict[str, Any] = {"mode": given.mode, "allow_loopback": given.allow_loopback}
    values = schema.check_keys(PortSettings, {key: value for key, value in flags.items() if value}, where)
    if given.patterns:
        patterns.check_size(given.patterns)
        if not _takes_any(given.patterns):
            raise UsageError("The patterns on the command line name no interface; add one such as 'eth*'.")
        blocks = [PortBlock(tuple(map(printable, given.patterns)), values, "command line")]
    else:
        blocks = [PortBlock(block.match, values, "command line") for block in config.ports if values]
    listen = config.snmp.listen + schema.check_keys(Snmp, {"listen": given.snmp}, where)["listen"]
    communities = config.snmp.community
    if given.community is not None:
        if not listen:
            raise UsageError("--community has no effect while SNMP listens nowhere; add --snmp HOST:PORT.")
        communities += (schema.build(Community, {"name": given.community}, " from --community"),)
    snmp = structs.replace(config.snmp, listen=tuple(dict.fromkeys(listen)), community=communities)
    return replace(config, ports=(*config.ports, *blocks), snmp=snmp)
