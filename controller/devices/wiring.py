"""Expands a site's device profiles, so that nothing further on need know of them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from controller.devices import home_assistant, topics
from controller.devices._actuators import two_targets_topic, wire_actuator, wire_actuators
from controller.devices._announced import announcement_topics
from controller.devices._device import mistake
from controller.devices._feeds import SplitRows
from controller.devices._inputs import (
    possible_range_c,
    wire_contact,
    wire_limit,
    wire_main_meter,
    wire_sensor,
)
from controller.devices._known import Known
from controller.devices.wires import POSSIBLE_C, ActuatorWire, FeedWire, Wiring
from controller.site import Grid, Site
from controller.site._modulation import LEVEL


def wire(site: Site) -> Wiring:
    """Raises `SiteKeyError`, without the file's name, for a profile that is unknown or misused."""
    outdoor = site.outdoor
    contacts = {
        name: tuple(wire_contact(("rooms", name, "window"), window) for window in room.windows)
        for name, room in site.rooms.items()
        if room.windows
    }
    wiring = Wiring(
        sensors={
            name: tuple(
                wire_sensor(("rooms", name, "sensor"), sensor, possible_range_c(room))
                for sensor in room.sensors
            )
            for name, room in site.rooms.items()
        },
        windows={name: of_room[0].open for name, of_room in contacts.items()},
        outdoor=wire_sensor(("outdoor",), outdoor, POSSIBLE_C)
        if outdoor and (outdoor.topic or outdoor.device)
        else None,
        forecast=FeedWire((outdoor.forecast_topic,), outdoor.forecast_path)
        if outdoor and outdoor.forecast_topic
        else None,
        tariffs={name: FeedWire(t.topics, t.path) for name, t in site.tariffs.items() if t.topics},
        actuators=wire_actuators(site, Known()),
        subscriptions=(),
        publications=(),
        contacts=contacts,
        limits={
            name: wire_limit(("rooms", name, "limit", "sensor"), room.limit.sensor, room.limit.max_c)
            for name, room in site.rooms.items()
            if room.limit
        },
        main_meter=wire_main_meter(site.grid) if site.grid else None,
        solar_forecast=_solar_feed(site.grid) if site.grid else None,
    )
    _refuse_twins(wiring.actuators)
    _refuse_misplaced_levels(site, wiring)
    return replace(
        wiring,
        subscriptions=tuple(dict.fromkeys(_subscriptions(site, wiring))),
        publications=tuple(dict.fromkeys(_publications(site, wiring))),
    )


def _solar_feed(grid: Grid) -> FeedWire | None:
    """Some versions of evcc publish the rows one level further down."""
    named = grid.solar_forecast_topics
    below = (f"{topic}/timeseries" for topic in named if topic.endswith("/site/forecast/solar"))
    return FeedWire((*named, *below), grid.solar_forecast_path) if named else None


def _refuse_twins(wires: Mapping[str, ActuatorWire]) -> None:
    owners: dict[object, str] = {}
    for name, wire in wires.items():
        start = (*(wire.mode.messages if wire.mode else ()), *wire.on)
        if (owner := owners.setdefault(start, name)) != name:
            raise mistake(
                ("actuators", name),
                f'"{owner}" is the same device. Set channel, or make them one actuator with several rooms.',
            )


def _refuse_misplaced_levels(site: Site, wiring: Wiring) -> None:
    sensed = {source.topic for room in wiring.sensors.values() for it in room for source in it.sources}
    owners: dict[object, str] = {}
    for name, wire in wiring.actuators.items():
        key = ("actuators", name, "level")
        for message in wire.level.messages if wire.level else ():
            if (owner := owners.setdefault(message, name)) != name:
                raise mistake(key, f'"{owner}" sets the same level. Give it to only one of them.')
            if message.topic in sensed or message.topic in topics.own_topics(site):
                raise mistake(key, f'"{message.topic}" carries reports. Use the topic that takes commands.')
            if message.payload == LEVEL and message.topic in (it.topic for it in wire.on):
                raise mistake(
                    key, f'"{message.topic}" also takes its commands. Give the level its own topic.'
                )


def _subscriptions(site: Site, wiring: Wiring) -> Iterator[str]:
    sensors = [sensor for room in wiring.sensors.values() for sensor in room]
    for sensor in filter(None, [*sensors, *wiring.limits.values(), wiring.outdoor]):
        yield from (source.topic for source in sensor.sources)
        yield from (flag.topic for flag in sensor.availability)
    for contact in (contact for of_room in wiring.contacts.values() for contact in of_room):
        yield from (flag.topic for flag in (contact.open, *contact.availability))
    for actuator in wiring.actuators.values():
        yield from (flag.topic for flag in (*actuator.states, *actuator.availability))
        if actuator.setpoint and actuator.setpoint.echo:
            yield actuator.setpoint.echo.topic
        if actuator.own_sensor:
            yield actuator.own_sensor.topic
        yield from actuator.level_topics
        if actuator.meter:
            yield from (source.topic for source in actuator.meter.sources)
    yield from announcement_topics(site, wiring.actuators)
    for feed in filter(None, [*wiring.tariffs.values(), wiring.forecast]):
        yield from feed.topics
        yield from (topic + SplitRows.CELLS for topic in feed.topics if topic.endswith(SplitRows.SUFFIX))
    yield from wiring.main_meter.topics if wiring.main_meter else ()
    yield from wiring.solar_forecast.topics if wiring.solar_forecast else ()
    yield from topics.request_topics(site)
    yield from topics.presence_topics(site)
    yield from home_assistant.subscriptions(site)


def _publications(site: Site, wiring: Wiring) -> Iterator[str]:
    for name, actuator in wiring.actuators.items():
        yield from (message.topic for message in actuator.commands)
        if topic := two_targets_topic(site.actuators[name]):
            yield from (message.topic for message in wire_actuator(site, name, Known(two_targets={topic})).on)
    yield from topics.own_topics(site)
    yield from home_assistant.publications(site)
