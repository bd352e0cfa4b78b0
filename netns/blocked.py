#!/usr/bin/env python3
"""A routed link with errors is blocked, and stays out until an operator releases it."""

from oamstack.lab import Host, Lab
from oamstack.lab.scene import command, play, say

CONFIG = """
[[port]]
match = ["eth0"]
high_error_threshold = 10
on_high_errors = "block"
hold_recovery = "manual"
"""


def send_datagrams(a: Host, b: Host) -> None:
    receiver, sender, arrived = b.socket(), a.socket(), 0
    receiver.bind(("192.0.2.2", 0))
    receiver.settimeout(0.5)
    for _ in range(20):
        sender.sendto(b"data", receiver.getsockname())
    try:
        while arrived < 20:
            arrived += bool(receiver.recv(10))
    except TimeoutError:
        pass
    print(f"{arrived} of 20 datagrams arrive.")


def run(lab: Lab) -> None:
    a, b = lab.host("a"), lab.host("b")
    cable = lab.noisy_cable(a, b)
    a.add_address("eth0", "192.0.2.1")
    b.add_address("eth0", "192.0.2.2")
    a.start("eth0")
    daemon = b.start(config=CONFIG)
    daemon.wait_for(oper_status="operational")
    send_datagrams(a, b)
    say("Forty frames reach b damaged. It blocks the port, and keeps it so when the errors have stopped.")
    cable.corrupt(towards=b, frames=40)
    daemon.wait_for(held=True)
    daemon.wait_for_log("condition_cleared", condition="highErrors")
    send_datagrams(a, b)
    command(b, "show")
    say("The fibre has been cleaned. The operator puts the port back, and the history tells the story.")
    command(b, "release eth0")
    send_datagrams(a, b)
    command(b, "history eth0")


if __name__ == "__main__":
    play(run)
