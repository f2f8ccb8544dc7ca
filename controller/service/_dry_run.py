"""An engine that commands nothing, and can run beside a real daemon without disturbing it.

Its status is retained under a prefix of its own. While no real daemon is online it is also sent, unretained,
on the ordinary topics, so that a dashboard made for those can be tried out.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from controller.control.events import ActuatorReport, Command, Event, Instant, MeterReading
from controller.control.status import Fault
from controller.devices import topics
from controller.devices.message import Message
from controller.service.engine import Engine
from controller.service.release import Release
from controller.site import Site

_RETAINED_ARRIVE_S = 1.0


def dry_run_prefix(site: Site) -> str:
    return f"{site.mqtt.prefix}/dry-run"


class DryRunEngine(Engine):
    _real_is_online = False
    _echoes_due = 0
    """How many of its own mirrored "online" messages the broker has yet to send back."""
    _mirror_from_s = math.inf
    _mirroring = False

    @property
    def subscriptions(self) -> tuple[str, ...]:
        return (*super().subscriptions, topics.status_topic(self.site))

    @property
    def client_id(self) -> str:
        return f"{super().client_id}-dry-run"

    def presence(self, online: bool) -> Message:
        return self._aside(super().presence(online))

    def connect(self, now: Instant) -> list[Message]:
        self._real_is_online, self._echoes_due = False, 0
        self._mirror_from_s = now.mono_s + _RETAINED_ARRIVE_S
        return super().connect(now)

    def goodbye(self) -> list[Message]:
        mirrored = [_unretained(super().presence(online=False))] if self._mirroring else []
        return super().goodbye() + mirrored

    def news(self, now: Instant, own_faults: tuple[Fault, ...] = ()) -> list[Message]:
        mirrored, was_mirroring = [], self._mirroring
        self._mirroring = not self._real_is_online and now.mono_s >= self._mirror_from_s
        if self._mirroring and not was_mirroring:
            self._news.start_over()
            self._echoes_due += 1
            mirrored.append(super().presence(online=True))
        news = super().news(now, own_faults)
        if self._mirroring:
            mirrored += news
        return [*map(self._aside, news), *map(_unretained, mirrored)]

    def safe_state(self, now: Instant) -> list[Release]:
        return []

    def _take_site(self, site: Site, now: Instant, saved: Mapping[str, Any] | None) -> None:
        unannounced = site.home_assistant.model_copy(update={"discovery": False})
        super()._take_site(site.model_copy(update={"home_assistant": unannounced}), now, saved)

    def _erasure(self, topic: str) -> Message:
        return self._aside(super()._erasure(topic))

    def _decode(self, message: Message, now: Instant) -> list[Event]:
        if message.topic == topics.status_topic(self.site):
            if self._echoes_due and message.payload == "online" and not message.retain:
                self._echoes_due -= 1
            else:
                self._real_is_online = message.payload == "online"
        # The real devices follow someone else, and would be taken for broken.
        events = super()._decode(message, now)
        return [event for event in events if not isinstance(event, ActuatorReport | MeterReading)]

    def _encode(self, commands: Iterable[Command], now: Instant) -> list[Message]:
        """Tell the supervisor that each device obeyed."""
        for command in commands:
            if command.purpose in ("switch", "adjust"):
                level = {} if command.level is None else {"to_level": command.level}
                self._log.info(f"would {command.purpose}", actuator=command.actuator, on=command.on, **level)
            actuator = self.site.actuators[command.actuator]
            if actuator.reports_state or actuator.reports_level:
                report = ActuatorReport(command.actuator, command.on, command.setpoint_c, level=command.level)
                self._encode(self.supervisor.handle(report, now), now)
        return []

    def _aside(self, message: Message) -> Message:
        rest = message.topic.removeprefix(self.site.mqtt.prefix)
        return Message(dry_run_prefix(self.site) + rest, message.payload, message.retain)


def _unretained(message: Message) -> Message:
    return Message(message.topic, message.payload)
