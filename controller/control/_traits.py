"""How an actuator must be treated, from the site file and from what it announces of itself."""

import math
from dataclasses import dataclass

from controller.control._scale import Scale, scale_of
from controller.control.events import ActuatorTraits
from controller.site import Actuator, Setpoint
from controller.site.units import Unit, to_celsius

BATTERY_SPELL_S = 1800.0
"""The default run and rest of a battery valve: two moves an hour at most."""
LONGEST_PAUSE_S = 75 * 60.0
"""A heat pump may leave its rooms to heat a tank, which takes up to about an hour."""
_RUN_IN_TRAVELS = 4
"""A valve gives no heat while it travels, so a planned run lasts at least this many times as long."""
_USUAL_STEP_K = 0.5
_SAME_SETPOINT_K = 0.6
"""Thermostats round to their own step, which may be a whole degree without their saying so."""


@dataclass(frozen=True, slots=True)
class Traits:
    battery: bool
    sparing_on_s: float
    """The run that spares its battery. Unlike `min_on`, it gives way when people or safety ask."""
    sparing_off_s: float
    echoes_setpoint: bool
    setpoint_range_c: tuple[float, float]
    same_setpoint_k: float
    """How far an echo may be from the setpoint that was sent."""
    scale: Scale | None
    """Its levels, unless it is only switched."""


def traits_of(spec: Actuator, unit: Unit, announced: ActuatorTraits) -> Traits:
    """An announcement already has the site file's keys applied. Without one, its kind is the guide."""
    battery = spec.kind == "valve" if announced.battery is None else announced.battery
    echoes = announced.echoes_setpoint
    if echoes is None:
        has_topic = spec.setpoint is not None and spec.setpoint.state_topic is not None
        echoes = has_topic or (spec.device is not None and spec.reports_state)
    range_c = announced.setpoint_range_c or _given_range_c(spec, unit)
    return Traits(
        battery=battery,
        sparing_on_s=BATTERY_SPELL_S if battery and "min_on_s" not in spec.model_fields_set else 0.0,
        sparing_off_s=BATTERY_SPELL_S if battery and "min_off_s" not in spec.model_fields_set else 0.0,
        echoes_setpoint=echoes and spec.is_thermostat,
        setpoint_range_c=range_c,
        same_setpoint_k=_SAME_SETPOINT_K * max(1.0, announced.setpoint_step_k or 0.0),
        scale=scale_of(spec, range_c, announced.setpoint_step_k or _given_step_k(spec, unit)),
    )


def as_planned(spec: Actuator, traits: Traits) -> Actuator:
    """The actuator with the minimum times, and the setpoints, that a plan should keep to."""
    if spec.modulates and (scale := traits.scale):
        setpoint = Setpoint.model_construct(unit="C", min=scale.lowest, max=scale.highest, step=scale.step)
        spec = spec.model_copy(update={"setpoint": setpoint})
    min_on_s = max(spec.min_on_s, traits.sparing_on_s, _RUN_IN_TRAVELS * spec.opens_in_s)
    min_off_s = max(spec.min_off_s, traits.sparing_off_s)
    if (min_on_s, min_off_s) == (spec.min_on_s, spec.min_off_s):
        return spec
    return spec.model_copy(update={"min_on_s": min_on_s, "min_off_s": min_off_s})


def _given_range_c(spec: Actuator, unit: Unit) -> tuple[float, float]:
    low_c, high_c = -math.inf, math.inf
    if given := spec.setpoint:
        unit = _setpoint_unit(spec, unit)
        low_c = low_c if given.min is None else to_celsius(given.min, unit)
        high_c = high_c if given.max is None else to_celsius(given.max, unit)
    return low_c, high_c


def _given_step_k(spec: Actuator, unit: Unit) -> float:
    step = spec.setpoint.step if spec.setpoint else None
    return (step or 1.0) / 1.8 if _setpoint_unit(spec, unit) == "F" else step or _USUAL_STEP_K


def _setpoint_unit(spec: Actuator, site_unit: Unit) -> Unit:
    if (given := spec.setpoint) is None:
        return "C"
    return given.unit or (site_unit if given.topic and not spec.device else "C")
