"""The log's last lines."""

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


def test_a_stop_waits_for_a_log_thread_that_is_slow_to_run():
    done = subprocess.run([sys.executable, "-c", SLOW_THREAD], capture_output=True, text=True, check=True)
    assert done.stderr == "the last line\n"
