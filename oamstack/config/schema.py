"""Checks values against the annotations of a Struct, and says in a sentence what is wrong.

msgspec's own messages are written for programmers, and would quote a secret.
"""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
from msgspec import inspect

from oamstack.base.errors import UsageError
from oamstack.base.text import nearest, parse_octets, printable, squashed
from oamstack.base.times import parse_time

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_BOOLEANS |= {"enabled": True, "disabled": False}
_PER_SECOND = {"ms": 1000, "s": 1}  # by the end of a key
# What routers, the MIBs and our own commands call a choice.
_ALSO = {
    "read": ("ro", "readonly"),
    "write": ("rw", "readwrite"),
    "unidirectional": ("unidirectionalsupport",),
    "loopback": ("loopbacksupport",),
    "events": ("eventsupport",),
    "variables": ("variablesupport",),
    "name": ("interfacename",),
    "alias": ("interfacealias",),
    "mac": ("macaddress",),
    "on": ("true", "enabled", "txandrx"),
    "listen": ("rxonly",),
    "off": ("false", "disabled"),
}


@functools.cache
def fields(struct: type[msgspec.Struct]) -> dict[str, inspect.Field]:
    info = inspect.type_info(struct)
    assert isinstance(info, inspect.StructType)
    return {field.name: field for field in info.fields}


def block_type(field: inspect.Field) -> type[msgspec.Struct] | None:
    """The Struct of a key that is written as blocks, such as [[snmp.user]]."""
    item = getattr(field.type, "item_type", None)
    return item.cls if isinstance(item, inspect.StructType) else None


def takes_list(struct: type[msgspec.Struct], key: str) -> bool:
    return key in fields(struct) and isinstance(_unwrap(fields(struct)[key].type)[0], inspect.VarTupleType)


def secret_keys(struct: type[msgspec.Struct]) -> list[str]:
    return [key for key, field in fields(struct).items() if _unwrap(field.type)[1].get("secret")]


def unknown_key(key: str, known: Iterable[str], where: str = "", *, quote: bool = True) -> UsageError:
    known = list(known)
    if close := nearest(key, known):
        remedy = f"did you mean {_quote(close)}?"
    else:
        remedy = (
            f"give one of {', '.join(known)}." if len(known) < 12 else "`oamstack config show PORT` lists the keys."
        )
    return UsageError(f"Unknown key {_quote(key)}{where}; {remedy}" if quote else f"Unknown key{where}; {remedy}")


def check_names(struct: type[msgspec.Struct], keys: Iterable[str], where: str = "", *, quote: bool = True) -> None:
    known = fields(struct)
    for key in keys:
        if key not in known:
            raise unknown_key(key, known, where, quote=quote)


def check_keys(
    struct: type[msgspec.Struct], table: Mapping[str, Any], where: str = "", *, quote: bool = True
) -> dict[str, Any]:
    """The table with each value in its clean form. `where` names it, such as " in [snmp]".

    Without `quote`, an error has no text of the table: neither a value nor an unknown key.
    """
    check_names(struct, table, where, quote=quote)
    known = fields(struct)
    return {
        key: value if _is_unset(known[key], value) else _check(known[key].type, value, key, where, quote)
        for key, value in table.items()
    }


def _is_unset(field: inspect.Field, value: object) -> bool:
    """`config show` prints "" for what is not set. An empty secret is still a mistake."""
    return value == field.default == "" and not _unwrap(field.type)[1].get("secret")


def build(struct: type[msgspec.Struct], table: Mapping[str, Any], where: str) -> Any:
    """A block of [snmp]. Its errors quote nothing."""
    values = check_keys(struct, table, where, quote=False)
    for name, field in fields(struct).items():
        if field.required and name not in values:
            raise UsageError(f"The key {_quote(name)} is missing{where}; add {describe(field.type)}.")
    return struct(**values)


def _quote(text: str) -> str:
    return f'"{printable(text[:60])}"'


def _spell(value: object) -> str:
    if isinstance(value, dict | list | tuple):  # either may hold a secret
        return "a table" if isinstance(value, dict) else "a list"
    return _quote(value) if isinstance(value, str) else printable(str(value).lower()[:60])


def _unwrap(kind: inspect.Type) -> tuple[inspect.Type, dict[str, Any]]:
    if isinstance(kind, inspect.Metadata):
        return kind.type, {**(kind.extra or {}), **(kind.extra_json_schema or {})}
    return kind, {}


def _check(kind: inspect.Type, value: object, key: str, where: str, quote: bool) -> Any:
    bare, extra = _unwrap(kind)
    if isinstance(bare, inspect.VarTupleType):
        if isinstance(value, str):  # one item, or several as the command line gives them
            value = [item.strip() for item in value.split(",") if item.strip()]
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_check(bare.item_type, item, key, where, quote) for item in items)
    unit = key.rpartition("_")[2]
    try:
        is_number = isinstance(bare, inspect.IntType) or unit in ("window", "ppb")
        return _convert(kind, _number(value, unit) if is_number and isinstance(value, str) else value)
    except ValueError:
        found = f"cannot be {_spell(value)}" if quote and not extra.get("secret") else "is not valid"
        units = {"ms": ' (milliseconds, or a time such as "1s")', "s": ' (seconds, or a time such as "2m")'}
        remedy = describe(kind) + units.get(unit, "") * isinstance(value, str)
        raise UsageError(f"The key {_quote(key)}{where} {found}; give {remedy}.") from None


def _number(text: str, unit: str) -> str | int:
    """A number as `show` prints it, or a time in the unit of its key."""
    text = re.sub(r"^[1-9][0-9]{0,2}(,[0-9]{3})+(?![0-9])", lambda found: found[0].replace(",", ""), text.strip())
    if unit == "window":
        return text.removesuffix(" symbols").removesuffix(" frames")
    if unit not in _PER_SECOND or not text[-1:].isalpha() or text.lower().startswith("0x"):
        return text
    if (number := parse_time(text) * _PER_SECOND[unit]).denominator != 1:
        raise ValueError
    return int(number)


def _convert(kind: inspect.Type, value: object) -> Any:
    kind, extra = _unwrap(kind)
    word = value.strip().lower() if isinstance(value, str) else None
    match kind:
        case inspect.UnionType():
            for choice in kind.types:
                try:
                    return _convert(choice, value)
                except ValueError:
                    continue
        case inspect.BoolType() if isinstance(value, bool) or word in _BOOLEANS:
            return _BOOLEANS[word] if word else value
        case inspect.LiteralType():
            spelled = {True: "on", False: "off"}[value] if isinstance(value, bool) else word
            for literal in kind.values:
                if spelled and squashed(spelled) in (squashed(str(literal)), *_ALSO.get(str(literal), ())):
                    return literal
        case inspect.IntType() if isinstance(value, int | float | str) and not isinstance(value, bool):
            if isinstance(value, float) and not value.is_integer():
                raise ValueError
            number = int(word, 16) if word and word.startswith("0x") else int(value)
            highest: int = extra.get("le") or kind.le or 0
            inside = (kind.ge or 0) <= number <= highest and not number % (kind.multiple_of or 1)
            if inside or (extra.get("or_zero") and not number):
                return number
        case inspect.StrType() if isinstance(value, str):
            if "octets" in extra and (word or not extra.get("empty")):
                return parse_octets(value, extra["octets"]).hex(":")
            low, high = extra.get("utf8", (0, 4096))
            if low <= len(value.encode()) <= high:
                return extra.get("check", str)(value)
    raise ValueError


def describe(kind: inspect.Type) -> str:
    """The values that a key takes, in words."""
    kind, extra = _unwrap(kind)
    match kind:
        case _ if "description" in extra:
            return str(extra["description"])
        case inspect.UnionType():
            return " or ".join(describe(t) for t in kind.types if not isinstance(t, inspect.NoneType))
        case inspect.BoolType():
            return "true or false"
        case inspect.LiteralType():
            return " or ".join(f'"{value}"' for value in kind.values)
        case inspect.IntType():
            step = f" in steps of {kind.multiple_of}" if kind.multiple_of else ""
            zero = ", or 0" if extra.get("or_zero") else ""
            return f"a whole number from {kind.ge} to {extra.get('le', kind.le)}{step}{zero}"
        case inspect.VarTupleType():
            return f"a list, each item {describe(kind.item_type)}"
    low, high = extra.get("utf8", (0, 4096))
    return f"quoted text of {low} to {high} bytes"
