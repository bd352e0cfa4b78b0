"""The checks, a file for each group. Their ids are fixed; the gaps are checks that take an operator at the device."""

from oamstack.diagnostics.conformance.check import Check
from oamstack.diagnostics.conformance.checks import discovery, faults, frames, loopback, timers, tolerance, variables

GROUPS = {
    "Frames": frames,
    "Discovery": discovery,
    "Timers and rate": timers,
    "Tolerance": tolerance,
    "Fault flags": faults,
    "Variables": variables,
    "Loopback": loopback,
}
BY_GROUP = {
    name: [value for value in vars(module).values() if isinstance(value, Check)] for name, module in GROUPS.items()
}
CHECKS = [check for group in BY_GROUP.values() for check in group]
