"""The safe state as messages, and how they are sent when no supervisor is left to wait for a timer."""

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import groupby

import structlog

from controller.control.events import Command
from controller.control.release import release_order
from controller.devices._announced import Announcements
from controller.devices.encode import Encoder
from controller.devices.message import Message
from controller.site import Site

LONGEST_WAIT_S = 5.0
"""Whoever stops a program expects it to end. With its source off, a valve left open does no harm."""

_log = structlog.get_logger(__name__)


@dataclass(frozen=True, slots=True)
class Release:
    actuator: str
    after_s: float
    messages: tuple[Message, ...]


def safe_state(
    site: Site, running: Collection[str] | None, announced: Announcements | None = None
) -> list[Release]:
    """Every actuator's release, in order. `running` is what is on, or None if nobody knows."""
    announced = announced or Announcements(site)
    encoder = Encoder(site, announced)
    for name in running or ():
        # A device that toggles is sent its release only if the encoder has seen it on.
        if announced.wires[name].toggles:
            encoder.encode(Command(name, on=True, purpose="refresh"))
    releases, run_on_s = [], 0.0
    for step in release_order(site):
        run_on_s += step.wait_s
        for name in step.actuators:
            # A source waits for its slow valves to open, whether or not it was running.
            waits = running is None or name in running or not site.actuators[name].requires
            releases.append(Release(name, run_on_s if waits else 0.0, tuple(encoder.release(name))))
    return sorted(releases, key=lambda release: release.after_s)


def release_in_turn(
    releases: Sequence[Release],
    send: Callable[[Sequence[Release]], None],
    longest_wait_s: float = LONGEST_WAIT_S,
) -> None:
    """Send the releases as they fall due, and leave open the valves whose run-on is too long to wait for."""
    waited_s = 0.0
    for after_s, step in groupby(releases, lambda release: release.after_s):
        if after_s > longest_wait_s:
            _log.warning("left open for the run-on", valves=[release.actuator for release in step])
        else:
            time.sleep(after_s - waited_s)
            waited_s = after_s
            send(list(step))
