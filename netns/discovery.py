#!/usr/bin/env python3
"""An active and a passive port discover each other, lose carrier, and recover."""

from oamstack.lab import Lab
from oamstack.lab.scene import command, play, say


def run(lab: Lab) -> None:
    a, b = lab.host("a"), lab.host("b")
    cable = lab.cable(a, b)
    say("b is passive, and waits.")
    b.start("eth0", "--mode", "passive").wait_for(oper_status="passiveWait")
    command(b, "show")
    say("a is active, and begins.")
    near = a.start("eth0")
    near.wait_for(oper_status="operational")
    command(a, "show eth0")
    say("The cable is pulled, and plugged in again.")
    cable.pull()
    near.wait_for(oper_status="linkFault")
    command(a, "show")
    cable.plug()
    near.wait_for(oper_status="operational")
    command(a, "show")


if __name__ == "__main__":
    play(run)
