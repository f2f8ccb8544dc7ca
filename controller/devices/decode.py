"""Messages to events, within the limits. Nothing that arrives can raise an error."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from controller.control.events import Event, Instant
from controller.control.status import Fault
from controller.devices import payloads
from controller.devices._announced import Announcements
from controller.devices._feeds import SplitRows
from controller.devices.limits import DEVICES_PER_SHARED_TOPIC, FAULT_SHOWN_S, RATE_PER_S, Allowance
from controller.devices.listeners import OVERRIDE, Listener, listeners
from controller.devices.message import Message
from controller.devices.payloads import Absent, Unreadable
from controller.site import Site


class _TooFast(Unreadable):
    counter = "too_fast"

    def __init__(self) -> None:
        super().__init__(f"more than {RATE_PER_S} messages a second arrive from one device")


class Heard(NamedTuple):
    """What one listener made of one message."""

    listener: Listener
    events: Sequence[Event]
    problem: Unreadable | None = None


class _Topic:
    """The listeners of one topic. Each filter has an allowance of its own, so neighbours cannot use it up."""

    def __init__(self, members: list[Listener]) -> None:
        self.members = [(listener, Allowance() if listener.filter else None) for listener in members]
        many = len(members) > 1 or members[0].filter or members[0].topic.endswith(SplitRows.CELLS)
        self.allowance = Allowance(DEVICES_PER_SHARED_TOPIC if many else 1)


class Decoder:
    """Its memory is fixed by the site: nothing is kept for a topic that the site does not name."""

    def __init__(self, site: Site, announced: Announcements | None = None) -> None:
        """The encoder must be given the same `announced`, so that it sends what the devices take."""
        self._announced = announced or Announcements(site)
        self.listeners = tuple(listeners(site, self._announced))
        self.dropped: Counter[str] = Counter()
        """Messages by cause: `too_large`, `too_deep`, `too_fast` and `unreadable`."""
        by_topic: dict[str, list[Listener]] = {}
        for listener in self.listeners:
            by_topic.setdefault(listener.topic, []).append(listener)
        self._topics = {topic: _Topic(members) for topic, members in by_topic.items()}
        self._faults: dict[tuple[str, str], tuple[float, Fault]] = {}
        """By topic and cause, each with the time until which it is shown."""

    def decode(self, message: Message, now: Instant) -> list[Event]:
        events = self._announced.hear(message, now)
        problems = {}
        for listener, heard, problem in self.hear(message, now):
            events += heard
            if problem and not isinstance(problem, Absent):
                problems[problem.counter] = (listener, problem)
            elif heard:
                self._faults.pop((listener.topic, Unreadable.counter), None)
        for listener, problem in problems.values():
            self.dropped[problem.counter] += 1
            self._report(listener, problem, now)
        return events

    def hear(self, message: Message, now: Instant) -> list[Heard]:
        """As `decode`, but says who heard what, and why a payload was of no use."""
        topic = self._topics.get(message.topic) or self._topics.get(
            message.topic.rsplit("/", 2)[0] + SplitRows.CELLS
        )
        if topic is None:
            return []
        try:
            if not topic.allowance.take(now.mono_s):
                raise _TooFast
            parsed = payloads.parse(message.payload)
        except Unreadable as problem:
            return [Heard(listener, (), problem) for listener, _ in topic.members]
        results = []
        for listener, allowance in topic.members:
            try:
                if listener.filter and not listener.filter.matches(parsed):
                    raise Absent("the message is another sensor's: it does not fit `match`")
                if allowance and not allowance.take(now.mono_s):
                    raise _TooFast
                results.append(Heard(listener, listener.hear(parsed, message, now)))
            except Unreadable as problem:
                results.append(Heard(listener, (), problem))
        return results

    def faults(self, now: Instant) -> tuple[Fault, ...]:
        """Devices that cannot be driven, recent drops, refused overrides and unusable feeds."""
        self._faults = {key: entry for key, entry in self._faults.items() if entry[0] > now.mono_s}
        return (*self._announced.faults(now), *(fault for _, fault in self._faults.values()))

    def _report(self, listener: Listener, problem: Unreadable, now: Instant) -> None:
        if problem.counter != Unreadable.counter:
            # Only the leading digit, or every message of a flood would cause one of ours.
            digits = str(self.dropped[problem.counter])
            count = digits[0].ljust(len(digits), "0")
            text = f"A message on {listener.topic} was dropped: {problem} ({count} or more such so far)."
            fault = Fault("messages_dropped", text)
        elif listener.role == OVERRIDE:
            fault = Fault("override_refused", f"An override for {listener.owner} was refused: {problem}.")
        elif listener.role.startswith(("prices", "forecast")):
            fault = Fault("feed_unreadable", f"A message on {listener.topic} was not used: {problem}.")
        elif listener.is_sensor:
            text = f"The {listener.role} of {listener.owner} cannot be read on {listener.topic}: {problem}."
            fault = Fault("payload_unreadable", text)
        else:
            return
        self._faults[listener.topic, problem.counter] = (now.mono_s + FAULT_SHOWN_S, fault)
