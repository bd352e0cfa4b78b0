#!/usr/bin/env python3
"""`oamstack conformance` finds a reserved flag in a device's frames."""

from oamstack.lab import Lab
from oamstack.lab.scene import command, play, say
from oamstack.wire.oampdu import is_oampdu


def run(lab: Lab) -> None:
    tester, device = lab.host("tester"), lab.host("device")
    cable = lab.faulty_cable(tester, device)
    device.start("eth0", "--allow-loopback")
    say("The device is a daemon, and the cable gives it a fault: flag bit 8 is set in each of its OAMPDUs.")
    cable.spoil(tester, lambda frame: [frame[:15] + b"\x01" + frame[16:] if is_oampdu(frame) else frame])
    say("Here are a few of the checks. Without --only, all that are allowed run.")
    command(tester, "conformance eth0 --allow traffic --only FRM-1,FRM-3,FRM-8,DSC-6,VAR-3,LBR-6", status=1)


if __name__ == "__main__":
    play(run)
