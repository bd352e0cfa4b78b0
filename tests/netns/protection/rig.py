"""What the tests of holds share."""

import json

from oamstack.lab import wait_for
from oamstack.linux.netlink.marks import parse
from oamstack.wire.oampdu import Flags
from tests.frames import STABLE, pdu
from tests.outside import need


class Peer:
    """A cable whose far end sends one frame when it is told to, and runs no daemon."""

    def __init__(self, lab, a, b, port="eth0"):
        self.cable, self.port = lab.cable(a, b, port), port
        self._socket = b.packet_socket(port, ethertype=0)

    def fault(self, raised):
        self._socket.send(pdu(flags=STABLE | Flags.CRITICAL_EVENT * raised))


def ip(host, *commands):
    """Runs commands of iproute2, and gives what they print."""
    need("ip")
    (batch := host.folder / "ip.batch").write_text("\n".join([*commands, ""]))
    done = host.run("ip", "-json", "-batch", batch)
    assert done.returncode == 0, done.stderr
    return done.stdout


def marks(host, port="eth0"):
    return parse(json.loads(ip(host, f"link show {port}"))[0].get("altnames", []))


def wait_for_state(host, state, port="eth0"):
    wanted = state, int(state == "DORMANT")
    wait_for(lambda: (host.link(port).get("operstate"), host.link(port).get("linkmode")) == wanted, state)
