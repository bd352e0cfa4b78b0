#!/usr/bin/env python3
"""A technician silences two ports for a job. The one that is still broken afterwards is reported then."""

from oamstack.lab import Lab, wait_for
from oamstack.lab.scene import command, play, say


def run(lab: Lab) -> None:
    a, b = lab.host("a"), lab.host("b")
    cables = [lab.cable(a, b, port) for port in ("eth0", "eth1")]
    far, near = b.start("eth*", wait=False), a.start("eth*")
    far.wait_until_ready()

    def wait_for_alarms(**inhibited: bool) -> None:
        def found() -> dict[str, bool]:
            return {alarm["port"]: alarm["inhibited"] for alarm in near.client.stream("alarms")}

        wait_for(lambda: found() == inhibited, f"alarms on {', '.join(inhibited)}")

    say("The technician silences both ports, and pulls their cables. The alarms are listed, but nobody is notified.")
    command(a, "arc set eth0 eth1 --for 30m")
    for cable in cables:
        cable.pull()
    wait_for_alarms(eth0=True, eth1=True)
    command(a, "alarms")
    say("Only eth0 is plugged in again. When the silence ends, the operations centre hears of eth1, and of eth1 alone.")
    cables[0].plug()
    wait_for_alarms(eth1=True)
    command(a, "arc clear eth0 eth1")
    wait_for_alarms(eth1=False)
    command(a, "alarms")


if __name__ == "__main__":
    play(run)
