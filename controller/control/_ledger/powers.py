"""What the thermostats' equipment would draw: as much as the real accounts are charged for the same heat.

With a meter, `power_kw` may be only a rough figure, and using it would show a saving that is not there.
"""

import math
from collections.abc import Mapping, Sequence

from controller.control._actuator import ActuatorState
from controller.control._group import GroupControl

_METER_SETTLES_S = 120.0
_REMEMBERED_H = 12.0
"""The time constant of the mean power, in hours of running."""
_LEAST_HEAT_H = 1e-3


class Powers:
    def __init__(self, groups: Sequence[GroupControl]) -> None:
        self._watched = [
            (actuator, control.accounts)
            for control in groups
            for actuator in control.actuators.values()
            if actuator.spec.meter or actuator.spec.stages
        ]
        self._recent: dict[ActuatorState, tuple[float, float]] = {}
        """Energy in kWh, and the heat that it gave in hours at full effect."""
        self.standby_kw: dict[ActuatorState, float] = {}

    def full_kw(self, actuator: ActuatorState) -> float:
        energy_kwh, heat_h = self._recent.get(actuator, (0.0, 0.0))
        return energy_kwh / heat_h if heat_h > _LEAST_HEAT_H else actuator.spec.power_kw

    def observe(self, hours: float, outputs: Mapping[str, float], mono_s: float) -> None:
        """`outputs` has the heat of each working actuator, as a share of its effect."""
        kept = math.exp(-hours / _REMEMBERED_H)
        for actuator, accounts in self._watched:
            if any(mono_s - part.changed_s < _METER_SETTLES_S for part in actuator.with_source):
                continue
            power_kw = draw.power_kw if (draw := accounts.draws.get(actuator)) else 0.0
            if actuator.name in outputs:
                energy_kwh, heat_h = self._recent.get(actuator, (0.0, 0.0))
                heat_h = kept * heat_h + outputs[actuator.name] * hours
                self._recent[actuator] = kept * energy_kwh + power_kw * hours, heat_h
            else:
                self.standby_kw[actuator] = power_kw
