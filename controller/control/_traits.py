"""How an actuator must be treated, from the site file and from what it announces of itself."""

import math
from dataclasses import dataclass

from controller.control.events import ActuatorTraits
from controller.site import Actuator
from controller.site.units import Unit, to_celsius

BATTERY_SPELL_S = 1800.0
"""The default run and rest of a battery valve: two moves an hour at most."""
_RUN_IN_TRAVELS = 4
"""A valve gives no heat while it travels, so a planned run lasts at least this many times as long."""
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


def traits_of(spec: Actuator, unit: Unit, announced: ActuatorTraits) -> Traits:
    """An announcement already has the site file's keys applied. Without one, its kind is the guide."""
    battery = spec.kind == "valve" if announced.battery is None else announced.battery
    echoes = announced.echoes_setpoint
    if echoes is None:
        has_topic = spec.setpoint is not None and spec.setpoint.state_topic is not None
        echoes = has_topic or (spec.device is not None and spec.reports_state)
    return Traits(
        battery=battery,
        sparing_on_s=BATTERY_SPELL_S if battery and "min_on_s" not in spec.model_fields_set else 0.0,
        sparing_off_s=BATTERY_SPELL_S if battery and "min_off_s" not in spec.model_fields_set else 0.0,
        echoes_setpoint=echoes and spec.is_thermostat,
        setpoint_range_c=announced.setpoint_range_c or _given_range_c(spec, unit),
        same_setpoint_k=_SAME_SETPOINT_K * max(1.0, announced.setpoint_step_k or 0.0),
    )


def as_planned(spec: Actuator, traits: Traits) -> Actuator:
    """The actuator with the minimum times that a plan should keep to."""
    min_on_s = max(spec.min_on_s, traits.sparing_on_s, _RUN_IN_TRAVELS * spec.opens_in_s)
    min_off_s = max(spec.min_off_s, traits.sparing_off_s)
    if (min_on_s, min_off_s) == (spec.min_on_s, spec.min_off_s):
        return spec
    return spec.model_copy(update={"min_on_s": min_on_s, "min_off_s": min_off_s})


def _given_range_c(spec: Actuator, unit: Unit) -> tuple[float, float]:
    low_c, high_c = -math.inf, math.inf
    if given := spec.setpoint:
        unit = given.unit or (unit if given.topic and not spec.device else "C")
        low_c = low_c if given.min is None else to_celsius(given.min, unit)
        high_c = high_c if given.max is None else to_celsius(given.max, unit)
    return low_c, high_c
