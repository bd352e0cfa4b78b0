"""Sending in batches and joining groups, judged by what arrives and by iproute2."""

import socket

import pytest

from oamstack.linux.memberships import Memberships
from oamstack.linux.sender import Sender
from tests.frames import pdu


def cabled(lab, a, b, count):
    lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(count)])
    return [a.ifindex(f"eth{n}") for n in range(count)]


@pytest.mark.parametrize("copies", [1, 200], ids=["one call", "more than one call takes"])
def test_a_batch_arrives_whole_each_time_but_for_a_port_that_is_down(lab, a, b, copies):
    ports = cabled(lab, a, b, 7)
    a.set_link("eth0", state="down")
    with a.namespace.entered():
        sender = Sender()
    taps = [b.packet_socket(f"eth{n}", 0x8809) for n in range(1, 7)]
    for tap in taps:
        tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
    for flags in 0x08, 0x08, 0x50:
        frames = [(ifindex, pdu(flags=flags, source=bytes([2, 0, 0, 0, 0, n]))) for n, ifindex in enumerate(ports)]
        assert sender.send_batch(frames * copies) == [ports[0]] * copies
        for tap, (_, frame) in zip(taps, frames[1:], strict=True):
            assert [tap.recv(2000) for _ in range(copies)] == [frame] * copies
    for sock in sender.sockets:
        sock.close()


def test_more_ports_than_one_socket_takes_join_their_groups_and_leave_them(lab, a, b):
    def joined():
        return a.run("ip", "maddress").stdout.count("01:80:c2:00:00:02")

    ports = cabled(lab, a, b, 260)
    with a.namespace.entered():
        groups = Memberships()
        for ifindex in ports * 2:
            groups.set(ifindex, True)
    assert (joined(), len(groups.sockets)) == (260, 2)
    for ifindex in ports[1:]:
        groups.set(ifindex, False)
    assert joined() == 1
    for sock in groups.sockets:
        sock.close()
    assert joined() == 0
