"""The community or the SNMPv3 user that hosts are asked with."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from oamstack.base.errors import UsageError
from oamstack.base.text import squashed
from oamstack.config.files import read_text
from oamstack.northbound.snmp.v3.protocols import AUTH, PRIV

_SHORT_NAMES = {"sha": "sha1", "aes": "aes128"}
_SHORTEST_KEY, _LONGEST_USER = 8, 32  # RFC 3414


@dataclass(frozen=True)
class Community:
    name: bytes = field(repr=False)


@dataclass(frozen=True)
class User:
    """`auth` and `priv` are pysnmp's names of the protocols."""

    name: bytes
    auth: object
    auth_key: bytes = field(repr=False)
    priv: object
    priv_key: bytes | None = field(repr=False)


@dataclass(frozen=True)
class Secret:
    """A secret that is given as --OPTION or --OPTION-file, or else in $OAMSTACK_OPTION."""

    option: str
    value: str | None = field(repr=False)
    file: str | None

    @property
    def given(self) -> bool:
        return self.value is not None or self.file is not None

    @property
    def _variable(self) -> str:
        return "OAMSTACK_" + self.option.upper().replace("-", "_")

    @property
    def ways(self) -> str:
        return f"--{self.option}-file, ${self._variable} or --{self.option}"

    def read(self) -> bytes:
        """Empty if there is none."""
        if self.file is None:
            return os.fsencode(os.environ.get(self._variable, "") if self.value is None else self.value)
        if self.value is not None:
            raise UsageError(f"Give --{self.option} or --{self.option}-file, not both.")
        lines = read_text(Path(self.file), any_type=True).rstrip("\r\n").splitlines()
        if len(lines) != 1:
            raise UsageError(f"{self.file} has {len(lines)} lines; keep the secret in it, and nothing else.")
        return lines[0].encode()

    def key(self) -> bytes:
        if len(key := self.read()) < _SHORTEST_KEY:
            raise UsageError(f"The user needs a key of {_SHORTEST_KEY} characters or more; give it by {self.ways}.")
        return key


def _protocol(option: str, name: str, known: dict[str, object]) -> object:
    name = squashed(name)
    if (found := known.get(_SHORT_NAMES.get(name, name))) is None:
        raise UsageError(f"--{option} is not a known protocol; give one of {', '.join(known)}.")
    return found


def choose(
    community: Secret, user: str | None, auth: str | None, auth_key: Secret, priv: str | None, priv_key: Secret
) -> Community | User:
    """The credentials that the options stand for. A privacy key alone means AES-128, as in the configuration."""
    if user is None:
        if auth or priv or auth_key.given or priv_key.given:
            raise UsageError("Protocols and keys are for SNMPv3; add --user NAME.")
        if not (name := community.read()):
            raise UsageError(f"There is no default community; give one by {community.ways}, or give --user.")
        return Community(name)
    if community.given:
        raise UsageError("A community is for SNMPv2c and --user is for SNMPv3; give one of them.")
    if not 0 < len(os.fsencode(user)) <= _LONGEST_USER:
        raise UsageError(f"A user's name has 1 to {_LONGEST_USER} characters; check --user.")
    key = priv_key.read()
    cipher = _protocol("priv", priv or ("aes128" if key or priv_key.given else "none"), PRIV)
    if (plain := cipher == PRIV["none"]) and priv_key.given:
        raise UsageError("--priv none takes no key; leave out one of the two.")
    key = key if plain or len(key) >= _SHORTEST_KEY else priv_key.key()
    digest = _protocol("auth", auth or "sha256", AUTH)
    return User(os.fsencode(user), digest, auth_key.key(), cipher, None if plain else key)
