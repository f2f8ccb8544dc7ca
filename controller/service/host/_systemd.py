"""The sd_notify protocol: one datagram for each piece of news. Without systemd it does nothing."""

import math
import os
import socket
import time
from contextlib import suppress


def notify(news: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(news.encode(), "\0" + address[1:] if address.startswith("@") else address)


class Watchdog:
    """Fed by the control loop and nothing else, so that systemd restarts a daemon whose loop has stuck."""

    def __init__(self) -> None:
        limit_us = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.every_s = int(limit_us) / 1e6 / 4 if is_ours and limit_us.isdigit() else math.inf
        self._fed_s = time.monotonic()

    def feed(self) -> None:
        if time.monotonic() - self._fed_s >= self.every_s:
            self._fed_s = time.monotonic()
            notify("WATCHDOG=1")
