"""How hard an actuator runs: its level, stage or setpoint, and its power."""

from typing import NamedTuple

from controller.control.status import SiteStatus
from controller.site import Actuator, Site
from controller.site._modulation import Stage
from controller.site.units import Unit, format_temperature

_LEAST_SHARE = 0.2
"""The lowest level must still look different from off."""


class Output(NamedTuple):
    on: bool
    level: float | None = None
    """As in a plan: a level, the index of a stage, or a setpoint. Temperatures are in °C."""
    power_kw: float | None = None


def present_outputs(site: Site, status: SiteStatus) -> dict[str, Output]:
    outputs = {name: Output(name in status.running) for name in site.actuators}
    for room in status.rooms.values():
        for name, it in room.actuators.items():
            stages = [stage.name for stage in site.actuators[name].stages]
            level = stages.index(it.stage) if it.stage in stages else it.level
            outputs[name] = Output(name in status.running, level, it.power_kw)
    return outputs


def has_level(actuator: Actuator) -> bool:
    return actuator.level is not None or bool(actuator.stages)


def shows_power(actuator: Actuator) -> bool:
    """A relay's power, or a stage's, would only repeat the lane of its runs."""
    return actuator.meter is not None or actuator.heat_pump


def level_share(actuator: Actuator, level: float | None) -> float:
    """How much of its lane a run at this level fills."""
    if level is not None and actuator.stages:
        return _stage(actuator, level).power_kw / max(stage.power_kw for stage in actuator.stages)
    if level is not None and actuator.level:
        least, most = map(actuator.level.inward, (actuator.level.min, actuator.level.max))
        return _LEAST_SHARE + (1 - _LEAST_SHARE) * min(1.0, max(0.0, (level - least) / (most - least)))
    return 1.0


def rated_kw(actuator: Actuator, level: float | None) -> float | None:
    """The power that the site file gives, unless the actuator has a level or modulates."""
    if actuator.stages:
        return None if level is None else _stage(actuator, level).power_kw
    return None if actuator.level or actuator.modulates else actuator.power_kw


def describe_output(actuator: Actuator, output: Output, unit: Unit) -> str:
    """Such as "off", "low, 0.75 kW" or "flow 38 °C, 1.2 kW"."""
    on, level, power_kw = output
    if not on:
        state = "off"
    elif level is None:
        state = "on"
    elif actuator.stages:
        state = _stage(actuator, level).name
    elif actuator.level is None:
        state = f"set to {format_temperature(level, unit)}"
    elif actuator.level.is_flow:
        state = f"flow {format_temperature(level, unit)}"
    else:
        state = f"level {round(level, 1):g}"
    return f"{state}, {round(power_kw, 2):g} kW" if power_kw and round(power_kw, 2) else state


def _stage(actuator: Actuator, level: float) -> Stage:
    """The history may be of a site file that had more stages."""
    return actuator.stages[min(max(round(level), 0), len(actuator.stages) - 1)]
