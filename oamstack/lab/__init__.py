"""The test kit: network namespaces joined by virtual cables, with a device, daemons or scripted peers in them.

docs/testing.md describes it. The demo, the tests and the benchmarks use it too.
"""

from oamstack.lab.cables import Cable, FaultyCable
from oamstack.lab.host import Daemon, Host, wait_for
from oamstack.lab.lab import Lab
from oamstack.lab.namespaces import isolate
from oamstack.lab.peer import LoopCount, Peer
from oamstack.lab.tester import ConformanceTester, ConformanceWarning

__all__ = [
    "Cable", "ConformanceTester", "ConformanceWarning", "Daemon", "FaultyCable", "Host", "Lab", "LoopCount", "Peer",
    "isolate", "wait_for",
]  # fmt: skip
