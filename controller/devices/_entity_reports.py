"""What a climate or water heater entity reports, as events. `_entity_facets.py` writes these payloads."""

from collections.abc import Callable
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from controller.control.events import ActuatorReport, ActuatorTraits, Event, Instant
from controller.devices.message import Message
from controller.devices.payloads import Unreadable
from controller.site import Actuator
from controller.site._entities import THERMOSTATS, domain_of
from controller.site.units import to_celsius


class ThermostatReport(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    on: bool | None = None
    """None while it is in a mode in which only the setpoint decides whether it runs."""
    setpoint_c: float | None = None
    temp_c: float | None = None
    step_k: float | None = None
    range_c: tuple[float, float] | None = None
    """None if it takes no setpoint."""
    battery: bool | None = None


def thermostat_listener(
    name: str, actuator: Actuator
) -> tuple[str, Callable[[Any, Message, Instant], list[Event]]] | None:
    """The topic of an actuator that is a thermostat entity, and what hears it. None for any other."""
    state, limits = actuator.state, actuator.setpoint
    if not (state and limits and domain_of(actuator.entity or "") in THERMOSTATS):
        return None
    announced: ActuatorTraits | None = None

    def narrowed(range_c: tuple[float, float]) -> tuple[float, float]:
        """The site file may allow less than the entity does."""
        low_c, high_c = (to_celsius(bound or 0.0, limits.unit or "C") for bound in (limits.min, limits.max))
        return min(max(low_c, range_c[0]), range_c[1]), min(max(high_c, range_c[0]), range_c[1])

    def hear(parsed: Any, _message: Message, _now: Instant) -> list[Event]:
        nonlocal announced
        if parsed in ("on", "off"):  # From a simulated device, or a replay that was written by hand.
            parsed = {"on": parsed == "on"}
        try:
            report = ThermostatReport.model_validate(parsed)
        except ValidationError:
            raise Unreadable("this is not the report of a thermostat") from None
        traits = ActuatorTraits(
            name,
            battery=report.battery,
            setpoint_step_k=report.step_k,
            setpoint_range_c=report.range_c and narrowed(report.range_c),
            echoes_setpoint=report.range_c is not None,
        )
        events: list[Event] = [] if traits == announced else [traits]
        announced = traits
        if report.on is not None or report.setpoint_c is not None:
            events.append(ActuatorReport(name, report.on, report.setpoint_c, temp_c=report.temp_c))
        return events

    return state.topic, hear
