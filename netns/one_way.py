#!/usr/bin/env python3
"""A link fails in one direction while carrier stays up. Both ends notice."""

from oamstack.lab import Lab
from oamstack.lab.scene import command, play, say

CONFIG = '[[port]]\nmatch = ["eth0"]\npdu_interval_ms = 250\nlost_link_ms = 1500\n'


def run(lab: Lab) -> None:
    a, b = lab.host("a"), lab.host("b")
    cable = lab.faulty_cable(a, b)
    near, far = a.start(config=CONFIG), b.start(config=CONFIG)
    near.wait_for(oper_status="operational")
    say("Nothing reaches b any more. b loses its peer; a still hears b, and learns that it is not heard.")
    cable.cut(towards=b)
    far.wait_for(oper_status="activeSendLocal")
    near.wait_for(conditions=["peerLost"])
    command(b, "show")
    command(a, "show")
    command(a, "doctor", status=1)


if __name__ == "__main__":
    play(run)
