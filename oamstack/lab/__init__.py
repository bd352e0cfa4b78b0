"""Network namespaces joined by virtual cables, with real daemons in them: for the demo, tests and benchmarks."""

from oamstack.lab.cables import Cable, FaultyCable
from oamstack.lab.host import Daemon, Host, wait_for
from oamstack.lab.lab import Lab
from oamstack.lab.namespaces import isolate

__all__ = ["Cable", "Daemon", "FaultyCable", "Host", "Lab", "isolate", "wait_for"]
