#!/usr/bin/env python3
"""The kernel counts receive errors on b. b logs an event and tells a."""

from oamstack.lab import Lab, wait_for
from oamstack.lab.scene import command, play, say


def run(lab: Lab) -> None:
    a, b = lab.host("a"), lab.host("b")
    cable = lab.noisy_cable(a, b)
    near, far = a.start("eth0"), b.start("eth0")
    far.wait_for(oper_status="operational")
    say("Seven frames arrive damaged at b.")
    cable.corrupt(towards=b, frames=7)
    wait_for(lambda: list(near.client.events()), "the event")
    command(b, "events")
    command(a, "events")
    command(a, "alarms")


if __name__ == "__main__":
    play(run)
