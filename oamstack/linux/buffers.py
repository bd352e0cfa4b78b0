"""The receive buffers of packet and netlink sockets."""

import socket

_SO_RCVBUFFORCE = 33


def grow_receive_buffer(sock: socket.socket, size: int) -> None:
    """Sets the buffer's size. Without CAP_NET_ADMIN it stops at net.core.rmem_max."""
    try:
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, size)
    except PermissionError:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
