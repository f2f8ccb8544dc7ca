"""The container's first process, which does for `leapstat run` what the systemd unit does.

It kills a daemon whose control loop has stalled, and releases the equipment however the daemon ended. A
container engine does neither. `health` is the health check, and any other command is passed to `leapstat`.
"""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_LEAPSTAT = (sys.executable, "-m", "controller")
_START_WITHIN_S = 300.0
_STALLED_AFTER_S = 60.0
_LONGEST_RUN_ON = "10min"
_LOOK_EVERY_S = 0.5


def main(arguments: Sequence[str]) -> int:
    if list(arguments) == ["health"]:
        return _check_health()
    if not arguments or arguments[0] != "run":
        os.execv(sys.executable, [*_LEAPSTAT, *arguments])
    return _supervise(arguments)


def _heartbeat() -> Path:
    """Holds the monotonic time at which the control loop was last heard from."""
    return Path(tempfile.gettempdir(), "leapstat-heartbeat")


def _check_health() -> int:
    """A broker or a Home Assistant that is down does not count: restarting Leapstat would not mend it."""
    try:
        silent_s = time.monotonic() - float(_heartbeat().read_text())
    except (OSError, ValueError):
        print("The control loop is not running.")
        return 1
    print(f"The control loop was last heard from {silent_s:.0f} s ago.")
    return 0 if 0 <= silent_s < _STALLED_AFTER_S else 1


def _supervise(arguments: Sequence[str]) -> int:
    _beat(alive=False)
    # The daemon's sd_notify messages. The name is abstract, so that it needs no writable folder.
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as news:
        news.bind("")
        watchdog = {
            "NOTIFY_SOCKET": "@" + news.getsockname()[1:].decode(),
            "WATCHDOG_USEC": str(round(_STALLED_AFTER_S * 1e6)),
        }
        daemon = subprocess.Popen([*_LEAPSTAT, *arguments], env=os.environ | watchdog, start_new_session=True)
        # Once the daemon has gone these do nothing, so a stop cannot interrupt the release.
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda received, _: daemon.send_signal(received))
        try:
            _watch(daemon, news)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(daemon.pid, signal.SIGKILL)  # The solver's process too.
            status = daemon.wait()
            _beat(alive=False)
            released = _release(arguments)
    return (128 - status if status < 0 else status) or released


def _watch(daemon: "subprocess.Popen[bytes]", news: socket.socket) -> None:
    """Return when the daemon has ended or stalled."""
    news.settimeout(_LOOK_EVERY_S)
    # Counted, and not read off the clock, so that a container that was paused is not taken for stalled.
    left_s = _START_WITHIN_S
    while daemon.poll() is None:
        try:
            if news.recv(4096) in (b"READY=1", b"WATCHDOG=1", b"STOPPING=1"):
                left_s = _STALLED_AFTER_S
                _beat(alive=True)
        except TimeoutError:
            left_s -= _LOOK_EVERY_S
            if left_s <= 0:
                print("leapstat: the control loop has stalled, so the daemon is killed.", file=sys.stderr)
                return


def _beat(alive: bool) -> None:
    """If the file cannot be written, the container shows as unhealthy and control goes on."""
    with suppress(OSError):
        draft = _heartbeat().with_suffix(".new")
        draft.write_text(str(time.monotonic()) if alive else "")
        draft.replace(_heartbeat())


def _release(arguments: Sequence[str]) -> int:
    """Release what `leapstat run` with these arguments would have commanded, and return the exit status."""
    if {"--dry-run", "--help", "-h"}.intersection(arguments):
        return 0
    options = []
    for word, following in zip(arguments, [*arguments[1:], ""], strict=True):
        name, equals, value = word.partition("=")
        if name in ("--config", "--state-dir"):
            options += [name, value if equals else following]
    command = [*_LEAPSTAT, "release", *options, "--wait", _LONGEST_RUN_ON]
    return subprocess.run(command, start_new_session=True, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
