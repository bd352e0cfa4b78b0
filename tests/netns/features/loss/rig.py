"""Two daemons with a device between them that drops frames and counts no error, and senders of a steady rate."""

import json
import socket
import subprocess
import sys

from oamstack.lab import wait_for
from tests.frames import PATIENT
from tests.outside import need

MEASURING = PATIENT + 'on_silent_loss = "log"\n'
# Arguments: the port, frames a second, and seconds. It catches up after a pause.
_SENDER = """
import socket, sys, time
port, rate, seconds = sys.argv[1], float(sys.argv[2]), float(sys.argv[3])
sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
sender.bind((port, 0))
sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**20)  # frames in a queue further on still take room here
frame, sent, began = bytes.fromhex("020000bbbbbb020000aaaaaa88b6").ljust(100, b"\\0"), 0, time.monotonic()
while sent < rate * seconds:
    due = int(min(time.monotonic() - began, seconds) * rate + 0.999)
    for _ in range(due - sent):
        try:
            sender.send(frame)
        except OSError:  # a loopback discards it
            pass
    sent = due
    time.sleep(0.002)
"""


def send(host, rate, seconds, port="eth0"):
    return host.spawn([sys.executable, "-S", "-c", _SENDER, port, str(rate), str(seconds)])


class Between:
    """A host whose kernel passes on every frame of each port, but LLDP and those that it is told to drop."""

    def __init__(self, lab, a, b, ports=("eth0",)):
        need("nft")
        self.host, self._sides = lab.host("between"), {a: "a", b: "b"}
        commands = ["add table netdev wire"]
        for port in ports:
            for host, side in self._sides.items():
                lab.cable(host, self.host, port, port + side)
            for into, out in (port + "a", port + "b"), (port + "b", port + "a"):
                commands += [
                    f"add counter netdev wire {into}",
                    f"add chain netdev wire {into} {{ type filter hook ingress device {into} priority 0; }}",
                    f"add rule netdev wire {into} ether type 0x88cc drop",
                    f"add rule netdev wire {into} fwd to {out}",
                ]
        self._nft("; ".join(commands))

    def _nft(self, *arguments):
        done = self.host.run("nft", *arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def drop(self, sender, one_in, port="eth0"):
        name = port + self._sides[sender]
        self._nft(
            f"insert rule netdev wire {name} ether type 0x88b6 numgen inc mod {one_in} 0 counter name {name} drop"
        )

    def queue(self, sender, rate, frames, port="eth0"):
        """Passes `rate` of the sender's data frames a second, and queues up to so many. OAMPDUs go ahead of them."""
        need("tc")
        out = self._way_out(sender, port)
        for command in (
            f"qdisc add dev {out} root handle 1: htb default 1",
            f"class add dev {out} parent 1: classid 1:1 htb rate {rate * 800}bit quantum 1514",
            f"qdisc add dev {out} parent 1:1 pfifo limit {frames}",
        ):
            done = self.host.run("tc", *command.split())
            assert done.returncode == 0, done.stderr
        # HTB sends at once what has its own handle as the priority.
        self._nft(f"insert rule netdev wire {port}{self._sides[sender]} ether type 0x8809 meta priority set 1:0")

    def queued(self, sender, port="eth0"):
        """The frames in the queue, and those that it has dropped."""
        root = json.loads(self.host.run("tc", "-s", "-j", "qdisc", "show", "dev", self._way_out(sender, port)).stdout)[
            0
        ]
        return root["qlen"], root["drops"]

    def _way_out(self, sender, port):
        return port + ("b" if self._sides[sender] == "a" else "a")

    def divert_answers(self, port):
        """Gives a socket that gets the Variable Responses of `b`, in place of `a`."""
        self._nft(f"insert rule netdev wire {port}b ether type 0x8809 @ll,136,8 3 accept")
        return self.host.packet_socket(port + "b", 0x8809)

    def dropped(self, sender, port="eth0"):
        listed = json.loads(self._nft("-j", "list", "counter", "netdev", "wire", port + self._sides[sender]))
        return listed["nftables"][-1]["counter"]["packets"]


def started(a, b, near=MEASURING, far=MEASURING, ports=1):
    daemons = a.start(config=near, wait=False), b.start(config=far, wait=False)
    for daemon in daemons:
        daemon.wait_until_ready()
        daemon.wait_for_peers(ports)
    return daemons


def alarms(daemon):
    """The ports that have raised silentLoss."""
    return [line["port"] for line in daemon.logged("condition_raised") if line["condition"] == "silentLoss"]


def exchanges(daemon, count, port="eth0"):
    """Waits for so many more answers."""

    def answers():
        return daemon.port(port)["counters"]["variable_response_rx"]

    wanted = answers() + count
    wait_for(lambda: answers() >= wanted, "Variable Responses", 60 + 2 * count)


def stream_tcp(a, b, seconds, port="eth0"):
    """Sends about 10 MB a second from `a`, in writes large enough for segmentation offload."""
    for number, host in enumerate((a, b), 1):
        host.add_address(port, f"192.0.2.{4 * int(port[3:]) + number}", 30)
    (listener := b.socket(kind=socket.SOCK_STREAM)).bind((f"192.0.2.{4 * int(port[3:]) + 2}", 0))
    listener.listen()
    (sender := a.socket(kind=socket.SOCK_STREAM)).connect(listener.getsockname())
    with listener.accept()[0] as receiver:
        receiver.setblocking(True)
        sender.setblocking(True)
        b.spawn(["cat"], stdin=receiver, stdout=subprocess.DEVNULL)
    code = f"import os, time\nfor _ in range({seconds * 20}): os.write(1, bytes(500_000)); time.sleep(0.05)"
    return a.spawn([sys.executable, "-S", "-c", code], stdout=sender)
