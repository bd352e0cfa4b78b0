"""The two ends of a restart in the running daemon: leaving the ports to a stand-in, and taking them over from it."""

import asyncio
import os
import time

from oamstack.control.listener import Listener
from oamstack.daemon.restart import standin
from oamstack.daemon.restart.handover import Descriptors
from oamstack.daemon.tasks import in_slices
from oamstack.linux.netlink.nftables import Tables
from oamstack.linux.sockets import PacketSockets
from oamstack.node.node import Node


def leave(node: Node, sockets: PacketSockets, listener: Listener, tables: Tables) -> tuple[int, Descriptors]:
    """The stand-in's process ID, and what must stay open. The node sends nothing from here on."""
    node.tx_suspended = True
    speaking = [port for port in node.ports.values() if port.settings.enabled]
    pid, line = standin.start(speaking, sockets.send, sockets.descriptors())
    return pid, Descriptors(*listener.hand_over(), line, sockets.hand_over(), tables.hand_over())


async def take_over(node: Node, sockets: PacketSockets, given: Descriptors, stand_in_pid: int) -> None:
    """For a silent node that has its ports. What arrived while nobody listened is heard first."""
    async for ifindex, frame in in_slices(sockets.backlog()):
        node.receive(ifindex, frame, time.monotonic())
    spoken, now = standin.relieve(given.stand_in), time.monotonic()
    node.tx_suspended = False
    for port in node.ports.values():
        entity = port.entity
        if found := spoken.get(port.ifindex):
            entity.stats.information_tx += found.count
            entity.transmitter.pacer.resume(found.sent)
        entity.transmitter.replan()
        entity.speakers.renew(now)
        if not node.fastpath.adopt(entity, now):
            node.timers.schedule(port.timer, now)
    asyncio.get_running_loop().run_in_executor(None, os.waitpid, stand_in_pid, 0)
