from oamstack.node.node import Node
from oamstack.store import Readers

READERS: Readers = {}


class Topology:
    def __init__(self, node: Node, now: float) -> None:
        self._node = node
