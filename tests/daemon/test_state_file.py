"""When the state file is written."""

import asyncio
import json

from oamstack.base.interface import Interface
from oamstack.config.model import Config, PortBlock
from oamstack.config.store import Store
from oamstack.daemon.storage.state_file import Writer
from oamstack.features.stack import Stack
from oamstack.node.node import Node


def test_a_start_writes_it_once_for_all_ports(tmp_path, monkeypatch):
    async def start():
        node = Node(Config((PortBlock(("eth*",), {}),)), {}, lambda *_: True, 0)
        writer = Writer(node, store)
        Stack(node, 0)
        for n in range(1, 11):
            node.update_interface(Interface(n, f"eth{n}", bytes([2, 0, 0, 0, 0, n])), 0)
            await asyncio.sleep(0)
        node.start(0)
        await writer.close()

    (store := Store(tmp_path)).open({})
    written = []
    monkeypatch.setattr(Store, "write", lambda _, data: written.append(json.loads(data)))
    asyncio.run(start())
    store.close()
    assert [len(document["sections"]["physical"]) for document in written] == [10]
