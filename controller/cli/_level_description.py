"""What `leapstat check` says of levels, stages, heat pumps and meters."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from controller.devices.recognition._names import is_heat_pump
from controller.devices.wires import ActuatorWire
from controller.site import Actuator, Site
from controller.site._modulation import Level
from controller.site.units import format_duration

_FLOOR = re.compile(r"floor|screed|ufh|boden|vloer|plancher", re.IGNORECASE)
_HOTTEST_FOR_A_FLOOR_C = 45.0


def format_level(level: Level, number: float) -> str:
    return f"{number:g} °{level.unit}" if level.is_flow else f"{number:g}"


def describe_levels(actuator: Actuator, wire: ActuatorWire, place: Callable[[str], str]) -> Iterator[str]:
    """`place` names a topic or an entity."""
    heard = ", ".join(map(place, wire.level_topics))
    read_back = f"read back from {heard}" if heard else "not read back"
    if level := actuator.level:
        what = "its flow temperature" if level.is_flow else "its level, which is not a temperature,"
        span = f"{level.min:g} to {format_level(level, level.max)} in steps of {level.step:g}"
        yield f"{what} is set from {span}, and is {read_back}"
        yield f"when Leapstat stops, {_release(actuator, level, wire)}"
    if actuator.stages:
        stages = ", ".join(f"{stage.name} ({stage.power_kw:g} kW)" for stage in actuator.stages)
        yield f"its stage is one of {stages}, and is {read_back}"
    if actuator.modulates:
        yield "it is sent the planned temperature, and left to hold that by itself"
    if actuator.varies:
        what = "level" if actuator.level else "stage" if actuator.stages else "setpoint"
        yield f"its {what} is changed at most every {format_duration(actuator.level_hold_s)}"
    if actuator.heat_pump:
        count = len(actuator.datasheet)
        curves = f"{count} datasheet point{'s' * (count > 1)}" if count else "typical curves"
        yield f"a heat pump, whose efficiency starts from {curves}"
    if wire.meter:
        yield f"its power is read from {place(wire.meter.sources[0].topic)}"


def _release(actuator: Actuator, level: Level, wire: ActuatorWire) -> str:
    assert wire.level
    if actuator.is_left_running:
        return f"it is left running at {format_level(level, wire.level.safe_number)}"
    if level.expires_s or actuator.kind == "position":
        return "it goes back to its own control"
    if actuator.command and actuator.command.release is not None:
        return f"it is set to {format_level(level, wire.level.safe_number)} and sent its release"
    return "it is switched off"


def running_unattended(site: Site) -> dict[str, list[str]]:
    """For each room, the actuators that run on when its sensor is lost, because they limit themselves."""
    running: dict[str, list[str]] = {room: [] for room in site.rooms}
    for name, actuator in site.actuators.items():
        if actuator._limits_itself(site.actuators.get(actuator.requires or "")):
            for room in actuator.rooms:
                if "fallback_duty" not in site.rooms[room].model_fields_set:
                    running[room].append(name)
    return running


def actuators_that(site: Site, test: Callable[[str, Actuator], object]) -> list[str]:
    return [name for name, actuator in site.actuators.items() if test(name, actuator)]


def advise_on_levels(site: Site) -> Iterator[tuple[list[str], str]]:
    """Each piece of advice, after the actuators that it is for."""
    those = partial(actuators_that, site)

    def seems_a_pump(name: str, actuator: Actuator) -> bool:
        names = (name, actuator.name or "", actuator.entity or "")
        return not actuator.cools and (actuator.kind == "infrared" or any(map(is_heat_pump, names)))

    def runs_flat_out(name: str, actuator: Actuator) -> bool:
        """A pump chooses its own speed for hot water."""
        is_pump = actuator.heat_pump or seems_a_pump(name, actuator)
        return is_pump and not (actuator.varies or actuator.toggles or site._heats_only_tanks(actuator))

    def is_off_after_release(actuator: Actuator) -> bool:
        has_release = actuator.is_left_running or (actuator.command and actuator.command.release is not None)
        return not has_release and not actuator.lease_s

    yield (
        those(lambda name, it: seems_a_pump(name, it) and "heat_pump" not in it.model_fields_set),
        "it seems to be a heat pump. If so, add heat_pump = true, so that plans allow for the weather.",
    )
    yield (
        those(runs_flat_out),
        'an inverter is least efficient flat out. If it has one, give it a "level", or "modulates" '
        "with a setpoint.",
    )
    yield (
        those(lambda _, it: it.heat_pump and site.outdoor is None),
        "a heat pump's efficiency depends on the weather, which is not known. Add [outdoor].",
    )
    yield (
        those(lambda _, it: it.heat_pump and it.varies and it.meter is None),
        'with no "meter", its efficiency cannot be learned and its cost is an estimate.',
    )
    yield (
        those(lambda _, it: (it.level or it.stages) and not it.reports_level),
        'a level or stage that it did not take cannot be noticed. Add "level.state_topic", or "state" '
        "for stages, if it reports one.",
    )
    yield (
        those(lambda _, it: it.heats and it.level and it.level.is_flow and is_off_after_release(it)),
        'it stays off whenever Leapstat is stopped. To keep the house warm then, set "level.release".',
    )
    yield (
        those(lambda _, it: it.heat_pump and it.stages and is_off_after_release(it)),
        'it stays off whenever Leapstat is stopped. To give it its own control back, set "command.release".',
    )
    yield (
        those(lambda _, it: it.heat_pump and it.level and not it.level.is_flow and it.level.min >= 15),
        'its level is not taken for a flow temperature. If it is one, add its "unit" to "level".',
    )
    yield (
        those(lambda name, it: it.level and _is_too_hot(it.level) and _FLOOR.search(name)),
        'a floor seldom takes water above 45 °C (113 °F). Check "level.max".',
    )


def _is_too_hot(level: Level) -> bool:
    return level.is_flow and level.inward(level.max) > _HOTTEST_FOR_A_FLOOR_C
