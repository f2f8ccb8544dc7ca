"""Turns a command to an entity into Home Assistant's actions, within the entity's own modes and range.

The facet `set` takes ON or OFF, a number, an option or a mode. For a thermostat it also takes a whole order,
such as `{"job": "heat", "setpoint": "24 °C"}`, whose job is `heat`, `cool` or `idle`. The facet `set_target`
takes a temperature, and `set_level` a temperature or a percentage.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from controller.devices import payloads
from controller.devices._entity import Entity
from controller.devices.payloads import Unreadable, quoted
from controller.devices.wires import USUAL_WORDS
from controller.site._entities import NUMBERS, SELECTS, THERMOSTATS
from controller.site.units import from_celsius, from_kelvins, to_celsius
from controller.site.values import suggest

_VALVE_TAKES_POSITION = 4
_WATER_HEATER_HAS_SWITCH = 8
_WATER_HEATER_MODES = ("on", "heat", "eco", "heat_pump", "electric", "gas", "auto")
"""By preference, for one that has never been seen working and cannot simply be turned on."""
_RANGE_GAP_K = 2.0
"""Thermostats with two targets refuse them, or move them, if they are closer."""


class UnfitError(ValueError):
    """The entity cannot take this command. The message says why, and what to write instead."""


@dataclass(frozen=True, slots=True)
class Action:
    """One call of a service of the entity's own domain."""

    service: str
    data: Mapping[str, Any] = field(default_factory=dict)


def actions(entity: Entity, facet: str, payload: str) -> list[Action]:
    """In the order in which they must be called. Raises `UnfitError`."""
    try:
        command = payloads.parse(payload)
        if entity.domain in NUMBERS:
            return [Action("set_value", {"value": _number(entity, command)})]
        if entity.domain in SELECTS:
            return [Action("select_option", {"option": _choice(entity, command)})]
        if entity.domain == "valve":
            return [_valve(entity, command)]
        if entity.domain == "fan" and facet == "set_level":
            return [
                Action("set_percentage", {"percentage": min(max(round(payloads.number(command)), 0), 100)})
            ]
        if entity.domain not in THERMOSTATS:
            return [Action("turn_on" if _is_on(command) else "turn_off")]
        if facet in ("set_target", "set_level"):
            return _single_target(entity, _in_own_unit(entity, command))
        return _order(entity, command) if isinstance(command, dict) else _bare_mode(entity, command)
    except Unreadable as problem:
        raise UnfitError(str(problem)) from None


def check_level(entity: Entity, facet: str, payload: str) -> None:
    """Raises `UnfitError` for a level in the wrong unit, or one that the entity would round."""
    if facet != "set_level" or entity.domain not in (*NUMBERS, *THERMOSTATS):
        return
    scale, command = entity.scale, payloads.parse(payload)
    number, is_flow = _in_own_unit(entity, command), bool(payloads.quantity(command)[1])
    if is_flow and entity.attributes.get("unit_of_measurement") == "%":
        raise UnfitError('it takes a percentage. Add unit = "%" to the level')
    if not is_flow and entity.temperature_unit:
        raise UnfitError(f'it takes a temperature. Add unit = "{entity.temperature_unit}" to the level')
    # A conversion between °C and °F lands between the steps, and that much is tolerated.
    is_converted = abs(number - payloads.quantity(command)[0]) > 1e-6
    if abs(scale.nearest(number) - number) > 1e-6 + is_converted * scale.step / 2:
        raise UnfitError(
            f"it takes {scale.low:g} to {scale.high:g} in steps of {scale.step:g}, and so not {number:g}. "
            'Correct "min", "max" or "step" of the level'
        )


def _is_on(command: Any) -> bool:
    if (on := USUAL_WORDS.get(payloads.word(command))) is None:
        raise UnfitError(f"it takes ON or OFF, and not {quoted(command)}")
    return on


def _is_word(command: Any) -> bool:
    return isinstance(command, str | bool) and payloads.word(command) in USUAL_WORDS


def _in_own_unit(entity: Entity, command: Any) -> float:
    amount, stated = payloads.quantity(command)
    if stated is None or (unit := entity.temperature_unit) is None:
        return amount
    return from_celsius(to_celsius(amount, "F" if stated == "F" else "C"), unit)


def _number(entity: Entity, command: Any) -> float:
    scale = entity.scale
    if not _is_word(command):
        return scale.nearest(_in_own_unit(entity, command))
    if entity.temperature_unit and _is_on(command):
        raise UnfitError(
            "it is a temperature, so ON could overheat. If it is a thermostat's target, write "
            f'setpoint = {{ entity = "{entity.id}" }}. Otherwise give command = {{ on = ..., off = ... }}'
        )
    return scale.high if _is_on(command) else scale.low


def _choice(entity: Entity, command: Any) -> str:
    for mode in entity.modes:
        if payloads.word(payloads.parse(mode)) == payloads.word(command):
            return mode
    noun = "option" if entity.domain in SELECTS else "mode"
    advice = suggest(str(command), entity.modes)
    raise UnfitError(
        f"it has no {noun} {quoted(command)}; check the actuator's command. {advice}".rstrip(". ")
    )


def _valve(entity: Entity, command: Any) -> Action:
    if not entity.supports(_VALVE_TAKES_POSITION):
        if not _is_word(command) and command not in (0, 1, 100):
            raise UnfitError("it only opens and closes, and takes no position")
        return Action("open_valve" if command == 100 or _is_on(command) else "close_valve")
    position = 100 * _is_on(command) if _is_word(command) else payloads.number(command)
    return Action("set_valve_position", {"position": min(max(round(position), 0), 100)})


def _bare_mode(entity: Entity, command: Any) -> list[Action]:
    if payloads.word(command) == "off":
        return _switch_off(entity)
    if payloads.word(command) == "on":
        return _enter(entity, _mode_for(entity, "heat"))
    return _enter(entity, _choice(entity, command))


def _order(entity: Entity, order: dict[str, Any]) -> list[Action]:
    job, setpoint = order.get("job"), _in_own_unit(entity, order.get("setpoint"))
    named = _choice(entity, order["mode"]) if "mode" in order else None
    if job in ("heat", "cool"):
        mode = named or _mode_for(entity, job)
        return _enter(entity, mode) + _targets(entity, mode, job, setpoint)
    if named:
        return [_set_mode(entity, named)]
    if not entity.idles_by_setpoint:
        return _switch_off(entity)
    if entity.state == "off":
        return []
    # A valve's automatic mode is its own schedule, which would soon replace the setpoint.
    mode = "heat" if entity.state in ("auto", "unknown") and "heat" in entity.modes else entity.state
    return _enter(entity, mode) + _idle_targets(entity, mode, setpoint)


def _mode_for(entity: Entity, job: str) -> str | None:
    """None for a water heater that has no modes, or that is best left to choose its own."""
    if entity.domain == "climate":
        mode = next((mode for mode in (job, "heat_cool", "auto") if mode in entity.modes), None)
        # With "cool" but no "heat", an automatic mode is the cooler's own, and the other way round.
        is_the_other_job = mode == "auto" and {"heat", "cool"} & set(entity.modes)
        if mode is None or is_the_other_job:
            raise UnfitError(f"it cannot {job}; its modes are {', '.join(entity.modes)}")
        return mode
    if job == "cool":
        raise UnfitError("a water heater cannot cool")
    working = [mode for mode in entity.modes if mode != "off"]
    if entity.working_mode in working:
        return entity.working_mode
    if entity.supports(_WATER_HEATER_HAS_SWITCH):
        return None
    return next((mode for mode in (*_WATER_HEATER_MODES, *working) if mode in working), None)


def _enter(entity: Entity, mode: str | None) -> list[Action]:
    """A mode that is in force is not sent again, which spares a battery or a beep."""
    if mode is None:
        is_off = entity.state in ("off", "unknown") and entity.supports(_WATER_HEATER_HAS_SWITCH)
        return [Action("turn_on")] if is_off else []
    is_certain = mode != "off" and not entity.attributes.get("assumed_state")
    return [] if mode == entity.state and is_certain else [_set_mode(entity, mode)]


def _set_mode(entity: Entity, mode: str) -> Action:
    if entity.domain == "climate":
        return Action("set_hvac_mode", {"hvac_mode": mode})
    return Action("set_operation_mode", {"operation_mode": mode})


def _switch_off(entity: Entity) -> list[Action]:
    if "off" in entity.modes:
        return [_set_mode(entity, "off")]
    if entity.domain == "water_heater" and entity.supports(_WATER_HEATER_HAS_SWITCH):
        return [Action("turn_off")]
    if not entity.takes_setpoint:
        raise UnfitError("it has neither an off mode nor a setpoint, so it cannot be stopped")
    return _idle_targets(entity, entity.state, None)


def _single_target(entity: Entity, setpoint: float) -> list[Action]:
    if not entity.takes_setpoint or entity.takes_range_in(entity.state):
        raise UnfitError(f'it has no single target. Write entity = "{entity.id}" in the actuator itself')
    return _targets(entity, entity.state, "heat", setpoint)


def _targets(entity: Entity, mode: str | None, job: str, setpoint: float) -> list[Action]:
    """Of two targets, the other goes to the end of the range, so that only the one job is done."""
    scale = entity.scale
    if not entity.takes_range_in(mode or ""):
        return [Action("set_temperature", {"temperature": scale.nearest(setpoint)})] * entity.takes_setpoint
    gap = from_kelvins(_RANGE_GAP_K, entity.house_unit)
    if job == "heat":
        return [_range(scale.nearest(min(setpoint, scale.high - gap)), scale.high)]
    return [_range(scale.low, scale.nearest(max(setpoint, scale.low + gap)))]


def _idle_targets(entity: Entity, mode: str, setpoint: float | None) -> list[Action]:
    """One unit may be both a heater and a cooler, and each idles with a setpoint that would run the other."""
    scale = entity.scale
    if entity.takes_range_in(mode):
        return [_range(scale.low, scale.high)]
    if mode == "cool":
        setpoint = scale.high
    elif setpoint is None or (mode == "heat" and "cool" in entity.modes):
        setpoint = scale.low
    return _targets(entity, mode, "heat", setpoint)


def _range(low: float, high: float) -> Action:
    return Action("set_temperature", {"target_temp_low": low, "target_temp_high": high})
