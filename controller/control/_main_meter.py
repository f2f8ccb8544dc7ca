"""Whether to believe the main meter, and whether there is a current solar forecast."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from pydantic import BaseModel, ConfigDict

from controller.control._meter_sign import MeterSign
from controller.control._time import Moment
from controller.control.status import Fault
from controller.site import Site
from controller.site.units import DAY_S, HOUR_S, format_duration

_FIRST_READING_S = 30.0
_LARGEST_KW, _TIMES_RATED = 100.0, 20.0
"""No building draws or exports more than 100 kW, unless its heating shows that it is a large one."""
_TIMES_LIMIT, _OVER_LIMIT_KW = 5.0, 30.0
"""The limit may come from a tariff, and be far below the fuse."""

_LEAST_REPEATS = 10
_SHOWS_KW = 0.5
"""A switch of this much power must change the reading."""
_SHOWS_WITHIN_S, _SHOWS_UNDER_A_LIMIT_S = 2 * HOUR_S, 15 * 60.0
"""An inverter or a battery may hold the reading at a cap. Only an import limit makes the doubt urgent."""
_STEADY_FOR_S = DAY_S
"""A coarse meter may read the same all night. A home battery may hold it at zero, whatever is switched."""

_FIRST_FORECAST_S = HOUR_S
_FORECAST_SILENT_S = 26 * HOUR_S
"""Some sources are asked only once a day."""
_DARK_KW, _NIGHT_S = 0.05, 12 * HOUR_S
"""A forecast that lists only the daylight also covers the night after it, which in winter is longer."""
_INSTEAD = "Plans assume no solar surplus, and the usual load."
_FROZEN = Fault("main_meter_frozen", f"The main meter keeps repeating one value. {_INSTEAD}")
_REVERSED = Fault(
    "main_meter_reversed",
    "The main meter shows an export at night that grows with the load, so its sign is wrong. "
    f'Check its "inverted" key. {_INSTEAD}',
)


class Heard(BaseModel):
    """What the meter has said. Times are monotonic, so this outlives a reload but not a restart."""

    model_config = ConfigDict(allow_inf_nan=False)

    heard_s: float
    """When the last possible reading came, or else when Leapstat started."""
    power_kw: float | None = None
    moved_s: float = 0.0
    readings: int = 0
    """How many have had this value, since `moved_s`."""
    switched_kw: float = 0.0
    """The sum of Leapstat's switches since the reading last moved. Heaters that take turns cancel out."""
    switched_s: float | None = None
    """Since when that sum has been large."""
    impossible: bool = False


class MainMeter:
    def __init__(self, site: Site, mono_s: float) -> None:
        assert site.grid
        self._stale_after_s, limit_kw = site.grid.stale_after_s, site.grid.max_import_kw
        rated_kw = sum(site.actuators[name].power_kw for name in site._behind_meter)
        self._largest_kw = max(_LARGEST_KW, _TIMES_RATED * rated_kw, _TIMES_LIMIT * (limit_kw or 0))
        self._most_import_kw = (
            max(_TIMES_LIMIT * limit_kw, limit_kw + rated_kw + _OVER_LIMIT_KW)
            if limit_kw
            else self._largest_kw
        )
        self._shows_within_s = _SHOWS_UNDER_A_LIMIT_S if limit_kw else _SHOWS_WITHIN_S
        self.heard = Heard(heard_s=mono_s)
        self.sign = MeterSign(site.zone)
        self.fault: Fault | None = None
        self._awaited_until_s = mono_s + _FIRST_READING_S

    @property
    def power_kw(self) -> float | None:
        """The last reading, while it is believed."""
        return None if self.fault else self.heard.power_kw

    def is_awaited(self, now: Moment) -> bool:
        """Whether there is no reading to go by, but one is likely to come in a moment."""
        return self.power_kw is None and not now.reached(self._awaited_until_s)

    def reconnected(self, mono_s: float) -> None:
        self._awaited_until_s = mono_s + _FIRST_READING_S

    def hear(self, power_kw: float, now: Moment) -> bool:
        """Say whether the reading is possible. Call `update` next."""
        heard, mono_s = self.heard, now.mono_s
        heard.impossible = not -self._largest_kw <= power_kw <= self._most_import_kw
        if heard.impossible:
            return False
        self.sign.hear(power_kw, now)
        if power_kw != heard.power_kw:
            heard = self.heard = Heard(heard_s=mono_s, power_kw=power_kw, moved_s=mono_s)
        heard.heard_s, heard.readings = mono_s, heard.readings + 1
        return True

    def note_switch(self, step_kw: float, mono_s: float) -> None:
        self.sign.note_switch(step_kw, mono_s)
        if self._is_frozen:
            return  # Undoing the switch that it missed does not show that it works.
        heard = self.heard
        heard.switched_kw += step_kw
        if abs(heard.switched_kw) < _SHOWS_KW:
            heard.switched_s = None
        elif heard.switched_s is None:
            heard.switched_s = mono_s

    def update(self, now: Moment) -> None:
        if not now.reached(self.heard.heard_s + self._stale_after_s):
            self.fault = _FROZEN if self._is_frozen else _REVERSED if self.sign.is_reversed else None
        elif self.heard.impossible:
            message = f'The main meter reads an impossible power. Check its "unit" and "path". {_INSTEAD}'
            self.fault = Fault("main_meter_implausible", message)
        else:
            message = f"The main meter has been silent for over {format_duration(self._stale_after_s)}."
            self.fault = Fault("main_meter_silent", f"{message} {_INSTEAD}")

    @property
    def _is_frozen(self) -> bool:
        heard = self.heard
        if heard.readings < _LEAST_REPEATS:
            return False
        missed = heard.switched_s is not None and heard.heard_s >= heard.switched_s + self._shows_within_s
        return (missed and heard.power_kw != 0) or heard.heard_s >= heard.moved_s + _STEADY_FOR_S


class ForecastWatch:
    """Whether there is a forecast that covers the present, and was sent lately. Times are monotonic."""

    def __init__(self, expected: bool, mono_s: float) -> None:
        self._expected = expected
        self.started_s = mono_s
        self.points: Sequence[tuple[float, float]] = ()
        """Unix seconds and kW."""
        self.heard_s = -math.inf

    def faults(self, now: Moment) -> Iterator[Fault]:
        if not self._expected or self._is_current(now):
            return
        # An old forecast is reported at once. With none, the source gets time to send its first.
        if self.points or now.reached(self.started_s + _FIRST_FORECAST_S):
            yield Fault("solar_forecast_stale", f"There is no current solar forecast. {_INSTEAD}")

    def _is_current(self, now: Moment) -> bool:
        if not self.points or now.reached(self.heard_s + _FORECAST_SILENT_S):
            return False
        last_s, last_kw = self.points[-1]
        if last_kw >= _DARK_KW:
            return not now.reached_wall(last_s)
        return not (now.reached_wall(last_s + _NIGHT_S) and now.reached_wall(self._last_sunrise_s + DAY_S))

    @property
    def _last_sunrise_s(self) -> float:
        rises_s = (t for (t, kw), (_, next_kw) in pairwise(self.points) if kw < _DARK_KW <= next_kw)
        return max(rises_s, default=-math.inf)
