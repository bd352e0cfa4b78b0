#!/usr/bin/env python3
"""a reads b's counters over the link, and a Python program on each end uses an OUI of its own."""

from oamstack.lab import Lab
from oamstack.lab.scene import command, play, say

OUI = bytes.fromhex("020000")  # locally administered: nobody's


def run(lab: Lab) -> None:
    a, b = lab.host("a"), lab.host("b")
    lab.cable(a, b)
    near, far = a.start("eth0"), b.start("eth0")
    for daemon in near, far:
        daemon.wait_for(oper_status="operational")
    say("What b sent should be what a received.")
    command(a, "query eth0 aFramesTransmittedOK aFramesReceivedOK aFrameCheckSequenceErrors aSymbolErrorDuringCarrier")
    say("b sends an Organization Specific OAMPDU, and a's handler gets it.")

    def handler(port: str, data: bytes, carrier: str) -> bool:
        print(port, carrier, data.rstrip(b"\0"))
        return True

    near.client.handle_organization(OUI, handler, ready=lambda: far.client.send_organization("eth0", OUI, b"hello"))


if __name__ == "__main__":
    play(run)
