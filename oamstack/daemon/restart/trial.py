"""All of a start that disturbs nothing, done by the new code while the old daemon runs."""

import os
import time
from contextlib import closing, suppress

from oamstack.base.errors import OamstackError
from oamstack.base.interface import Interface
from oamstack.config.model import Config
from oamstack.config.store import Readers, Store
from oamstack.daemon import services
from oamstack.daemon.restart.handover import Handover
from oamstack.daemon.storage import resume_file
from oamstack.features.stack import Stack
from oamstack.linux.netlink.links import LinkWatcher
from oamstack.node.node import Node


def run(config: Config, store: Store, readers: Readers, handover: Handover) -> None:
    """Builds a node that sends nothing, and raises whatever would keep the daemon from carrying on."""
    with suppress(OSError):
        os.nice(10)  # the old daemon's keep-alives come first
    try:
        past = resume_file.parse(handover.memory, 0)
    except resume_file.Unusable as error:
        raise OamstackError(f"The old daemon's state cannot be taken over, as {error}; stop it and start it.") from None
    now = time.monotonic()
    node = Node(config, store.read(readers) if handover.store_usable else {}, lambda *_: True, now, snapshot=past)
    Stack(node, now)
    with closing(LinkWatcher()) as watcher:
        for link in watcher.read().links:
            if isinstance(link, Interface):
                node.update_interface(link, now)
    node.start(now)
    services.try_out(config, handover.served)
