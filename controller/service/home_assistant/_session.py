"""Home Assistant as a broker, for one connection: entities in as messages, and messages out as actions."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Self

from controller.control.status import Fault
from controller.devices._entity_actions import Action, UnfitError, actions, check_level
from controller.devices._entity_mirror import Mirror, likely_name
from controller.devices.message import Message
from controller.devices.wires import SETPOINT, ActuatorWire, Wiring
from controller.errors import InputError
from controller.service.home_assistant._client import Client, HomeAssistantError, RefusalError, Reply, refusal
from controller.service.home_assistant._feeds import Feeds
from controller.site import HomeAssistant
from controller.site._entities import Address, is_entity_topic

HOLD_AT_MOST_S = 3.0
"""The longest that a command may wait for a sign that Home Assistant is alive."""
_CHECK_EVERY_S = 5.0
_PATIENCE_S = 10.0
_NEXT_ACTION_AFTER_S = 2.0
"""An entity's next action waits for the result of the last, but not for a device that is asleep."""
_MOST_AWAITED = 1000
_UNAVAILABLE = "it is unavailable, or does not exist"
# `get_states` has `last_reported` too, but answers from a cache that a repeated value does not refresh.
_REPORTS_AND_BATTERIES = """
{% set found = namespace(times=[], batteries=[]) %}
{% for entity in sensors if states[entity] is not none %}
{% set found.times = found.times + [[entity, as_timestamp(states[entity].last_reported)]] %}
{% endfor %}
{% for entity in thermostats if device_id(entity) %}
{% if device_entities(device_id(entity)) | select("is_state_attr", "device_class", "battery") | list %}
{% set found.batteries = found.batteries + [entity] %}
{% endif %}
{% endfor %}
{{ [as_timestamp(utcnow()), found.times, found.batteries] }}
"""


@dataclass(frozen=True, slots=True)
class Interest:
    """What a site wants of Home Assistant."""

    topics: tuple[str, ...] = ()
    """The facets to hear."""
    commands: tuple[Message, ...] = ()
    """Every command that may be sent. No other entity is ever commanded."""
    answers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By command topic, the facets that confirm it. An entity is silent if a command changes nothing."""

    @classmethod
    def of(cls, wiring: Wiring, more_commands: Iterable[Message] = ()) -> Self:
        commands = list(more_commands)
        answers: dict[str, tuple[str, ...]] = {}
        for wire in wiring.actuators.values():
            commands += (own := _samples(wire))
            echo = [wire.setpoint.echo] if wire.setpoint and wire.setpoint.echo else []
            reports = [flag.topic for flag in wire.states] + [thermometer.topic for thermometer in echo]
            reports += wire.level_topics
            for topic in {message.topic for message in own}:
                answers[topic] = (*answers.get(topic, ()), *filter(is_entity_topic, reports))
        return cls(
            tuple(filter(is_entity_topic, wiring.subscriptions)),
            tuple(dict.fromkeys(message for message in commands if is_entity_topic(message.topic))),
            {topic: reports for topic, reports in answers.items() if reports},
        )

    @property
    def entities(self) -> list[str]:
        topics = (*self.topics, *(message.topic for message in self.commands))
        return sorted({Address.of(topic).entity for topic in topics})


def _samples(wire: ActuatorWire) -> Sequence[Message]:
    """Its commands, with the levels that show whether an entity has the same range and step."""
    if (level := wire.level) is None:
        return wire.commands
    numbers = (level.table.min, level.table.min + level.table.step, level.table.max)
    return [message for number in numbers for message in level.fill(wire.commands, number)]


@dataclass
class _Errand:
    """The actions that are still to be called for one entity."""

    waiting: list[Action] = field(default_factory=list)
    answers: list[str] = field(default_factory=list)
    awaited: int | None = None
    next_s: float = -math.inf


class Session:
    """Calls `tell` with each entity's present state when made, and then with each change, from `work`."""

    def __init__(
        self, client: Client, interest: Interest, mirror: Mirror, tell: Callable[[Message], None]
    ) -> None:
        self._client, self._interest, self._mirror, self._tell = client, interest, mirror, tell
        self._entities = interest.entities
        self._commandable = {message.topic for message in interest.commands}
        self._awaited: dict[int, Callable[[Reply], None]] = {}
        self._errands: dict[str, _Errand] = {}
        self._feeds = Feeds(client, mirror, tell, self._expect)
        self._missing: dict[str, str | None] = {}
        """Entities that Home Assistant does not have, each with the one that was probably meant."""
        self._unfit: dict[str, str] = {}
        self.failures: dict[str, str] = {}
        """By entity, why its last command was not carried out."""
        self._check_s = -math.inf
        config = client.ask("get_config")
        mirror.house_unit = "F" if config["unit_system"]["temperature"] == "°F" else "C"
        self._subscription, states = client.subscribe("subscribe_entities", entity_ids=self._entities)
        self._tell_all([*mirror.update(states), *mirror.changes()])
        self.work(0.0)

    @property
    def faults(self) -> tuple[Fault, ...]:
        return (*self._entity_faults(), *self._feeds.faults())

    def work(self, timeout_s: float) -> None:
        """Wait at most `timeout_s` for news, and do whatever is due."""
        self._listen(timeout_s)
        self._run_errands()
        if time.monotonic() >= self._check_s:
            self._check_s = time.monotonic() + _CHECK_EVERY_S
            self._check_sensors()
            self._check_names()
            self._check_commands()
        self._feeds.work()

    def command(self, messages: Sequence[Message], since_s: float) -> None:
        """Carry out commands that were made at `since_s`, or raise if they would now be late.

        A frozen Home Assistant's kernel still accepts bytes, and it would act on them when it thaws. So
        nothing is written until it has shown that it is alive.
        """
        deadline_s = since_s + HOLD_AT_MOST_S
        self._client.ping(deadline_s - time.monotonic())
        if time.monotonic() > deadline_s:
            raise self._client.silent()
        self._listen(0.0)
        fresh: dict[str, _Errand] = {}
        for message in messages:
            answers = self._interest.answers.get(message.topic, ())
            if not is_entity_topic(message.topic):
                self._repeat(answers)
            elif (called := self._actions(message)) is not None:
                errand = fresh.setdefault(Address.of(message.topic).entity, _Errand())
                errand.waiting += called
                errand.answers += answers
        for name, errand in fresh.items():
            # What is left of an earlier command is dropped, so that it cannot undo this one.
            if earlier := self._errands.get(name):
                errand.awaited, errand.next_s = earlier.awaited, earlier.next_s
            self._errands[name] = errand
        self._run_errands()

    def finish(self, within_s: float) -> None:
        """Wait for the results of what was asked. Commands that have none in time are `failures`."""
        deadline_s = time.monotonic() + within_s
        while (self._errands or self._awaited) and time.monotonic() < deadline_s:
            self._listen(0.05)
            self._run_errands()
        self.failures |= dict.fromkeys(self._errands, "Home Assistant did not confirm it in time")

    def repeat_everything(self) -> None:
        self._tell_all(self._mirror.repeat_everything())
        self._feeds = Feeds(self._client, self._mirror, self._tell, self._expect)

    def _repeat(self, topics: Collection[str]) -> None:
        self._tell_all(self._mirror.repeat(topics))

    def _actions(self, message: Message) -> list[Action] | None:
        address = Address.of(message.topic)
        entity = self._mirror.entities.get(address.entity)
        if message.topic not in self._commandable:
            problem = "the site file does not name it as equipment"
        elif entity is None or not entity.is_available:
            problem = _UNAVAILABLE
        else:
            try:
                self.failures.pop(entity.id, None)
                return actions(entity, address.facet, message.payload)
            except UnfitError as error:
                problem = str(error)
        self.failures[address.entity] = problem
        return None

    def _run_errands(self) -> None:
        for name, errand in list(self._errands.items()):
            if errand.waiting and (errand.awaited is None or time.monotonic() >= errand.next_s):
                if errand.awaited is not None:  # The delay may be Home Assistant's own.
                    self._client.ping(HOLD_AT_MOST_S)
                self._call(name, errand)
            elif not errand.waiting and errand.awaited is None:
                del self._errands[name]
                self._repeat(errand.answers)

    def _call(self, name: str, errand: _Errand) -> None:
        action = errand.waiting.pop(0)
        errand.awaited = self._client.send(
            "call_service",
            domain=name.partition(".")[0],
            service=action.service,
            service_data=action.data,
            target={"entity_id": name},
        )
        errand.next_s = time.monotonic() + _NEXT_ACTION_AFTER_S
        self._expect(errand.awaited, partial(self._hear_result, name))

    def _hear_result(self, name: str, reply: Reply) -> None:
        if problem := refusal(reply):
            self.failures[name] = problem
        if (errand := self._errands.get(name)) and errand.awaited == reply["id"]:
            errand.awaited = None

    def _expect(self, number: int, hear: Callable[[Reply], None]) -> None:
        self._awaited[number] = hear
        if len(self._awaited) > _MOST_AWAITED:
            del self._awaited[next(iter(self._awaited))]

    def _listen(self, timeout_s: float) -> None:
        until_s = time.monotonic() + 0.5  # A flood must not keep commands waiting.
        while time.monotonic() < until_s and (reply := self._client.receive(timeout_s)):
            timeout_s = 0.0
            if reply.get("id") == self._subscription and "event" in reply:
                self._hear_states(reply["event"])
            elif hear := self._awaited.pop(reply.get("id", 0), None):
                hear(reply)

    def _hear_states(self, event: Reply) -> None:
        self._tell_all(self._mirror.update(event))
        if "a" in event:  # A new entity's first reading comes with the check.
            self._check_s = -math.inf

    def _check_sensors(self) -> None:
        """This is also the heartbeat, which raises if Home Assistant has stopped answering."""
        try:
            found = self._client.render(
                _REPORTS_AND_BATTERIES, sensors=self._mirror.measured, thermostats=self._mirror.thermostats
            )
        except RefusalError:
            found = None
        self._listen(0.0)
        if not isinstance(found, list):
            # The present values will do as first readings. After that, only changes show a sensor is alive.
            found = [math.inf, [(name, 0.0) for name in self._mirror.unheard], []]
        now_s, reported_s, batteries = found
        self._tell_all(self._mirror.note_batteries(batteries))
        self._tell_all(self._mirror.note_reports(dict(reported_s), now_s))

    def _check_names(self) -> None:
        missing = [name for name in self._entities if name not in self._mirror.entities]
        # While it starts, Home Assistant answers before its integrations have made their entities.
        if set(missing) - self._missing.keys() and self._client.ask("get_config").get("state") == "RUNNING":
            states = self._client.ask("get_states")
            self._listen(0.0)
            self._missing = {name: likely_name(name, states) for name in missing}
        self._missing = {name: it for name, it in self._missing.items() if name not in self._mirror.entities}

    def _check_commands(self) -> None:
        """Find a mode or an option that an entity lacks before the cold day on which it is needed."""
        self._unfit = {}
        for message in self._interest.commands:
            address = Address.of(message.topic)
            if (entity := self._mirror.entities.get(address.entity)) and entity.is_available:
                try:
                    actions(entity, address.facet, message.payload.replace(SETPOINT, "20"))
                    check_level(entity, address.facet, message.payload)
                except UnfitError as error:
                    self._unfit.setdefault(entity.id, str(error))

    def _entity_faults(self) -> Iterator[Fault]:
        for name, likely in self._missing.items():
            advice = f"Did you mean {likely}?" if likely else "Look up its ID under Settings, Entities."
            yield Fault("entity_missing", f"Home Assistant has no entity {name}. {advice}")
        for name, problem in (self.failures | self._unfit).items():
            # An unavailable entity is already reported, as an actuator that is offline.
            if problem != _UNAVAILABLE:
                yield Fault("entity_refused", f"{name} cannot be commanded: {problem}.")

    def _tell_all(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._tell(message)


@contextmanager
def open_session(
    settings: HomeAssistant, interest: Interest, mirror: Mirror, tell: Callable[[Message], None]
) -> Iterator[Session]:
    """Raises only `HomeAssistantError` for whatever the other end says or does."""
    with Client(settings, _PATIENCE_S) as client:
        try:
            yield Session(client, interest, mirror, tell)
        except InputError:
            raise
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise HomeAssistantError(f"{client.name} gave an answer that was not understood") from error
