"""One listener for each place where a site expects a value. It turns a parsed payload into events."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from controller.control._request_events import Presence
from controller.control.events import (
    ActuatorAvailability,
    Event,
    Instant,
    LimitAvailability,
    LimitReading,
    OutdoorReading,
    Reading,
    SensorAvailability,
    WindowAvailability,
    WindowState,
)
from controller.devices import payloads, topics
from controller.devices._announced import Announcements
from controller.devices._entity_reports import thermostat_listener
from controller.devices._feeds import SplitRows, forecast_event, prices_event
from controller.devices._meters import MainMeterSum
from controller.devices._overrides import read_request
from controller.devices._reports import Reports, first_flag
from controller.devices._solar_feeds import SolarFeed
from controller.devices.message import Message
from controller.devices.payloads import Absent, Unreadable
from controller.devices.wires import FeedWire, Flag, SensorWire, Thermometer, Wiring
from controller.devices.wiring import wire
from controller.site import Site
from controller.site._entities import domain_of

_Hear = Callable[[Any, Message, Instant], Sequence[Event]]

OVERRIDE = "override"
AVAILABILITY = "availability"
OWN_TEMPERATURE = "own temperature"

_MAIN_METER = "main meter"
_NOBODY = ("not_home", "away", "off", "false", "0")


@dataclass(frozen=True, slots=True)
class Listener:
    owner: str
    """Such as `room den`."""
    role: str
    """Such as `sensor`."""
    topic: str
    hear: _Hear
    """Raises `Unreadable`."""
    filter: Thermometer | None = None
    """On a topic that many sensors share: the one whose messages are meant."""

    @property
    def is_sensor(self) -> bool:
        """Whether control goes blind while this cannot be read, so that a bad payload is named at once."""
        return (
            self.role.startswith(("sensor", "limit", "window", "presence", _MAIN_METER))
            and AVAILABILITY not in self.role
        )


def listeners(site: Site, announced: Announcements | None = None) -> Iterator[Listener]:
    wiring, announced = wire(site), announced or Announcements(site)
    for room, sensors in wiring.sensors.items():
        owner = f"room {room}"
        for index, sensor in enumerate(sensors):
            role = f"sensor {index + 1}" if len(sensors) > 1 else "sensor"
            stale_after_s = site.rooms[room].sensors[index].stale_after_s
            yield from _thermometers(
                site, owner, role, sensor, stale_after_s, partial(Reading, room, sensor=index)
            )
            online = partial(SensorAvailability, room, sensor=index)
            yield from _availability(owner, f"{role} {AVAILABILITY}", sensor.availability, online)
        for index, contact in enumerate(contacts := wiring.contacts.get(room, ())):
            role = f"window {index + 1}" if len(contacts) > 1 else "window"
            yield Listener(owner, role, contact.open.topic, partial(_window, room, index, contact.open))
            reachable = partial(WindowAvailability, room, contact=index)
            yield from _availability(owner, f"{role} {AVAILABILITY}", contact.availability, reachable)
        if limit := site.rooms[room].limit:
            probe, reading = wiring.limits[room], partial(LimitReading, room)
            yield from _thermometers(site, owner, "limit", probe, limit.sensor.stale_after_s, reading)
            alive = partial(LimitAvailability, room)
            yield from _availability(owner, f"limit {AVAILABILITY}", probe.availability, alive)
        yield Listener(owner, OVERRIDE, topics.set_topic(site, room), partial(_override, site, room))
    for name, actuator in wiring.actuators.items():
        owner = f"actuator {name}"
        reports = Reports(site, name, actuator, announced)
        if thermostat := thermostat_listener(name, site.actuators[name]):
            yield Listener(owner, "state", *thermostat)
        else:
            yield from (Listener(owner, role, topic, reports.hear) for topic, role in reports.roles.items())
            if actuator.own_sensor and actuator.own_sensor.topic not in reports.roles:
                yield Listener(owner, OWN_TEMPERATURE, actuator.own_sensor.topic, reports.hear)
        for topic in dict.fromkeys(it.topic for it in actuator.meter.sources) if actuator.meter else ():
            yield Listener(owner, "meter", topic, reports.hear_meter)
        yield from _availability(
            owner, AVAILABILITY, actuator.availability, partial(ActuatorAvailability, name)
        )
    if site.outdoor and wiring.outdoor:
        stale_after_s = site.outdoor.stale_after_s
        yield from _thermometers(site, "outdoor", "sensor", wiring.outdoor, stale_after_s, OutdoorReading)
    if wiring.forecast:
        yield Listener("outdoor", "forecast", wiring.forecast.topics[0], partial(_forecast, site))
    yield from _grid_listeners(site, wiring)
    yield from _presence_listeners(site)
    for name, feed in wiring.tariffs.items():
        yield from _PriceFeed(site, name, feed).listeners()


def _thermometers(
    site: Site, owner: str, role: str, sensor: SensorWire, stale_after_s: float, event: Callable[..., Event]
) -> Iterator[Listener]:
    def hear(source: Thermometer, parsed: Any, message: Message, now: Instant) -> list[Event]:
        old = message.retain
        if source.seen_path and (seen := payloads.optional(parsed, source.seen_path)):
            # A bridge that starts replays its cache as ordinary messages.
            with suppress(Unreadable):
                old = old or now.wall_s - payloads.unix_time_s(seen, site.zone) > stale_after_s
        return [event(source.read_c(parsed), retained=old)]

    for source in sensor.sources:
        yield Listener(owner, role, source.topic, partial(hear, source), source if source.match else None)


def _availability(
    owner: str, role: str, flags: tuple[Flag, ...], event: Callable[[bool], Event]
) -> Iterator[Listener]:
    online: dict[str, bool] = {}

    def hear(topic: str, parsed: Any, _message: Message, _now: Instant) -> list[Event]:
        online[topic] = first_flag(flags, topic, parsed)
        return [event(all(online.values()))]

    for topic in dict.fromkeys(flag.topic for flag in flags):
        yield Listener(owner, role, topic, partial(hear, topic))


def _window(
    room: str, contact: int, flag: Flag, parsed: Any, _message: Message, _now: Instant
) -> list[Event]:
    return [WindowState(room, flag.read(parsed), contact)]


def _override(site: Site, room: str, parsed: Any, message: Message, now: Instant) -> Sequence[Event]:
    """For a program that uses `Decoder` by itself. The daemon reads and answers requests in `_desk.py`."""
    if message.retain or parsed == "":
        raise Absent("a retained request is not acted on again")
    return read_request(site, room, parsed, now.wall_s)


def _grid_listeners(site: Site, wiring: Wiring) -> Iterator[Listener]:
    if wiring.main_meter:
        meter = MainMeterSum(wiring.main_meter)
        yield from (Listener("grid", _MAIN_METER, topic, meter.hear) for topic in wiring.main_meter.topics)
    if site.grid and wiring.solar_forecast:
        feed, named = SolarFeed(site.grid, site.zone), site.grid.solar_forecast_topics
        for topic in wiring.solar_forecast.topics:
            number = named.index(topic if topic in named else topic.rpartition("/")[0]) + 1
            yield Listener("grid", f"forecast {number}" if len(named) > 1 else "forecast", topic, feed.hear)


def _presence_listeners(site: Site) -> Iterator[Listener]:
    """A source that is unavailable counts as someone at home, so that it cannot leave them cold."""
    presence = site.control.presence
    if presence is None:
        return
    nobody = _NOBODY if presence.away is None else (payloads.word(presence.away),)
    follows_state = presence.away is None and presence.topic.endswith("/value")
    is_person = follows_state and domain_of(presence.entity or "") in ("person", "device_tracker")

    def hear(parsed: Any, _message: Message, _now: Instant) -> list[Event]:
        value = payloads.at_path(parsed, presence.path)
        if isinstance(value, dict | list):
            raise Unreadable(f"{payloads.quoted(value)} is not a single value; set `path` to one inside it")
        # A person in Home Assistant is "home", "not_home", or in a zone of any name.
        elsewhere = is_person and payloads.word(value) != "home"
        return [Presence(home=not elsewhere and payloads.word(value) not in nobody)]

    def hear_availability(parsed: Any, _message: Message, _now: Instant) -> list[Event]:
        return [Presence(home=True)] if parsed == "offline" else []

    value_topic, *availability_topics = topics.presence_topics(site)
    yield Listener("site", "presence", value_topic, hear)
    for topic in availability_topics:
        yield Listener("site", f"presence {AVAILABILITY}", topic, hear_availability)


def _forecast(site: Site, parsed: Any, _message: Message, _now: Instant) -> list[Event]:
    return [forecast_event(site, parsed)]


class _PriceFeed:
    def __init__(self, site: Site, tariff: str, feed: FeedWire) -> None:
        self._site, self._tariff, self._feed = site, tariff, feed
        self._rows = SplitRows()

    def listeners(self) -> Iterator[Listener]:
        for topic in self._feed.topics:
            role = f"prices {self._feed.topics.index(topic) + 1}" if len(self._feed.topics) > 1 else "prices"
            yield Listener(f"tariff {self._tariff}", role, topic, self._hear)
            if topic.endswith(SplitRows.SUFFIX):
                yield Listener(f"tariff {self._tariff}", role, topic + SplitRows.CELLS, self._hear)

    def _hear(self, parsed: Any, message: Message, now: Instant) -> list[Event]:
        if message.topic not in self._feed.topics:
            parsed = self._rows.add(message.topic, parsed)
        elif message.topic.endswith(SplitRows.SUFFIX) and isinstance(parsed, int):
            self._rows.restart()
            raise Absent("this is the number of rows, and not a price")
        return [prices_event(self._site, self._tariff, parsed, now.wall_s, message.topic, message.retain)]
