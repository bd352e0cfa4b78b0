"""The list of features. Each has a part that subscribes to the node, and may have sections in the state file."""

from oamstack.config.store import Readers
from oamstack.features.alarms import flapping, linked
from oamstack.features.alarms.arc import saved as arc
from oamstack.features.alarms.part import Alarms
from oamstack.features.health.part import Health
from oamstack.features.history.part import History
from oamstack.features.loss.part import Loss
from oamstack.features.protection import part as protection
from oamstack.features.topn.part import TopN
from oamstack.features.topology import inventory
from oamstack.features.topology.part import Topology
from oamstack.node import change
from oamstack.node.node import Node

READERS: Readers = {
    **change.READERS,
    **inventory.READERS,
    **arc.READERS,
    **linked.READERS,
    **flapping.READERS,
    **protection.READERS,
}


class Stack:
    """Make it before the node is given any interface."""

    def __init__(self, node: Node, now: float) -> None:
        self.node = node
        self.history = History(node)
        self.protection = protection.Protection(node)
        self.topology = Topology(node, now)
        self.alarms = Alarms(node, now)
        self.health = Health(node)
        self.loss = Loss(node)
        self.topn = TopN(node, now)
