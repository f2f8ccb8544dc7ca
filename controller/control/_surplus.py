"""How much solar surplus there is now, and how much of Leapstat's draw it covers.

The surplus is what would be exported if Leapstat's actuators drew nothing. Actuators that run together
share it in proportion to their power, so the same share of every one's draw is covered. That share is
integrated over time here, and an account reads the integral when it settles. A reading therefore costs
the same on a site of any size.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from controller.control._saved import Documents, SavedSurplus, read
from controller.control._time import Moment
from controller.site.units import DAY_S, HOUR_S
from controller.thermal.dynamics import Floats

_CLEAR_EXPORT_KW = 0.2
"""Less than this may be the meter's noise, or a home battery that is holding the import at zero."""
_SHOWN_FOR_S = 300.0
"""A measured surplus that lasts this long is not due to an actuator's meter being late."""
_SUN_REMEMBERED_S = 14 * DAY_S


class Integrals(NamedTuple):
    """Integrals over time since the start. Divide a difference by the time that it spans to get a mean."""

    covered_s: float = 0.0
    """The integral of the share of Leapstat's draw that the surplus covered."""
    surplus_kws: float = 0.0


class Surplus:
    def __init__(self, saved: Documents) -> None:
        self.available_kw = 0.0
        self._own_kw = 0.0
        """What the accounts charge for now, of the actuators behind the main meter."""
        self._integrals, self._integrated_s = Integrals(), 0.0
        self._measured_since_s = math.inf
        self._expected = np.empty((2, 0))
        self._exported_s = dict(read(SavedSurplus, saved, "surplus").exported_s)

    @property
    def used_kw(self) -> float:
        return min(self.available_kw, self._own_kw)

    def hear(
        self, net_kw: float, rest_kw: float, measured: bool, foreseen_kw: float | None, now: Moment
    ) -> None:
        """Take the main meter's reading, and the part of it that is not Leapstat's. Import is positive.

        `measured` says that the split rests on the actuators' own meters, and on no estimate. `foreseen_kw`
        is the solar forecast for now, if there is one.

        An actuator may draw less than is thought: its own thermostat has cut out, or its meter is late. The
        difference looks like surplus. So one that is neither exported nor measured counts only if the sun
        may be up.
        """
        self._integrate(now.mono_s)
        is_shown = measured and rest_kw < -_CLEAR_EXPORT_KW
        self._measured_since_s = min(self._measured_since_s, now.mono_s) if is_shown else math.inf
        if net_kw < -_CLEAR_EXPORT_KW or now.mono_s >= self._measured_since_s + _SHOWN_FOR_S:
            self._exported_s[_hour(now.wall_s)] = now.wall_s
            sunny = True
        else:
            sunny = self._has_had_surplus(now.wall_s) if foreseen_kw is None else foreseen_kw > 0
        self.available_kw = -rest_kw if rest_kw < 0 and sunny else 0.0

    def lose_meter(self, mono_s: float) -> None:
        """The main meter is silent or not believed, so no surplus is claimed until it is heard again."""
        self._integrate(mono_s)
        self.available_kw = 0.0

    def expect(self, times_s: Floats, surplus_kw: Floats) -> None:
        """Take the surplus that the latest plan was asked to count on."""
        self._expected = np.array([times_s, surplus_kw])

    def expected_kw(self, wall_s: float) -> float:
        times_s, powers_kw = self._expected
        return float(np.interp(wall_s, times_s, powers_kw, left=0, right=0)) if times_s.size else 0.0

    def note_draw(self, power_kw: float, mono_s: float) -> None:
        self._integrate(mono_s)
        self._own_kw = power_kw

    def integrals(self, mono_s: float) -> Integrals:
        self._integrate(mono_s)
        return self._integrals

    def snapshot(self) -> dict[str, Any]:
        saved = SavedSurplus(exported_s=self._exported_s)
        return {"surplus": saved.model_dump(mode="json")} if self._exported_s else {}

    def _integrate(self, mono_s: float) -> None:
        length_s, self._integrated_s = mono_s - self._integrated_s, mono_s
        if self.available_kw > 0:
            covered = self.available_kw / max(self._own_kw, self.available_kw)
            covered_s, surplus_kws = self._integrals
            self._integrals = Integrals(
                covered_s + covered * length_s, surplus_kws + self.available_kw * length_s
            )

    def _has_had_surplus(self, wall_s: float) -> bool:
        """Whether there lately was one at about this time of day."""
        for near_s in (wall_s, wall_s - HOUR_S, wall_s + HOUR_S):
            exported_s = self._exported_s.get(_hour(near_s))
            if exported_s is not None and abs(wall_s - exported_s) < _SUN_REMEMBERED_S:
                return True
        return False


def _hour(wall_s: float) -> int:
    return int(wall_s % DAY_S // HOUR_S)
