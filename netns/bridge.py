#!/usr/bin/env python3
"""A bridge leaves a link that has failed in one direction only, and comes back to it."""

from oamstack.lab import Host, Lab, wait_for
from oamstack.lab.scene import command, play, say

CONFIG = """
[[port]]
match = ["eth0"]
pdu_interval_ms = 200
lost_link_ms = 1000
on_peer_lost = "hold"
quiet_time_s = 1
"""
STATES = {0: "disabled", 3: "forwarding"}


def wait_for_bridge(host: Host, wanted: str) -> None:
    def state() -> str | None:
        return STATES.get(host.link("eth0").get(("linkinfo", "slave_data", "state")))

    wait_for(lambda: state() == wanted, f"the bridge on {host.name} to have eth0 {wanted}")
    print(f"The bridge on {host.name} has eth0 {wanted}.")


def run(lab: Lab) -> None:
    a, b = lab.host("a"), lab.host("b")
    cable = lab.faulty_cable(a, b)
    for host in a, b:
        host.add_link("br0", "bridge")
        host.set_link("eth0", master=host.ifindex("br0"))
    for daemon in [host.start(config=CONFIG) for host in (a, b)]:
        daemon.wait_for(oper_status="operational")
        wait_for_bridge(daemon.host, "forwarding")
    say("Nothing reaches b any more, while carrier stays up. Both ends hold the port.")
    cable.cut(towards=b)
    for host in a, b:
        wait_for_bridge(host, "disabled")
    command(a, "show")
    say("The fault is mended. OAM has kept running, so the ports return after the quiet time.")
    cable.mend()
    for host in a, b:
        wait_for_bridge(host, "forwarding")
    command(a, "show")


if __name__ == "__main__":
    play(run)
