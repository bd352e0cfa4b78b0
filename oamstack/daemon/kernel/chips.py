"""Imports the code for a chip's bridged ports as soon as one may need it, so that its first hold does not wait."""

from concurrent.futures import Executor

from oamstack.linux.chips import bridges
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.protection.actions import can_hold


class BridgeImporter:
    def __init__(self, node: Node, thread: Executor) -> None:
        self._thread, self._asked = thread, False
        node.bus.on_port(events.PortAdded, self._changed)
        node.bus.on_port(events.PortChanged, self._changed)

    def _changed(self, port: Port, _event: object, _now: float) -> None:
        interface, settings = port.interface, port.settings
        if self._asked or not (interface.chip and interface.master_kind == "bridge" and settings.enabled):
            return
        if settings.allow_loopback or can_hold(settings):
            self._asked = True
            self._thread.submit(bridges)
