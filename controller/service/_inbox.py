"""The control loop's one queue. Any thread, and a signal handler, may put something in it."""

import queue
from typing import Generic, TypeVar

from controller.control.status import Fault
from controller.devices.message import Message

_MOST_MESSAGES = 20_000
_MOST_CHARACTERS = 8 << 20
_FAULT_SHOWN_S = 900.0

ItemT = TypeVar("ItemT")


class Inbox(Generic[ItemT]):
    """Messages beyond its bounds are dropped and counted. Anything else is rare, and always gets in."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[ItemT | Message] = queue.SimpleQueue()
        # Each counter has one writer, so none needs a lock that a signal handler could deadlock on.
        self._characters_in = self._characters_out = 0
        self._dropped = self._dropped_when_asked = 0
        self._fault_until_s = 0.0

    def put(self, item: ItemT | Message) -> None:
        if isinstance(item, Message):
            waiting = self._characters_in - self._characters_out
            if self._queue.qsize() >= _MOST_MESSAGES or waiting + _size(item) > _MOST_CHARACTERS:
                self._dropped += 1
                return
            self._characters_in += _size(item)
        self._queue.put(item)

    def take(self, timeout_s: float) -> ItemT | Message | None:
        try:
            item = self._queue.get(timeout=max(0.0, timeout_s))
        except queue.Empty:
            return None
        if isinstance(item, Message):
            self._characters_out += _size(item)
        return item

    def faults(self, mono_s: float) -> tuple[Fault, ...]:
        if self._dropped != self._dropped_when_asked:
            self._dropped_when_asked, self._fault_until_s = self._dropped, mono_s + _FAULT_SHOWN_S
        if mono_s >= self._fault_until_s:
            return ()
        # Rounded down to a power of ten, or a flood would be answered with a flood of fault messages.
        count = 10 ** (len(str(self._dropped)) - 1)
        return (
            Fault("overloaded", f"Messages came faster than they could be read; {count} or more are lost."),
        )


def _size(message: Message) -> int:
    return len(message.topic) + len(message.payload)
