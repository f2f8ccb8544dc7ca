"""`leapstat check --live`: listens as the daemon would, and says what it read from each topic."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

import click

from controller.cli._energy_findings import EnergyFindings, describe_forecast
from controller.cli._level_description import format_level
from controller.control import events
from controller.control._request_events import Presence
from controller.control.events import Event
from controller.devices._announced import Announcements
from controller.devices.decode import Decoder, Heard
from controller.devices.listeners import AVAILABILITY, OVERRIDE, OWN_TEMPERATURE
from controller.devices.message import Message
from controller.devices.payloads import Absent
from controller.service._listening import Listening
from controller.service.host.clock import RealClock
from controller.site import Actuator, Site
from controller.site._entities import Address, is_entity_topic
from controller.site.units import format_temperature, from_celsius
from controller.text import printable

_LIKELY_CAUSES = (
    "A silent device may only be slow: a battery sensor can wait an hour between reports.",
    "Listen for longer with --seconds, or press its button. Then check the topic, and the broker's ACL.",
)


@dataclass
class _Source:
    """One thing that the site expects to hear, on any of its topics."""

    owner: str
    role: str
    topics: list[str] = field(default_factory=list)
    """The device's own first, before any of its bridge."""
    understood_on: set[str] = field(default_factory=set)
    topic: str | None = None
    read: str | None = None
    problem: str | None = None
    offline: bool = False

    @property
    def is_optional(self) -> bool:
        # Many devices have their availability topic switched off, and work all the same.
        # An actuator's meter may report only every few minutes, and control does not need it.
        return self.role.endswith((AVAILABILITY, OWN_TEMPERATURE)) or self.role == "meter"


def check_live(site: Site, seconds: float, announced: Announcements) -> bool:
    """Prints the findings. True if every source was understood and no device is offline."""
    survey = _Survey(site, announced)
    with Listening(site) as connection:
        click.echo(f"Listening to {connection.where} for up to {seconds:g} s.")
        connection.subscribe(survey.topics)
        # The retained messages come first, and one of them may say that a device is offline.
        connection.confirm()
        survey.hear(connection.poll(0))
        deadline_s = time.monotonic() + seconds
        while not survey.is_complete and (left_s := deadline_s - time.monotonic()) > 0:
            survey.hear(connection.poll(left_s))
        wall_s = RealClock().now().wall_s
        problems = [*connection.problems, *survey.energy.problems(wall_s)]
    click.echo("\n".join(map(printable, survey.report(problems, survey.energy.notes(wall_s)))))
    return not survey.wanting and not problems


class _Survey:
    def __init__(self, site: Site, announced: Announcements) -> None:
        self._site = site
        self._decoder = Decoder(site, announced)
        self.energy = EnergyFindings(site)
        self._sources: dict[tuple[str, str], _Source] = {}
        for listener in self._decoder.listeners:
            if listener.role != OVERRIDE:
                key = (listener.owner, listener.role)
                self._sources.setdefault(key, _Source(*key)).topics.append(listener.topic)
        self.topics = list(dict.fromkeys(t for source in self._sources.values() for t in source.topics))

    @property
    def is_complete(self) -> bool:
        is_heard = all(source.read or source.is_optional for source in self._sources.values())
        return is_heard and not self.energy.wants_more

    @property
    def wanting(self) -> list[_Source]:
        return [source for source in self._sources.values() if not self._is_fine(source)]

    def hear(self, messages: Iterable[Message]) -> None:
        for message in messages:
            for heard in self._decoder.hear(message, RealClock().now()):
                if source := self._sources.get((heard.listener.owner, heard.listener.role)):
                    self._note(source, message, heard)

    def report(self, problems: list[str], doubts: Iterable[str]) -> list[str]:
        rows = [
            ("ok" if source.read else "--") if self._is_fine(source) else "!!"
            for source in self._sources.values()
        ]
        width = max(len(f"{source.owner}, {source.role}") for source in self._sources.values())
        lines = [
            f"  {mark}  {f'{s.owner}, {s.role}':<{width}}  {_shown(s)}: {self._finding(s)}"
            for mark, s in zip(rows, self._sources.values(), strict=True)
        ]
        lines += [f"  !!  {problem}" for problem in problems]
        notes = [f"  --  {doubt}" for doubt in doubts]
        if not (wanting := self.wanting) and not problems:
            return [*lines, *notes, "Everything that control needs was heard."]
        silent = any(source.topic is None and not is_entity_topic(source.topics[0]) for source in wanting)
        summary = f"{len(wanting) + len(problems)} of {len(lines)} need attention."
        return [*lines, *notes, summary, *(_LIKELY_CAUSES if silent else ())]

    def _note(self, source: _Source, message: Message, heard: Heard) -> None:
        for event in heard.events:
            self.energy.hear(event)
            if isinstance(event, events.ActuatorTraits) or (
                _is_only_temperature(event) and not source.is_optional
            ):
                continue
            source.topic = message.topic
            source.understood_on.add(message.topic)
            source.read = _describe(self._site, event) + (" (retained, of unknown age)" * message.retain)
            source.offline = getattr(event, "online", True) is False
        # A real complaint says more than a message that was about something else.
        if heard.problem and not source.read and not (source.problem and isinstance(heard.problem, Absent)):
            source.topic, source.problem = message.topic, str(heard.problem)

    def _is_fine(self, source: _Source) -> bool:
        if source.read:
            return not source.offline
        return source.problem is None and (source.is_optional or self._is_vouched_for(source))

    def _is_vouched_for(self, source: _Source) -> bool:
        """A relay has nothing to say until it is switched, but its own last will shows that it is there."""
        availability = self._sources.get((source.owner, AVAILABILITY))
        # Home Assistant always says whether an entity is available, and gives its state at once.
        if availability is None or availability.offline or is_entity_topic(availability.topics[0]):
            return False
        return availability.topics[0] in availability.understood_on

    def _finding(self, source: _Source) -> str:
        if source.read:
            return source.read
        if source.problem:
            return f"heard, but {source.problem}"
        if source.is_optional:
            return "not heard (optional)"
        return "not heard; it may report only when it switches" if self._is_fine(source) else "not heard"


def _shown(source: _Source) -> str:
    topic = source.topic or source.topics[0]
    return Address.of(topic).entity if is_entity_topic(topic) else topic


def _is_only_temperature(event: Event) -> bool:
    """A valve's own reading does not show that its mode and setpoint can be read."""
    return (
        isinstance(event, events.ActuatorReport) and (event.on, event.setpoint_c, event.level) == (None,) * 3
    )


def _describe(site: Site, event: Event) -> str:
    match event:
        case events.Reading() | events.OutdoorReading() | events.LimitReading():
            return format_temperature(event.temp_c, site.unit)
        case (
            events.SensorAvailability()
            | events.ActuatorAvailability()
            | events.WindowAvailability()
            | events.LimitAvailability()
        ):
            return "online" if event.online else "offline"
        case events.WindowState():
            return "open" if event.open else "closed"
        case Presence():
            return "someone is at home" if event.home else "nobody is at home"
        case events.MeterReading():
            return f"{event.power_kw:.3g} kW"
        case events.GridReading():
            return f"{'exporting' if event.power_kw < 0 else 'importing'} {abs(event.power_kw):.3g} kW"
        case events.SolarForecast():
            return describe_forecast(site, event)
        case events.ActuatorReport(level=float() | int() as level) if event.on is not False:
            return f"{'on, at' if event.on else 'set to'} {_level(site.actuators[event.actuator], level)}"
        case events.ActuatorReport(setpoint_c=float(setpoint_c)):
            return f"set to {format_temperature(setpoint_c, site.unit)}"
        case events.ActuatorReport(on=None, temp_c=float(temp_c)):
            return format_temperature(temp_c, site.unit)
        case events.ActuatorReport():
            return "on" if event.on else "off"
        case events.OutdoorForecast():
            return f"{len(event.points)} temperatures, until {_local(site, event.points[-1][0])}"
        case events.Prices():
            return _prices(site, event)
    raise AssertionError(f"no source gives {event}")


def _prices(site: Site, event: events.Prices) -> str:
    prices, end_s = [slot.price for slot in event.slots], event.slots[-1].end_s
    tariff = site.tariffs[event.tariff]
    unit = "a kWh before charges and tax" if tariff._has_extras else "a kWh"
    if end_s is None:
        return f"{prices[-1]:g} {unit}"
    return f"{len(prices)} prices, {min(prices):g} to {max(prices):g} {unit}, until {_local(site, end_s)}"


def _level(actuator: Actuator, level: float) -> str:
    if (table := actuator.level) is None:
        return actuator.stages[int(level)].name
    return format_level(table, level if table.unit == "%" else from_celsius(level, table.unit))


def _local(site: Site, wall_s: float) -> str:
    return datetime.fromtimestamp(wall_s, site.zone).strftime("%Y-%m-%d %H:%M")
