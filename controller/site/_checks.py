"""Mistakes that show only between the tables of a site file."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from controller.site._entities import entity_keys
from controller.site._errors import NAMED_TABLES, Key
from controller.site._quantities import read_number
from controller.site.tables import Actuator
from controller.site.values import suggest

if TYPE_CHECKING:
    from controller.site import Site

_Mistakes = Iterator[tuple[Key, str]]


def check_references(site: "Site", document: Mapping[str, Any]) -> _Mistakes:
    """Yields keys and problems. Only the first is meaningful: each check relies on those before it."""
    yield from _names_that_look_alike(document)
    for check in (_unknown_names, _bad_requirement, _bad_exclusion, _above_the_cap):
        for name, actuator in site.actuators.items():
            for key, problem in check(site, name, actuator):
                yield ("actuators", name, *key), problem
    yield from _grid_tariffs(site)
    yield from _tanks_as_rooms(site)
    yield from _idle_actuators(site)
    yield from _clashing_commands(site)
    if site.home_assistant.url is None:
        fix = 'Add url = "http://HOST:8123" under [home_assistant].'
        yield from ((key, f"an entity needs Home Assistant's address. {fix}") for key in entity_keys(site))


def least_imports_kw(site: "Site") -> dict[str, float]:
    """The least that the main meter sees of each heater or cooler behind it, with its source."""
    behind = site._behind_meter

    def least_kw(name: str | None) -> float:
        if name is None or name not in behind:
            return 0.0
        actuator = site.actuators[name]
        if actuator.stages:
            return actuator.stages[0].power_kw
        return 0.0 if actuator.varies else actuator.power_kw

    return {
        name: round(least_kw(name) + least_kw(actuator.requires), 9)
        for name, actuator in site.actuators.items()
        if actuator.rooms and behind & {name, actuator.requires}
    }


def check_import_limit(site: "Site") -> _Mistakes:
    """For a site whose actuators have been given their default tariff."""
    limit_kw = site.grid.max_import_kw if site.grid else None
    if limit_kw is None or not (needs_kw := least_imports_kw(site)):
        return
    smallest = min(needs_kw, key=needs_kw.__getitem__)
    if needs_kw[smallest] > limit_kw:
        yield (
            ("grid", "max_import_kw"),
            (
                f'even the smallest actuator, "{smallest}", needs {needs_kw[smallest]:g} kW, so none could '
                f"run within {limit_kw:g} kW. Raise the limit, or correct power_kw."
            ),
        )


def _grid_tariffs(site: "Site") -> _Mistakes:
    if (grid := site.grid) is None:
        return
    for key, name in (("export_price", grid.export_price), ("tariff", grid.tariff)):
        if isinstance(name, str) and name not in site.tariffs:
            bad_amount = _bad_amount(name) if key == "export_price" else None
            yield ("grid", key), bad_amount or _no_such("tariff", name, site.tariffs)
    if grid.tariff is None and site.tariffs:
        yield ("grid", "tariff"), f"say which tariff the main meter bills. {suggest('', site.tariffs)}"
    if grid.tariff is None and grid.export_price:
        yield ("grid", "export_price"), "it needs a price for imports. Add [tariffs.grid] with its price."


def _bad_amount(text: str) -> str | None:
    """What is wrong with text that begins like a price. Other text was meant as a tariff's name."""
    try:
        if text[:1].isdigit():
            read_number(text, "price", "C")
    except ValueError as error:
        return str(error)
    return None


def _tanks_as_rooms(site: "Site") -> _Mistakes:
    tanks = [name for name, room in site.rooms.items() if room.is_tank]
    for tank in tanks:
        if site.rooms[tank].windows:
            yield ("rooms", tank, "window"), 'a tank has no window. Remove this, or kind = "tank".'
        for name, actuator in site.actuators.items():
            if tank in actuator.cools:
                yield (
                    ("actuators", name, "cools"),
                    f'"{tank}" is a hot-water tank, which is only heated. Use "heats".',
                )


def _names_that_look_alike(document: Mapping[str, Any]) -> _Mistakes:
    for table in NAMED_TABLES:
        seen = set()
        for name in document.get(table, ()):
            if (composed := unicodedata.normalize("NFC", name)) in seen:
                yield (
                    (table, name),
                    "this name appears twice, with its accents encoded differently. Rename one.",
                )
            seen.add(composed)


def _unknown_names(site: "Site", name: str, actuator: Actuator) -> _Mistakes:
    references = (
        ("heats", actuator.heats, "room", site.rooms),
        ("cools", actuator.cools, "room", site.rooms),
        ("tariff", [actuator.tariff], "tariff", site.tariffs),
        ("requires", [actuator.requires], "actuator", site.actuators),
        ("excludes", actuator.excludes, "actuator", site.actuators),
    )
    for key, used, noun, known in references:
        for other in used:
            if other is not None and other not in known:
                yield (key,), _no_such(noun, other, known)


def _no_such(noun: str, name: str, known: Iterable[str]) -> str:
    fix = f"{suggest(name, known)} If it is a new one, add its [{noun}s.NAME] table.".lstrip()
    return f'there is no {noun} "{name}". {fix}'


def _bad_requirement(site: "Site", name: str, actuator: Actuator) -> _Mistakes:
    chain = [name]
    while (source := site.actuators[chain[-1]].requires) is not None:
        if source in chain:
            circle = " -> ".join([*chain, source])
            yield ("requires",), f"they require each other in a cycle: {circle}. Remove one."
            return
        chain.append(source)
    if len(chain) > 2:
        yield (
            ("requires",),
            (
                f'"{chain[1]}" itself requires "{chain[2]}", and only one level is supported. '
                "Make those two one actuator, whose command is a list of messages."
            ),
        )


def _bad_exclusion(site: "Site", name: str, actuator: Actuator) -> _Mistakes:
    for other in actuator.excludes:
        if other == name:
            yield ("excludes",), "an actuator cannot exclude itself. Remove its name."
        if other == actuator.requires or site.actuators[other].requires == name:
            yield ("excludes",), f'one of "{name}" and "{other}" requires the other. Remove the exclusion.'


def _above_the_cap(site: "Site", name: str, actuator: Actuator) -> _Mistakes:
    cap_kw, power_kw, company = site.control.max_power_kw, actuator.power_kw, ""
    if actuator.requires:
        power_kw += site.actuators[actuator.requires].power_kw
        company = f' with "{actuator.requires}"'
    if cap_kw is not None and round(power_kw, 9) > cap_kw:
        yield (
            ("power_kw",),
            (
                f"it draws {power_kw:g} kW{company}, more than control.max_power_kw = {cap_kw:g}, "
                "so it could never run. Raise the cap, or correct the power."
            ),
        )


def _idle_actuators(site: "Site") -> _Mistakes:
    sources = {actuator.requires for actuator in site.actuators.values()}
    for name, actuator in site.actuators.items():
        if not actuator.rooms and name not in sources:
            yield ("actuators", name), 'it serves no room. Add "heats" or "cools", or let a valve require it.'


def _clashing_commands(site: "Site") -> _Mistakes:
    """Actuators may share a topic, as the modes of one unit do, if what switches them on differs."""
    sensor_topics = {sensor.topic for room in site.rooms.values() for sensor in room.sensors}
    own_topics = re.escape(site.mqtt.prefix) + "/(status|plan|faults|(rooms|dry-run)/.*)"
    owners: dict[tuple[tuple[str, str], ...], str] = {}
    for name, actuator in site.actuators.items():
        if (command := actuator.command) is None:
            continue
        key, on = ("actuators", name, "command"), command.messages(command.on)
        if (owner := owners.setdefault(on, name)) != name:
            yield (
                key,
                (
                    f'"{owner}" has the same command on the topic "{on[0][0]}". Give each its own topic, '
                    "or make them one actuator that serves several rooms."
                ),
            )
        for topic, _ in (*on, *command.messages(command.off)):
            if topic in sensor_topics:
                yield key, f'"{topic}" is also a sensor\'s topic. Use the topic that takes commands.'
            if re.fullmatch(own_topics, topic):
                yield key, f'"{topic}" is one of Leapstat\'s own topics. Use another, or change mqtt.prefix.'
