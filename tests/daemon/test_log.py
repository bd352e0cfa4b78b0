"""The log's limit, and its last lines."""

import json
import subprocess
import sys

SLOW_THREAD = """
import os, time
from oamstack.daemon.log import Log
write = os.write
os.write = lambda *arguments: time.sleep(0.6) or write(*arguments)
log = Log("json")
log.msg("the last line")
log.close()
"""


def logged(program):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stderr


def test_a_stop_waits_for_a_log_thread_that_is_slow_to_run():
    assert logged(SLOW_THREAD) == "the last line\n"


MANY_PORTS = """
from oamstack.base.interface import Interface
from oamstack.config.model import Config, PortBlock
from oamstack.daemon.event_log import EventLogger
from oamstack.daemon.log import Log
from oamstack.node.node import Node
log, node = Log("json"), Node(Config((PortBlock(("eth*",), {}),)), {}, lambda *_: True, 0)
node.bus.on_any(EventLogger(log).record)
for n in range(1, 401):
    node.update_interface(Interface(n, f"eth{n}", bytes([2, 0, 0, 0, *divmod(n, 256)])), 0)
log.close()
"""


def test_the_lines_past_the_limit_are_counted():
    *lines, last = map(json.loads, logged(MANY_PORTS).splitlines())
    assert ([line["event"] for line in lines], last["counts"]) == (["status"] * 300, {"status": 100})
