"""The MIB modules that the agent serves. Every file or folder here exports `MODULE`."""

import functools
import importlib
import pkgutil

from oamstack.northbound.snmp.objects import Module


@functools.cache
def modules() -> tuple[Module, ...]:
    names = sorted(found.name for found in pkgutil.iter_modules(__path__))
    return tuple(importlib.import_module(f"{__name__}.{name}").MODULE for name in names)
