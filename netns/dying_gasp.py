#!/usr/bin/env python3
"""A host raises a critical event, then loses power. Its peer knows why it fell silent."""

import signal

from oamstack.lab import Lab
from oamstack.lab.scene import command, play, say

CONFIG = '[[port]]\nmatch = ["eth0"]\npdu_interval_ms = 250\nlost_link_ms = 1500\n'


def run(lab: Lab) -> None:
    a, b = lab.host("a"), lab.host("b")
    lab.cable(a, b)
    near, far = a.start(config=CONFIG), b.start(config=CONFIG)
    near.wait_for(oper_status="operational")
    say("b reports a critical event.")
    command(b, "signal eth0 critical-event")
    near.wait_for(conditions=["criticalEvent"])
    command(b, "signal eth0 critical-event --clear")
    say("b's power fails: its daemon gets SIGPWR, and dies a moment later.")
    far.process.send_signal(signal.SIGPWR)
    near.wait_for(conditions=["dyingGasp"])
    far.kill()
    near.wait_for(conditions=["peerLost", "dyingGasp"])
    command(a, "events")
    command(a, "show")


if __name__ == "__main__":
    play(run)
