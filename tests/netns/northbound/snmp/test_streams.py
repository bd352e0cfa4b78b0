"""Requests are taken one at a time and in order, whether they are answered at once or have to wait."""

import asyncio
import socket

import pytest

from oamstack.northbound.snmp import eager, udp
from oamstack.northbound.snmp.agentx import codec
from oamstack.northbound.snmp.agentx.codec import Header, Type
from oamstack.northbound.snmp.agentx.connection import Connection

SIZES = 0, 8, 10_000, 4, 0, 4096 - 20


async def note(seen, number):
    """The odd ones wait."""
    seen.append(number)
    if number % 2:
        await eager.pause()
        await asyncio.to_thread(int)
    seen.append(number)


@pytest.mark.parametrize("piece", [7, 20, 100_000])
def test_agentx_pdus_arrive_whole_however_the_stream_is_cut(piece):
    seen, whole = [], []
    pdus = [codec.encode(Header(Type.GET, packet=number), bytes(size)) for number, size in enumerate(SIZES)]
    stream = b"".join(pdus)

    def handle(header, data):
        whole.append(data)
        return note(seen, header.packet)

    async def scene():
        ours, master = socket.socketpair()
        loop = asyncio.get_running_loop()
        _, connection = await loop.create_unix_connection(lambda: Connection(handle), sock=ours)
        with master:
            master.setblocking(False)
            for at in range(0, len(stream), piece):
                await loop.sock_sendall(master, stream[at : at + piece])
                await asyncio.sleep(0)
        with pytest.raises(EOFError):
            await connection.watch()

    asyncio.run(scene())
    assert (whole, seen) == (pdus, sorted([*range(len(SIZES))] * 2))


def test_datagrams_wait_for_the_one_before_even_if_it_fails(a):
    seen = []

    async def handle(datagram):
        await note(seen, datagram.data[0])
        datagram.answer(datagram.data)
        if datagram.data[0] in (2, 3):
            raise KeyError

    async def scene():
        manager, bound = a.socket(), a.socket()
        for end in manager, bound:
            end.setblocking(False)
        bound.bind(("127.0.0.1", 0))
        endpoint = udp.Endpoint(bound, handle)
        for number in range(6):
            manager.sendto(bytes([number]), bound.getsockname())
        answers = [await asyncio.get_running_loop().sock_recv(manager, 9) for _ in range(6)]
        endpoint.close()
        return b"".join(answers)

    assert (asyncio.run(scene()), seen) == (bytes(range(6)), sorted([*range(6)] * 2))
