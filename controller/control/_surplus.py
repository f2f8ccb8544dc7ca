"""The building's live balance: the main meter, Leapstat's own draw, and the surplus that follows from them.

The surplus is what would be exported if Leapstat's actuators drew nothing. Actuators that run together
share it in proportion to their power, so the same share of every one's draw is covered. That share is
integrated over time here, and an account reads the integral when it settles. A reading therefore costs
the same on a site of any size.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from controller.control._saved import Documents
from controller.control._time import Moment
from controller.control.status import GridStatus
from controller.site import Site
from controller.site.units import DAY_S, HOUR_S

_CLEAR_EXPORT_KW = 0.2
"""Less than this may be the meter's noise, or a home battery that is holding the import at zero."""
_SUN_REMEMBERED_S = 14 * DAY_S


class Integrals(NamedTuple):
    """Since the start. Divide a difference by the time between its two ends to get a mean."""

    covered_s: float = 0.0
    """Of the share of Leapstat's draw that the surplus covered."""
    surplus_kws: float = 0.0


class _Saved(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    exported_s: dict[int, float] = {}


class Surplus:
    def __init__(self, site: Site, saved: Documents) -> None:
        self.users = site._behind_meter
        """The actuators that can use it."""
        self.net_kw: float | None = None
        """The main meter's last reading, while it is believed. Import is positive."""
        self.own_kw = 0.0
        """What Leapstat's actuators behind the main meter draw now."""
        self.measured = True
        """Whether none of `own_kw` is an estimate."""
        self._draws: dict[Hashable, tuple[float, bool]] = {}
        self._surplus_kw = 0.0
        self._integrals, self._integrated_s = Integrals(), 0.0
        self._forecast = np.empty((2, 0))
        try:
            self._exported_s = _Saved.model_validate(saved.get("surplus", {})).exported_s
            """When the meter last showed an export, by the hour of the day in UTC."""
        except ValidationError:
            self._exported_s = {}

    def hear(self, net_kw: float | None, now: Moment) -> None:
        """Take the main meter's reading, or None when it has gone silent or is no longer believed."""
        self._integrate(now.mono_s)
        self.net_kw, self._surplus_kw = net_kw, 0.0
        if net_kw is None:
            return
        if net_kw < -_CLEAR_EXPORT_KW:
            self._exported_s[_hour(now.wall_s)] = now.wall_s
        if net_kw < self.own_kw and self._may_be_sunny(now.wall_s):
            self._surplus_kw = self.own_kw - net_kw

    def set_forecast(self, points: Sequence[tuple[float, float]]) -> None:
        self._forecast = np.array(points, dtype=float).reshape(-1, 2).T.copy()

    def note_draw(self, group: Hashable, power_kw: float, measured: bool, mono_s: float) -> None:
        """Take one group's draw. The surplus stays as it was until the main meter reports again."""
        if self._draws.get(group, (0.0, True)) != (power_kw, measured):
            self._integrate(mono_s)
            self._draws[group] = power_kw, measured
            self.own_kw = sum(kw for kw, _ in self._draws.values())
            self.measured = all(measured for _, measured in self._draws.values())

    def integrals(self, mono_s: float) -> Integrals:
        self._integrate(mono_s)
        return self._integrals

    def status(self, max_import_kw: float | None, shed: tuple[str, ...]) -> GridStatus:
        used_kw = min(self._surplus_kw, self.own_kw)
        return GridStatus(self.net_kw, self._surplus_kw, used_kw, max_import_kw, shed)

    def snapshot(self) -> dict[str, Any]:
        saved = _Saved(exported_s=self._exported_s)
        return {"surplus": saved.model_dump(mode="json")} if self._exported_s else {}

    def _integrate(self, mono_s: float) -> None:
        length_s, self._integrated_s = mono_s - self._integrated_s, mono_s
        if self._surplus_kw > 0:
            covered = 1.0 if self._surplus_kw >= self.own_kw else self._surplus_kw / self.own_kw
            covered_s, surplus_kws = self._integrals
            self._integrals = Integrals(
                covered_s + covered * length_s, surplus_kws + self._surplus_kw * length_s
            )

    def _may_be_sunny(self, wall_s: float) -> bool:
        """Whether the forecast gives any power now, or the meter has lately exported at this time of day.

        An actuator may draw less than is thought: its own thermostat has cut out, or its meter is late.
        Without this test, the difference would count as surplus at night, and in homes without panels.
        """
        for near_s in (wall_s, wall_s - HOUR_S, wall_s + HOUR_S):
            exported_s = self._exported_s.get(_hour(near_s))
            if exported_s is not None and abs(wall_s - exported_s) < _SUN_REMEMBERED_S:
                return True
        times_s, powers_kw = self._forecast
        return bool(times_s.size and np.interp(wall_s, times_s, powers_kw, left=0, right=0) > 0)


def _hour(wall_s: float) -> int:
    return int(wall_s % DAY_S // HOUR_S)
