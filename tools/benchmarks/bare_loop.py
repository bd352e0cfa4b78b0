"""The least that Python can do: one frame sent and one received on each port, each second."""

import socket
import time

wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.htons(0x8809))
wire.setsockopt(socket.SOL_SOCKET, 33, 8 << 20)  # SO_RCVBUFFORCE
frame = bytes.fromhex("0180c2000002 020000000001 8809 03").ljust(60, b"\0")
addresses = [(name, 0x8809) for _, name in socket.if_nameindex() if name != "lo"]
for _ in range(600):
    time.sleep(1 - time.time() % 1)
    for address in addresses:
        wire.sendto(frame, address)
    try:
        while True:
            wire.recvfrom(2000)
    except BlockingIOError:
        pass
