"""Warnings about the settings in force, saved ones included.

Each function copies what it needs from the node, and gives the work that is left, which may run in another thread.
"""

from collections.abc import Callable, Collection, Iterable
from functools import partial

from oamstack.config import review
from oamstack.node.node import Node
from oamstack.node.port import Port


def of_node(node: Node) -> Callable[[], list[review.Advice]]:
    settings, saved = node.settings, dict(node.saved.get("ports", {}))
    interfaces = [port.interface for port in node.ports.in_order()]
    return partial(review.review, settings.config, settings.host, interfaces, saved, settings.matcher)


def of_change(node: Node, ports: Iterable[Port], keys: Collection[str]) -> Callable[[], list[review.Advice]]:
    named, saved = [(port.name, port.interface) for port in ports], dict(node.saved.get("ports", {}))
    return partial(review.of_ports, node.settings.matcher, node.settings.config, named, saved, keys)


def idle_patterns(node: Node) -> Callable[[], list[str]]:
    return partial(node.settings.matcher.idle_patterns, [port.interface for port in node.ports.in_order()])
