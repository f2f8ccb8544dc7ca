"""Socket options that keep the kernel from delivering a command late, to the broker or Home Assistant."""

import socket
import struct
from contextlib import suppress


def limit_retransmission(wire: socket.socket, seconds: float) -> None:
    """Otherwise a command written just as the network failed is retransmitted for many minutes."""
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        wire.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(seconds * 1000))


def reset_on_close(wire: socket.socket) -> None:
    """After an ordinary close the kernel would go on trying to send old bytes."""
    with suppress(OSError):
        wire.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
