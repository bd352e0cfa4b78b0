"""flood.py SECONDS PORT|HOST:PORT HEX...: send these frames or datagrams in turn, as fast as one process can."""

import itertools
import socket
import sys
import time

seconds, where, *messages = sys.argv[1:]
if ":" in where:
    sender, address = socket.socket(type=socket.SOCK_DGRAM), (where.split(":")[0], int(where.split(":")[1]))
else:
    sender, address = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0), (where, 0)
batch = list(itertools.islice(itertools.cycle(map(bytes.fromhex, messages)), max(1000, len(messages))))
end, sent = time.monotonic() + float(seconds), 0
while time.monotonic() < end:
    for message in batch:
        sender.sendto(message, address)
    sent += len(batch)
print(sent)
