"""Completes the communities, users and targets of [snmp]: their secrets, and the keys that depend on each other."""

from pathlib import Path
from typing import TypeVar

from msgspec import Struct, structs

from oamstack.base.errors import UsageError
from oamstack.base.text import Problem, printable
from oamstack.config import schema
from oamstack.config.files import Read
from oamstack.config.model import Community, Snmp, Target, User

NOBODY = "SNMP would listen but let nobody in; add --community, [[snmp.community]] or [[snmp.user]]."
S = TypeVar("S", bound=Struct)


def complete(block: Community | User | Target, number: int, read_secret: Read) -> Community | User | Target:
    if isinstance(block, Community):
        return _with_secret(block, "name", read_secret, f"community block {number}")
    return _complete_user(block, read_secret) if isinstance(block, User) else _complete_target(block, read_secret)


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


def _complete_target(target: Target, read_secret: Read) -> Target:
    where = f"target {target.address}"
    target = _with_secret(target, "community", read_secret, where, required=False)
    if bool(target.community) == bool(target.user):
        raise UsageError(f'The {where} needs "community" or "user"; give exactly one.')
    return target


def padded_secrets(snmp: Snmp) -> tuple[Problem, ...]:
    files = dict.fromkeys(
        printable(file)
        for block in (*snmp.community, *snmp.user, *snmp.target)
        for key, file in structs.asdict(block).items()
        if key.endswith("_file") and file and (secret := getattr(block, key.removesuffix("_file"))) != secret.strip()
    )
    flaw = "begins or ends with blanks, which count as part of it"
    remedy = "remove them unless the manager has them too"
    return tuple(Problem(f"The secret in {file} {flaw}", remedy) for file in files)
