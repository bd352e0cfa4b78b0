"""What a configuration holds."""

import ipaddress
import re
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta, Struct

from oamstack.base.text import printable


def split_address(text: str) -> tuple[str, int]:
    """HOST:PORT, with an IPv6 host in square brackets."""
    found = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+(?:%[\w.-]+)?)\]|([\w.-]+)):(\d{1,5})", text.strip(), re.ASCII)
    if not found or not 0 < int(found[3]) < 65536:
        raise ValueError(text)
    host = found[1] or found[2]
    host.encode("idna")  # getaddrinfo raises UnicodeError for an empty or overlong label
    return host, int(found[3])


def _address(text: str) -> str:
    split_address(text)
    return text.strip()


def _listener(text: str) -> str:
    """:9809 is every IPv4 address."""
    return _address(re.sub(r"^\s*:(?=\d)", "0.0.0.0:", text))


def _receiver(text: str) -> str:
    """The port may be left out. An IPv6 address that ends in :162 could be read either way."""
    text = text.strip()
    if text.count(":") > 1 and "[" not in text and not text.endswith(":162"):
        text = f"[{ipaddress.IPv6Address(text)}]"
    return _address(f"{text}:162" if text.endswith("]") or not (":" in text or text.isdigit()) else text)


def _network(text: str) -> str:
    return str(ipaddress.ip_network(text.strip(), strict=False))


def _source(text: str) -> str:
    if not text:
        return text
    if (address := ipaddress.ip_address(text.strip())).is_unspecified or address.is_multicast or "%" in text:
        raise ValueError(text)
    return str(address)


def _master(text: str) -> str:
    """As snmpd.conf spells agentXSocket."""
    if text.startswith("tcp:"):
        return "tcp:" + _address(text[4:])
    if not text or "\0" in text or len(text.encode()) > 107:
        raise ValueError(text)
    return text.removeprefix("unix:")


def _device(text: str) -> str:
    """As the kernel allows an interface to be named."""
    if len(text.encode()) > 15 or text in (".", "..") or re.search(r"[\s/:\0]", text):
        raise ValueError(text)
    return text


Address = Annotated[
    str, Meta(description='HOST:PORT, such as "127.0.0.1:161" or "[::1]:161"', extra={"check": _listener})
]
Receiver = Annotated[
    str, Meta(description='HOST or HOST:PORT, such as "192.0.2.1" or "[::1]:162"', extra={"check": _receiver})
]
Network = Annotated[str, Meta(description='a network such as "192.0.2.0/24"', extra={"check": _network})]
Source = Annotated[str, Meta(description='an IP address of this host, such as "192.0.2.1"', extra={"check": _source})]
Master = Annotated[str, Meta(description='a socket path, or "tcp:HOST:PORT"', extra={"check": _master})]
Device = Annotated[str, Meta(description='the name of a VRF or an interface, such as "mgmt"', extra={"check": _device})]
CommunityName = Annotated[str, Meta(extra={"secret": True, "utf8": (1, 255)})]
Passphrase = Annotated[str, Meta(extra={"secret": True, "utf8": (8, 255)})]
UserName = Annotated[str, Meta(extra={"utf8": (1, 32)})]


class Community(Struct, frozen=True, kw_only=True):
    name: CommunityName = ""
    name_file: str = ""
    access: Literal["read", "write"] = "read"
    sources: tuple[Network, ...] = ()


class User(Struct, frozen=True, kw_only=True):
    name: UserName
    auth: Literal["sha1", "sha", "sha224", "sha256", "sha384", "sha512"] = "sha256"
    auth_key: Passphrase = ""
    auth_key_file: str = ""
    priv: Literal["none", "aes", "aes128", "aes192", "aes256", "aes192c", "aes256c"] = "none"
    priv_key: Passphrase = ""
    priv_key_file: str = ""
    access: Literal["none", "read", "write"] = "read"


class Target(Struct, frozen=True, kw_only=True):
    address: Receiver
    community: CommunityName = ""
    community_file: str = ""
    user: UserName = ""
    inform: bool = False
    device: Device | None = None  # that of [snmp], if left out
    source: Source = ""


class Snmp(Struct, frozen=True, kw_only=True):
    listen: tuple[Address, ...] = ()
    device: Device = ""
    agentx: Master = ""
    community: tuple[Community, ...] = ()
    user: tuple[User, ...] = ()
    target: tuple[Target, ...] = ()


class Metrics(Struct, frozen=True, kw_only=True):
    listen: Address = ""
    device: Device = ""


class Origin(NamedTuple):
    """Where something is written. It has no `line` if it concerns the whole file."""

    file: str
    line: int | None

    def __str__(self) -> str:
        return f"line {self.line} of {printable(self.file)}"


@dataclass(frozen=True)
class PortBlock:
    """One [[port]] block: its patterns, the keys that it gives, and where it came from.

    A block from a file begins at `start`, and has the `lines` of its keys.
    """

    match: tuple[str, ...]
    values: dict[str, Any]
    source: str = "file"
    start: Origin = field(default=Origin("", None), compare=False)
    lines: dict[str | int, int] = field(default_factory=dict, compare=False)

    def origin(self, key: str) -> Origin:
        return Origin(self.start.file, self.lines.get(key, self.start.line))


@dataclass(frozen=True)
class Config:
    """The main file at `path` and its drop-in files, joined. `files` are those that were read.

    `host` has the keys that they give of HostSettings, such as "system.contact". `sections` are those that they have,
    even empty. `padded_secrets` has each key that names a file whose secret begins or ends in a blank. `origins` has
    each key outside [[port]], and each block of [snmp] by its index, such as "snmp.user.0". `misnamed` is as in
    FileSet.
    """

    ports: tuple[PortBlock, ...] = ()
    host: dict[str, Any] = field(default_factory=dict)
    snmp: Snmp = field(default_factory=Snmp, repr=False)
    metrics: Metrics = field(default_factory=Metrics)
    path: str | None = None
    sections: frozenset[str] = field(default=frozenset(), compare=False)
    padded_secrets: tuple[tuple[str, Origin], ...] = field(default=(), compare=False)
    files: tuple[str, ...] = field(default=(), compare=False)
    misnamed: tuple[str, ...] = field(default=(), compare=False)
    origins: dict[str, Origin] = field(default_factory=dict, compare=False)
