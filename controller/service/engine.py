"""Messages and the time in, messages out: the one thing that `run`, `replay`, `simulate` and `demo` drive.

A message is decoded into events, the supervisor answers those with commands, and the commands are encoded.
There is no I/O here. After every call the driver runs the jobs, saves, and then publishes the `news`.
"""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import structlog
from structlog.typing import FilteringBoundLogger

from controller.control.events import Command, Event, Instant
from controller.control.jobs import Job, PlanJob
from controller.control.status import Answer, Fault
from controller.control.supervisor import Supervisor
from controller.devices import topics
from controller.devices._announced import Announcements
from controller.devices._dial import Dial
from controller.devices._overrides import Request
from controller.devices.decode import Decoder
from controller.devices.encode import Encoder
from controller.devices.home_assistant import Discovery
from controller.devices.message import Message
from controller.devices.wiring import wire
from controller.service._desk import MQTT, Desk, summarise
from controller.service._news import News
from controller.service._reach import Reach, Transport, transport_of
from controller.service.release import Release, safe_state
from controller.service.worker import Outcome
from controller.site import Site

SILENT = structlog.wrap_logger(
    structlog.ReturnLogger(), [], structlog.make_filtering_bound_logger(logging.CRITICAL)
).bind()
_ENTITIES_GO_WITHIN_S = 3.0
"""Home Assistant logs errors if a room's topic is erased while it still has entities that read it."""


class Engine:
    """`saved` is an earlier snapshot.

    The broker counts as down until `connect` is called. Home Assistant counts as up until it is reported
    otherwise, since a replay has no connection to it.
    """

    def __init__(
        self,
        site: Site,
        now: Instant,
        saved: Mapping[str, Any] | None = None,
        log: FilteringBoundLogger = SILENT,
    ) -> None:
        self._up: dict[Transport, bool | None] = {Transport.BROKER: None, Transport.HOME_ASSISTANT: True}
        self._log = log
        self._plans_out = 0
        self._farewells: list[tuple[float, Message]] = []
        """The releases and erasures for what a reload has removed, each with the time at which it is due."""
        self._take_site(site, now, saved)
        self._brief_supervisor(now)

    @property
    def connected(self) -> bool:
        """Whether the broker is connected."""
        return bool(self._up[Transport.BROKER])

    @property
    def subscriptions(self) -> tuple[str, ...]:
        """The topics to hear on the broker."""
        return tuple(topic for topic in self._wiring.subscriptions if transport_of(topic) is Transport.BROKER)

    @property
    def _farewell_commands(self) -> list[Message]:
        return [message for _, message in self._farewells if not message.retain]

    @property
    def client_id(self) -> str:
        return self.site.mqtt.client_id or self.site.mqtt.prefix.replace("/", "-")

    def presence(self, online: bool) -> Message:
        return Message(topics.status_topic(self.site), "online" if online else "offline", retain=True)

    def connect(self, now: Instant) -> list[Message]:
        self._news.start_over()
        commands = self._set_transport(Transport.BROKER, True, now)
        return [*commands, self.presence(online=True), *self._announcements()]

    def goodbye(self) -> list[Message]:
        """A clean disconnection sends no will, so this is said instead."""
        return [*(message for _, message in self._farewells if message.retain), self.presence(online=False)]

    def disconnect(self, now: Instant) -> list[Message]:
        """Returns any commands that the outage calls for, to equipment that Home Assistant still reaches."""
        return self._set_transport(Transport.BROKER, False, now)

    def receive(self, message: Message, now: Instant) -> list[Message]:
        if self._is_request(message.topic):
            # A request that the broker has retained is an old one, and an empty message only erases it.
            return (
                [] if message.retain or not message.payload.strip() else self.request(message, MQTT, now)[1]
            )
        commands = self._handle(self._reach.amend(self._decode(message, now)), now)
        return commands + self._encoder.restate() + self._discovery.handle(message)

    def request(self, message: Message, source: str, now: Instant) -> tuple[Answer, list[Message]]:
        """Act on a message for a `set` topic. The answer is also logged, and published with the `news`."""
        commands: list[Message] = []

        def act(requests: Sequence[Request]) -> Answer:
            answers, made = self.supervisor.request(self._dial.amend(requests, now), now)
            commands.extend(self._encode(made, now))
            return summarise(answers)

        if meant := self._dial.request(message, now):
            return self._desk.serve(meant, source, act, now), commands
        switch_on = Message(message.topic, '{"mode": "auto"}')
        return self._desk.serve(switch_on, source, lambda _: Answer(True, "It is on already."), now), []

    def tick(self, now: Instant) -> list[Message]:
        """Fire the timers that are due."""
        commands = self._encode(self.supervisor.tick(now), now)
        return commands + self._due_farewells(now)

    def next_wake_mono_s(self) -> float:
        farewells_s = [due_s for due_s, message in self._farewells if self._can_send(message)]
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
        """The faults that belong to no one room."""
        return self.supervisor.site_faults() + self._decoder.faults(now) + self._desk.faults(now)

    def news(self, now: Instant, own_faults: tuple[Fault, ...] = ()) -> list[Message]:
        """The status messages that have changed. `own_faults` are the driver's, such as a full disk."""
        news = self._news.collect(now, self.faults(now) + own_faults, planning=self._plans_out > 0)
        return news + self._desk.take_answers()

    def last_said(self, topic: str) -> str:
        """The latest news on a status topic, or nothing."""
        return self._news.last_said(topic)

    def safe_state(self, now: Instant) -> list[Release]:
        return safe_state(self.site, self.supervisor.status(now).running, self.announced)

    def reload(self, site: Site, now: Instant) -> list[Message]:
        """Carry on with another site file, having released and cleared away what it no longer names."""
        releases = self._releases_for(site, now)
        self.supervisor.stop(now, [release.actuator for release in releases])
        kept = set(topics.own_topics(site))
        erasures = [self._erasure(topic) for topic in topics.own_topics(self.site) if topic not in kept]
        old_discovery, old_reach = self._discovery, self._reach
        self._take_site(site, now, self.supervisor.snapshot(now) | self.announced.snapshot())
        self._reach.take_over(old_reach)
        removals = old_discovery.remove_missing_from(self._discovery)
        erase_s = now.mono_s + (_ENTITIES_GO_WITHIN_S if removals else 0.0)
        self._farewells = [farewell for farewell in self._farewells if farewell[1].topic not in kept]
        self._farewells += [(now.mono_s + r.after_s, message) for r in releases for message in r.messages]
        self._farewells += [(now.mono_s, message) for message in removals]
        self._farewells += [(erase_s, message) for message in erasures]
        commands = self._brief_supervisor(now)
        return self._due_farewells(now) + commands + self._announcements()

    def _take_site(self, site: Site, now: Instant, saved: Mapping[str, Any] | None) -> None:
        self.site = site
        self.supervisor = Supervisor(site, now, saved)
        self.announced = Announcements(site, saved)
        self._decoder, self._encoder = Decoder(site, self.announced), Encoder(site, self.announced)
        self._discovery = Discovery(site)
        self._wiring = wire(site)
        self._reach, self._dial = Reach(self._wiring), Dial(site, self.supervisor.room_status)
        self._news = News(site, self.supervisor, self._dial, self._log)
        self._desk = Desk(site, self._log)

    def _is_request(self, topic: str) -> bool:
        """A site may use `PREFIX/set` as an actuator's command topic, and then takes no requests there."""
        if topic == topics.site_set_topic(self.site):
            return topic not in self._wiring.publications
        return topics.room_in_set_topic(self.site, topic) is not None

    def _brief_supervisor(self, now: Instant) -> list[Message]:
        """Tell a new supervisor what cannot be reached, and what the devices have announced."""
        return self._handle([*self._reach.update(self._up), *self.announced.traits()], now)

    def _set_transport(self, transport: Transport, up: bool | None, now: Instant) -> list[Message]:
        """`up` is None during the first attempt to connect."""
        self._up[transport] = up
        commands = self._handle(self._reach.update(self._up), now)
        return self._due_farewells(now) + commands

    def _handle(self, events: Iterable[Event], now: Instant) -> list[Message]:
        commands = [command for event in events for command in self.supervisor.handle(event, now)]
        return self._encode(commands, now)

    def _can_send(self, message: Message) -> bool:
        return bool(self._up[transport_of(message.topic)])

    def _releases_for(self, successor: Site, now: Instant) -> list[Release]:
        """Devices that are no longer commanded, and any source that would run against a closing valve."""
        old, new = self._wiring.actuators, wire(successor).actuators
        gone = {name for name in old if name not in new or new[name].on != old[name].on}
        running = self.supervisor.status(now).running
        sources = {self.site.actuators[name].requires for name in gone & running}
        sources -= {self.site.actuators[name].requires for name in running - gone}
        return [release for release in self.safe_state(now) if release.actuator in gone | sources]

    def _erasure(self, topic: str) -> Message:
        return Message(topic, "", retain=True)

    def _due_farewells(self, now: Instant) -> list[Message]:
        due = [it for it in self._farewells if it[0] <= now.mono_s and self._can_send(it[1])]
        if due:
            self._farewells = [farewell for farewell in self._farewells if farewell not in due]
        return [message for _, message in due]

    def _announcements(self) -> list[Message]:
        return self._discovery.announce() if self.connected else []

    def _decode(self, message: Message, now: Instant) -> list[Event]:
        return self._decoder.decode(message, now)

    def _encode(self, commands: Iterable[Command], now: Instant) -> list[Message]:
        messages = []
        for command in commands:
            if command.purpose == "switch":
                self._log.info("switch", actuator=command.actuator, on=command.on)
            elif command.purpose == "adjust":
                self._log.info("adjust", actuator=command.actuator, to_level=command.level)
            messages += self._encoder.encode(command)
        return messages
