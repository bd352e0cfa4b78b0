"""running1/ has the history and the resume file, both in format 1, of a daemon that was stopped while it held eth0 for
its peer's critical event, after 5 errored frames. Never write them anew."""

import shutil
from pathlib import Path

import msgspec

from oamstack.base.faults import Condition
from oamstack.base.interface import Interface
from oamstack.config.model import Config, PortBlock
from oamstack.daemon.storage import resume_file
from oamstack.daemon.storage.history_file import HistoryFile
from oamstack.features.stack import Stack
from oamstack.node.node import Node

FOLDER = Path(__file__).parent / "running1"


def test_a_history_of_format_1_is_read_whole(tmp_path):
    shutil.copy(FOLDER / "history.db", tmp_path)
    history = HistoryFile(tmp_path)
    assert history.open() == "stopped"
    entries = history.read(0, None, 0, 100)
    history.close()
    assert len(entries) == 10
    assert (entries[7]["port"], entries[7]["event"], entries[7]["cause"]) == ("eth0", "held", "criticalEvent")


def test_a_resume_file_of_format_1_is_taken_up_whole(monkeypatch):
    data = (FOLDER / "resume").read_bytes()
    monkeypatch.setattr(resume_file, "boot", lambda: data[20:36])
    past = resume_file.parse(data, 0)
    (record,) = (record for record in past.records.values() if record.name == "eth0")
    now = msgspec.msgpack.decode(past.records[0].sections["origin"])[0] + 9
    config = Config((PortBlock(("eth0",), {"lost_link_ms": 60000, "on_critical_event": "hold"}),))
    node = Node(config, {}, lambda *_: True, now, snapshot=past)
    stack = Stack(node, now)
    node.update_interface(Interface(record.ifindex, "eth0", bytes.fromhex("020000000066")), now)
    port = node.ports[record.ifindex]

    assert node.resume.unreadable == 0
    assert node.resume.record(port).sections.keys() >= record.sections.keys() - {"actions"} | {"hold"}
    assert stack.protection.actions_of(port).hold.cause is Condition.CRITICAL_EVENT
    assert (port.entity.peer.mac.hex(":"), port.entity.stats.unique_event_notification_tx) == ("02:00:00:00:00:67", 1)
