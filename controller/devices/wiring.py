"""Expands a site's device profiles, so that nothing further on need know of them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from controller.devices import home_assistant, topics
from controller.devices._actuators import wire_actuator
from controller.devices._device import mistake
from controller.devices._feeds import SplitRows
from controller.devices._inputs import possible_range_c, wire_sensor, wire_window
from controller.devices.wires import POSSIBLE_C, ActuatorWire, FeedWire, Wiring
from controller.site import Site


def wire(site: Site) -> Wiring:
    """Raises `SiteKeyError`, without the file's name, for a profile that is unknown or misused."""
    outdoor = site.outdoor
    wiring = Wiring(
        sensors={
            name: tuple(
                wire_sensor(("rooms", name, "sensor"), sensor, possible_range_c(room))
                for sensor in room.sensors
            )
            for name, room in site.rooms.items()
        },
        windows={
            name: wire_window(("rooms", name, "window"), room.window)
            for name, room in site.rooms.items()
            if room.window
        },
        outdoor=wire_sensor(("outdoor",), outdoor, POSSIBLE_C)
        if outdoor and (outdoor.topic or outdoor.device)
        else None,
        forecast=FeedWire((outdoor.forecast_topic,), outdoor.forecast_path)
        if outdoor and outdoor.forecast_topic
        else None,
        tariffs={name: FeedWire(t.topics, t.path) for name, t in site.tariffs.items() if t.topics},
        actuators=_join_shared_units({name: wire_actuator(site, name) for name in site.actuators}),
        subscriptions=(),
        publications=(),
    )
    return replace(
        wiring,
        subscriptions=tuple(dict.fromkeys(_subscriptions(site, wiring))),
        publications=tuple(dict.fromkeys(_publications(site, wiring))),
    )


def _join_shared_units(wires: Mapping[str, ActuatorWire]) -> dict[str, ActuatorWire]:
    """Actuators with the same `off` are modes of one unit, and a report of one means the others are off."""
    units: dict[object, list[str]] = {}
    owners: dict[object, str] = {}
    for name, wire in wires.items():
        if (owner := owners.setdefault(wire.on, name)) != name:
            raise mistake(
                ("actuators", name),
                f'"{owner}" is the same device. Set channel, or make them one actuator with several rooms.',
            )
        units.setdefault(wire.off, []).append(name)
    joined = {}
    for name, wire in wires.items():
        others = tuple(other for other in units[wire.off] if other != name)
        their_words = [word for other in others for flag in wires[other].states for word in flag.on]
        states = tuple(
            replace(flag, off=(*flag.off, *their_words)) if flag.off else flag for flag in wire.states
        )
        joined[name] = replace(wire, states=states, other_modes=others)
    return joined


def _subscriptions(site: Site, wiring: Wiring) -> Iterator[str]:
    sensors = [sensor for room in wiring.sensors.values() for sensor in room]
    for sensor in filter(None, [*sensors, wiring.outdoor]):
        yield from (source.topic for source in sensor.sources)
        yield from (flag.topic for flag in sensor.availability)
    yield from (flag.topic for flag in wiring.windows.values())
    for actuator in wiring.actuators.values():
        yield from (flag.topic for flag in (*actuator.states, *actuator.availability))
        if actuator.setpoint and actuator.setpoint.echo:
            yield actuator.setpoint.echo.topic
    for feed in filter(None, [*wiring.tariffs.values(), wiring.forecast]):
        yield from feed.topics
        yield from (topic + SplitRows.CELLS for topic in feed.topics if topic.endswith(SplitRows.SUFFIX))
    yield from (topics.set_topic(site, name) for name in site.rooms)
    yield from home_assistant.subscriptions(site)


def _publications(site: Site, wiring: Wiring) -> Iterator[str]:
    for actuator in wiring.actuators.values():
        yield from (message.topic for message in (*actuator.on, *actuator.off, *actuator.release))
    yield from topics.own_topics(site)
    yield from home_assistant.publications(site)
