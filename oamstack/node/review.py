"""Warnings about the settings in force, saved ones included."""

from collections.abc import Collection, Iterable

from oamstack.config import review
from oamstack.node.node import Node
from oamstack.node.port import Port


def of_node(node: Node) -> list[review.Advice]:
    interfaces = [port.interface for port in node.ports.in_order()]
    return review.review(node.settings.config, node.settings.host, interfaces, node.saved.get("ports", {}))


def of_change(node: Node, ports: Iterable[Port], keys: Collection[str]) -> list[review.Advice]:
    named = [(port.name, port.interface) for port in ports]
    return review.of_ports(node.settings.matcher, node.settings.config, named, node.saved.get("ports", {}), keys)
