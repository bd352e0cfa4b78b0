"""The import paths that the manual names."""

import dataclasses
import enum
import importlib
import inspect
import pkgutil
import re
from inspect import Parameter

from scapy.packet import Packet

from oamstack import api, lab, wire
from oamstack.capture import layers
from tests.surface.pinned import listed, still_holds

# What the manual names of an Entity's state. Its class does not show all of these.
ENTITY_STATE = "oper_status", "loopback_status", "conditions", "info", "max_pdu_size", "stats", "peer"
BASES = {*api.__all__, "Exception", "ValueError", "Packet", "int", "tuple"}


def spelled(default):
    if isinstance(default, enum.Enum):
        return repr(default.value)
    return repr(default) if default == () or isinstance(default, int | float | str | bytes | None) else "..."


def calls(name, function):
    """Each way to call it. So an optional argument adds facts, and a required one takes them all away."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    placed = [p for p in given if p.kind <= Parameter.POSITIONAL_OR_KEYWORD]
    named = [f"{p.name}=" for p in given if p.kind is Parameter.KEYWORD_ONLY and p.default is p.empty]
    for count in range(sum(p.default is p.empty for p in placed), len(placed) + 1):
        words = [p.name + "/" * (p.kind is Parameter.POSITIONAL_ONLY) for p in placed[:count]]
        yield f"{name}({', '.join(words + named)})"
    for p in given:
        if p.default is not p.empty:
            yield f"{name} takes {p.name}={spelled(p.default)}"
        elif p.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD):
            yield f"{name} takes {'*' if p.kind is Parameter.VAR_POSITIONAL else '**'}"


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("oamstack.")


def of_class(name, kind):
    yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-1] if base.__name__ in BASES)
    if issubclass(kind, Packet):
        yield from (f"{name}.{field.name}" for field in kind.fields_desc)
        return
    if issubclass(kind, enum.Enum):
        yield from (f"{name}.{key} = {member.value!r}" for key, member in kind.__members__.items())
    elif not issubclass(kind, Exception):
        yield from calls(name, kind)
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind) if field.name[0] != "_")
    for key in {key for base in kind.__mro__ if is_ours(base) for key in vars(base) if key[0] != "_"}:
        member = getattr(kind, key)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from calls(f"{name}.{key}", member)
        elif not isinstance(member, kind):
            yield f"{name}.{key}"


def of_module(module, names):
    for key in names:
        name, thing = f"{module.__name__}.{key}", getattr(module, key)
        yield name
        if inspect.isclass(thing) and is_ours(thing):
            yield from of_class(name, thing)
        elif inspect.isfunction(inspect.unwrap(thing)):
            yield from calls(name, thing)


def offered_by(module):
    """What it defines, and what it once did and still imports."""
    source, pinned = inspect.getsource(module), listed("python")
    return [
        key
        for key in vars(module)
        if key[0] != "_"
        and (f"{module.__name__}.{key}" in pinned or re.search(rf"^(def |class )?{key}\b", source, re.MULTILINE))
    ]


def facts():
    yield from of_module(api, api.__all__)
    entity = api.Entity(api.Interface(1, "eth0", bytes(6)), api.port_settings(), 0)
    yield from (f"oamstack.api.Entity.{key}" for key in ENTITY_STATE if hasattr(entity, key))
    yield from (f"oamstack.api.Entity.stats.{key}" for key in dir(entity.stats) if key[0] != "_")
    yield from of_module(lab, lab.__all__)
    yield from of_module(layers, [key for key in vars(layers) if key.startswith("OAM") or key == "SlowProtocol"])
    for found in pkgutil.iter_modules(wire.__path__, "oamstack.wire."):
        module = importlib.import_module(found.name)
        yield from of_module(module, offered_by(module))


def test_python():
    still_holds("python", facts())


def test_only_a_compatible_signature_keeps_every_fact():
    before = set(calls("f", lambda a, b=1: None))
    for compatible in (lambda a, b=1, c=2: None), (lambda a, b=1, *, c=2: None), (lambda a=0, b=1: None):
        assert before <= set(calls("f", compatible))
    for breaking in (
        lambda a: None,
        lambda x, b=1: None,
        lambda a, b: None,
        lambda a, b=2: None,
        lambda a, c=2, b=1: None,
        lambda a, b=1, *, c: None,
        lambda a, *, b=1: None,
    ):
        assert not before <= set(calls("f", breaking))
