"""A node with the parts that build on its ports."""

from oamstack.node import alarms, change, topn, topology
from oamstack.node.node import Node
from oamstack.store import Readers

READERS: Readers = {**change.READERS, **topology.READERS, **alarms.READERS, **topn.READERS}


class Stack:
    """Make it before the node is given any interface."""

    def __init__(self, node: Node, now: float) -> None:
        self.node = node
        self.topology = topology.Topology(node, now)
        self.alarms = alarms.Alarms(node, now)
        self.topn = topn.TopN(node, now)
