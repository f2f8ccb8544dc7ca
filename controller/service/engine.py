"""Messages and the time in, messages out: the one thing that `run`, `replay`, `simulate` and `demo` drive.

A message is decoded into events, the supervisor answers those with commands, and the commands are encoded.
There is no I/O here. After every call the driver runs the jobs, saves, and then publishes the `news`.
"""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import structlog
from structlog.typing import FilteringBoundLogger

from controller.control.events import Command, Event, Instant, Link
from controller.control.jobs import Job, PlanJob
from controller.control.status import Fault
from controller.control.supervisor import Supervisor
from controller.devices import topics
from controller.devices.decode import Decoder
from controller.devices.encode import Encoder
from controller.devices.home_assistant import Discovery
from controller.devices.message import Message
from controller.devices.wiring import wire
from controller.service._news import News
from controller.service.release import Release, safe_state
from controller.service.worker import Outcome
from controller.site import Site

SILENT = structlog.wrap_logger(
    structlog.ReturnLogger(), [], structlog.make_filtering_bound_logger(logging.CRITICAL)
).bind()


class Engine:
    """Starts disconnected. `saved` is an earlier snapshot of the supervisor."""

    def __init__(
        self,
        site: Site,
        now: Instant,
        saved: Mapping[str, Any] | None = None,
        log: FilteringBoundLogger = SILENT,
    ) -> None:
        self.connected = False
        self._log = log
        self._plans_out = 0
        self._farewells: list[tuple[float, Message]] = []
        """What a reload leaves to be said about things that are gone, and from when."""
        self._take_site(site, now, saved)

    @property
    def subscriptions(self) -> tuple[str, ...]:
        return wire(self.site).subscriptions

    @property
    def client_id(self) -> str:
        return self.site.mqtt.client_id or self.site.mqtt.prefix.replace("/", "-")

    def presence(self, online: bool) -> Message:
        return Message(topics.status_topic(self.site), "online" if online else "offline", retain=True)

    def connect(self, now: Instant) -> list[Message]:
        self.connected = True
        self._news.start_over()
        commands = self._encode(self.supervisor.handle(Link(connected=True), now), now)
        return [*self._due_farewells(now), *commands, self.presence(online=True), *self._announcements()]

    def goodbye(self) -> list[Message]:
        """A clean disconnection sends no will, so this is said instead."""
        return [self.presence(online=False)]

    def disconnect(self, now: Instant) -> None:
        self.connected = False
        self.supervisor.handle(Link(connected=False), now)

    def receive(self, message: Message, now: Instant) -> list[Message]:
        commands = []
        for event in self._decode(message, now):
            commands += self.supervisor.handle(event, now)
        return self._encode(commands, now) + self._discovery.handle(message)

    def tick(self, now: Instant) -> list[Message]:
        """Fire the timers that are due."""
        commands = self._encode(self.supervisor.tick(now), now)
        return commands + self._due_farewells(now)

    def next_wake_mono_s(self) -> float:
        farewells_s = [due_s for due_s, _ in self._farewells if self.connected]
        return min([self.supervisor.next_wake_mono_s(), *farewells_s])

    def take_jobs(self, now: Instant) -> list[Job]:
        jobs = self.supervisor.take_jobs(now)
        self._plans_out += sum(isinstance(job, PlanJob) for job in jobs)
        return jobs

    def answer(self, outcome: Outcome[Job], now: Instant) -> list[Message]:
        job = outcome.job
        self._plans_out -= isinstance(job, PlanJob)
        if outcome.failure is None:
            return self._encode(self.supervisor.finish(job, outcome.result, now), now)
        self._log.error("a job failed", job=job.name, cause=outcome.failure)
        return self._encode(self.supervisor.fail(job, outcome.failure, now), now)

    def faults(self, now: Instant) -> tuple[Fault, ...]:
        """Those that belong to no one room."""
        return self.supervisor.site_faults() + self._decoder.faults(now)

    def news(self, now: Instant, own_faults: tuple[Fault, ...] = ()) -> list[Message]:
        """The status messages that have changed. `own_faults` are the driver's, such as a full disk."""
        return self._news.collect(now, self.faults(now) + own_faults, planning=self._plans_out > 0)

    def safe_state(self, now: Instant) -> list[Release]:
        return safe_state(self.site, self.supervisor.status(now).running)

    def reload(self, site: Site, now: Instant) -> list[Message]:
        """Carry on with another site file, having released and cleared away what it no longer names."""
        releases = self._releases_for(site, now)
        self.supervisor.stop(now, [release.actuator for release in releases])
        kept = set(topics.own_topics(site))
        erasures = [self._erasure(topic) for topic in topics.own_topics(self.site) if topic not in kept]
        old_discovery = self._discovery
        self._take_site(site, now, self.supervisor.snapshot(now))
        erasures += old_discovery.remove_missing_from(self._discovery)
        self._farewells += [(now.mono_s + r.after_s, message) for r in releases for message in r.messages]
        self._farewells += [(now.mono_s, message) for message in erasures]
        return self._due_farewells(now) + self._announcements()

    def _take_site(self, site: Site, now: Instant, saved: Mapping[str, Any] | None) -> None:
        self.site = site
        self.supervisor = Supervisor(site, now, saved)
        self._decoder, self._encoder, self._discovery = Decoder(site), Encoder(site), Discovery(site)
        self._news = News(site, self.supervisor, self._log)
        if not self.connected:
            self.disconnect(now)

    def _releases_for(self, successor: Site, now: Instant) -> list[Release]:
        """Devices that are no longer commanded, and any source that would run against a closing valve."""
        old, new = wire(self.site).actuators, wire(successor).actuators
        gone = {name for name in old if name not in new or new[name].on != old[name].on}
        running = self.supervisor.status(now).running
        sources = {self.site.actuators[name].requires for name in gone & running}
        sources -= {self.site.actuators[name].requires for name in running - gone}
        return [release for release in self.safe_state(now) if release.actuator in gone | sources]

    def _erasure(self, topic: str) -> Message:
        return Message(topic, "", retain=True)

    def _due_farewells(self, now: Instant) -> list[Message]:
        if not self._farewells or not self.connected:
            return []
        due = [message for due_s, message in self._farewells if due_s <= now.mono_s]
        self._farewells = [farewell for farewell in self._farewells if farewell[0] > now.mono_s]
        return due

    def _announcements(self) -> list[Message]:
        return self._discovery.announce() if self.connected else []

    def _decode(self, message: Message, now: Instant) -> list[Event]:
        return self._decoder.decode(message, now)

    def _encode(self, commands: Iterable[Command], now: Instant) -> list[Message]:
        messages = []
        for command in commands:
            if command.purpose == "switch":
                self._log.info("switch", actuator=command.actuator, on=command.on)
            messages += self._encoder.encode(command)
        return messages
