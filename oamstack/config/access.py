"""Completes the communities, users and targets of [snmp]: their secrets, and the keys that depend on each other.

No message has a block's text. Even an address, a name or a path may be a secret in the wrong place.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from msgspec import Struct, structs, to_builtins

from oamstack.base.errors import UsageError
from oamstack.config import schema
from oamstack.config.errors import BadKey
from oamstack.config.files import BadFile, Read
from oamstack.config.model import Community, Snmp, Target, User

NOBODY = "SNMP would listen but let nobody in; add --community, [[snmp.community]] or [[snmp.user]]."
_HIDDEN = "(hidden)"
S = TypeVar("S", bound=Struct)


def complete(block: Community | User | Target, where: str, read_secret: Read) -> Community | User | Target:
    """`where` is such as "user block 1"."""
    if isinstance(block, Community):
        return _with_secret(block, "name", read_secret, where)
    if isinstance(block, User):
        return _complete_user(block, where, read_secret)
    return _complete_target(block, where, read_secret)


def _with_secret(block: S, key: str, read_secret: Read, where: str, *, required: bool = True) -> S:
    """The block with `key` filled from the file that `key_file` names."""
    value, file = getattr(block, key), getattr(block, file_key := f"{key}_file")
    if (value and file) or (required and not value and not file):
        raise UsageError(f'The {where} needs "{key}" or "{file_key}"; give exactly one.')
    if not file:
        return block
    name = f'the "{file_key}" of {where}'
    try:
        secret = read_secret(Path(file)).rstrip("\n")
        if "\n" in secret:
            raise UsageError(f'The "{file_key}" of {where} has more than one line; keep only the secret in it.')
        return structs.replace(block, **schema.check_keys(type(block), {key: secret}, f" read from {name}"))
    except UsageError as error:
        raise BadKey(file_key, error.naming(name) if isinstance(error, BadFile) else str(error)) from None


def _complete_user(user: User, where: str, read_secret: Read) -> User:
    user = _with_secret(user, "auth_key", read_secret, where)
    user = _with_secret(user, "priv_key", read_secret, where, required=user.priv != "none")
    priv = "aes128" if user.priv == "aes" or (user.priv == "none" and user.priv_key) else user.priv
    return structs.replace(user, auth="sha1" if user.auth == "sha" else user.auth, priv=priv)


def _complete_target(target: Target, where: str, read_secret: Read) -> Target:
    target = _with_secret(target, "community", read_secret, where, required=False)
    if bool(target.community) == bool(target.user):
        raise UsageError(f'The {where} needs "community" or "user"; give exactly one.')
    return target


def padded_secrets(block: Struct) -> Iterator[str]:
    """The keys that name a file whose secret begins or ends with blanks."""
    for key, file in structs.asdict(block).items():
        if key.endswith("_file") and file and (secret := getattr(block, key.removesuffix("_file"))) != secret.strip():
            yield key


def without_secrets(snmp: Snmp) -> dict[str, Any]:
    """The section as `config show` and `bundle` give it. The path of a file that is named after its secret is hidden
    too."""
    shown: dict[str, Any] = to_builtins(snmp)
    for kind, field in schema.fields(Snmp).items():
        if struct := schema.block_type(field):
            for block, key in itertools.product(shown[kind], schema.secret_keys(struct)):
                if secret := block[key]:
                    block[key] = _HIDDEN
                    if secret in Path(block[f"{key}_file"]).name:
                        block[f"{key}_file"] = _HIDDEN
    return shown
