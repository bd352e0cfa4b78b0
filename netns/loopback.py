#!/usr/bin/env python3
"""A loopback test finds that a cable drops one long frame in ten."""

import itertools

from oamstack.lab import Lab
from oamstack.lab.scene import command, play, say


def run(lab: Lab) -> None:
    a, b = lab.host("a"), lab.host("b")
    cable = lab.faulty_cable(a, b)
    near = a.start("eth0")
    b.start("eth0", "--allow-loopback")
    near.wait_for(oper_status="operational")
    say("The cable is sound.")
    command(a, "loopback test eth0 --count 20 --sizes 64")
    say("Now it drops every tenth long frame.")
    long_frames = itertools.count()
    cable.spoil(b, lambda frame: [] if len(frame) > 1000 and next(long_frames) % 10 == 0 else [frame])
    command(a, "loopback test eth0 --count 20", status=1)
    command(b, "show")


if __name__ == "__main__":
    play(run)
