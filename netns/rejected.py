#!/usr/bin/env python3
"""A port that requires variable retrieval rejects a peer without it, until the peer turns it on."""

from oamstack.lab import Lab
from oamstack.lab.scene import command, play, say


def run(lab: Lab) -> None:
    a, b = lab.host("a"), lab.host("b")
    lab.cable(a, b)
    near = a.start(config='[[port]]\nmatch = ["eth0"]\nrequire_functions = ["variables"]\n')
    far = b.start(config='[[port]]\nmatch = ["eth0"]\nvariable_retrieval = false\n')
    say("a rejects b, and b knows it.")
    near.wait_for(oper_status="oamPeeringLocallyRejected")
    far.wait_for(oper_status="oamPeeringRemotelyRejected")
    command(a, "show")
    command(b, "show")
    say("b mends it.")
    command(b, "set eth0 variable_retrieval=true")
    near.wait_for(oper_status="operational")
    command(a, "show")


if __name__ == "__main__":
    play(run)
