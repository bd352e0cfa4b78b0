"""The MIB modules that the agent serves. Every file here exports `MODULE`, unless its name starts with "_"."""

import functools
import importlib
import pkgutil

from oamstack.snmp.objects import Module


@functools.cache
def modules() -> tuple[Module, ...]:
    names = sorted(found.name for found in pkgutil.iter_modules(__path__) if found.name[0] != "_")
    return tuple(importlib.import_module(f"{__name__}.{name}").MODULE for name in names)
