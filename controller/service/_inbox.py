"""The control loop's one queue. Any thread, and a signal handler, may put something in it."""

import queue
import zlib
from typing import Generic, TypeVar

from controller.control.status import Fault
from controller.devices.limits import FAULT_SHOWN_S
from controller.devices.message import Message

_MOST_MESSAGES = 20_000
_MOST_PER_LANE = 1_000
_LANES = 4096
"""Topics are counted by hash, so that one that floods crowds out few others, in fixed memory."""
_MOST_CHARACTERS = 8 << 20

ItemT = TypeVar("ItemT")


class Inbox(Generic[ItemT]):
    """Messages beyond its bounds are dropped and counted. Anything else is rare, and always gets in."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[ItemT | Message] = queue.SimpleQueue()
        # Each counter has one writer, so none needs a lock that a signal handler could deadlock on.
        self._characters_in = self._characters_out = 0
        self._lane_in, self._lane_out = [0] * _LANES, [0] * _LANES
        self._dropped = self._dropped_when_asked = 0
        self._fault_until_s = 0.0

    def put(self, item: ItemT | Message) -> None:
        if isinstance(item, Message):
            if not self._has_room_for(item):
                self._dropped += 1
                return
            self._characters_in += _size(item)
            self._lane_in[_lane(item)] += 1
        self._queue.put(item)

    def take(self, timeout_s: float) -> ItemT | Message | None:
        try:
            item = self._queue.get(timeout=max(0.0, timeout_s))
        except queue.Empty:
            return None
        if isinstance(item, Message):
            self._characters_out += _size(item)
            self._lane_out[_lane(item)] += 1
        return item

    def faults(self, mono_s: float) -> tuple[Fault, ...]:
        if self._dropped != self._dropped_when_asked:
            self._dropped_when_asked, self._fault_until_s = self._dropped, mono_s + FAULT_SHOWN_S
        if mono_s >= self._fault_until_s:
            return ()
        # Rounded down to a power of ten, or a flood would be answered with a flood of fault messages.
        count = 10 ** (len(str(self._dropped)) - 1)
        return (
            Fault("overloaded", f"Messages came faster than they could be read; {count} or more are lost."),
        )

    def _has_room_for(self, message: Message) -> bool:
        lane = _lane(message)
        return (
            self._lane_in[lane] - self._lane_out[lane] < _MOST_PER_LANE
            and self._queue.qsize() < _MOST_MESSAGES
            and self._characters_in - self._characters_out + _size(message) <= _MOST_CHARACTERS
        )


def _lane(message: Message) -> int:
    return zlib.crc32(message.topic.encode()) % _LANES


def _size(message: Message) -> int:
    return len(message.topic) + len(message.payload)
