"""The least that Python can do: one frame sent and one received on each port, each second.

It sends all its frames and then reads. Given the descriptor of a socket at the cables' far ends, it reads its own
frames from that. Otherwise it reads those of a second such loop.
"""

import socket
import sys
import time

wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x8809))
arrivals = socket.socket(fileno=int(sys.argv[1])) if sys.argv[1:] else wire
arrivals.setblocking(False)
arrivals.setsockopt(socket.SOL_SOCKET, 33, 8 << 20)  # SO_RCVBUFFORCE
frame = bytes.fromhex("0180c2000002 020000000001 8809 03").ljust(60, b"\0")
addresses = [(name, 0x8809) for _, name in socket.if_nameindex() if name != "lo"]
for _ in range(600):
    time.sleep(1 - time.time() % 1)
    for address in addresses:
        wire.sendto(frame, address)
    try:
        while True:
            arrivals.recvfrom(2000)
    except BlockingIOError:
        pass
