"""Raw frames on a lab host's port."""

import select
from contextlib import suppress

from oamstack.lab import wait_for
from oamstack.wire import oampdu
from oamstack.wire.oampdu import Flags, Information, Oampdu
from oamstack.wire.tlvs import EntityInfo, Functions, LocalInfo

STRANGER = bytes.fromhex("020000aaaaaa")
STABLE = Flags.LOCAL_STABLE | Flags.REMOTE_STABLE
HELLO = Information((LocalInfo(EntityInfo(functions=Functions(0x1C))),))
# A peering that no delay of a loaded machine can break, for tests that are not about the loss time.
PATIENT = '[[port]]\nmatch = ["eth*"]\nlost_link_ms = 60000\n'


def pdu(body=HELLO, flags=STABLE, source=STRANGER):
    return oampdu.encode(Oampdu(source, Flags(flags), body))


def data_frame(payload, destination="020000bbbbbb", ethertype="88b6"):
    return (bytes.fromhex(destination) + STRANGER + bytes.fromhex(ethertype) + payload).ljust(60, b"\0")


def peered(lab, a, b, config=PATIENT, far_config=None, cable=None):
    """A cable and two operational daemons."""
    made = (cable or lab.cable)(a, b)
    near, far = a.start(config=config, wait=False), b.start(config=far_config or config, wait=False)
    for daemon in near, far:
        daemon.wait_until_ready()
    for daemon in near, far:
        daemon.wait_for(oper_status="operational")
    return near, far, made


def counter(daemon, name, port="eth0"):
    return daemon.port(port)["counters"][name]


class Tap:
    """Collects the frames that arrive on a port; with an EtherType, only those that the port's parser lets in."""

    def __init__(self, host, port="eth0", ethertype=3):
        self.socket = host.packet_socket(port, ethertype)
        self._frames = []

    def frames(self):
        while select.select([self.socket], [], [], 0)[0]:
            with suppress(OSError):  # the link went down
                frame, address = self.socket.recvfrom(65535)
                if address[2] != 4:  # PACKET_OUTGOING
                    self._frames.append(frame)
        return self._frames

    def pdus(self):
        return [oampdu.decode(frame) for frame in self.frames() if oampdu.is_oampdu(frame)]

    def wait_for(self, frame):
        wait_for(lambda: frame in self.frames(), "the frame")
