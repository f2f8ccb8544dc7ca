"""The household, and a main meter and a solar forecast that can fall silent or lie."""

import math
from collections import Counter
from collections.abc import Iterator
from datetime import date
from random import Random

from controller.control.events import GridReading, SolarForecast
from controller.site import Site
from controller.site.units import HOUR_S
from simulators.building import Building
from simulators.faults._diary import Diary
from simulators.faults._field import Field
from simulators.plants._household import Activity, Household

_GAINS = {"inverted": -1.0, "1000 times high": 1000.0, "1000 times low": 0.001}
METER_FAULTS = ("silent", "frozen", *_GAINS)
_REPORTS_EVERY_S, _REPORTS_A_CHANGE_AFTER_S, _REPORTED_CHANGE_KW = 120.0, 2.0, 0.15
_NOISE_KW = 0.01
_QUIET_FROM_H = 19.0


class _TestedHousehold(Household):
    """It takes on more when it is told to, and uses nothing in the evening, so that the site can recover."""

    def __init__(self, site: Site, seed: int, start_s: float) -> None:
        super().__init__(site, seed)
        self._start_s = start_s
        self._added: list[Activity] = []

    def add(self, wall_s: float, minutes: float, power_kw: float, water_l_per_min: float) -> None:
        hour = (math.floor(wall_s) - self._start_s) / HOUR_S
        self._added.append(Activity(hour, minutes, power_kw, water_l_per_min))
        self._uses = []

    def _activities(self, day: date) -> Iterator[Activity]:
        yield from (it for it in super()._activities(day) if it.hour + it.minutes / 60 < _QUIET_FROM_H)
        if self._midnight_s(day) == self._start_s:
            yield from self._added


class Mains:
    """The meter reports every two minutes, and two seconds after a change in the power."""

    def __init__(self, building: Building, diary: Diary, rng: Random, field: Field) -> None:
        home, grid = building.home, building.site.grid
        assert home and grid and grid.max_import_kw
        self._building, self._diary, self._rng, self._field = building, diary, rng, field
        self._household = home.household = _TestedHousehold(building.site, home.seed, diary.now_s)
        self._panels, self.limit_kw = home.panels, grid.max_import_kw
        self.meter_faults: Counter[str] = Counter()
        self.forecast_faults: Counter[str] = Counter()
        self.lied_s = -math.inf
        """When the meter last sent a false reading."""
        self._forecast_hours = rng.choice([3, 3, 36])
        """A short forecast runs out within the day, if no other follows it."""
        self._reading_kw = self._noticed_kw = 0.0
        self._is_due = False
        field.on_change = self._notice

    def start(self) -> None:
        self._diary.every(_REPORTS_EVERY_S, self._report)
        self._follow_household()
        if self._panels:
            self._diary.every(HOUR_S, self._forecast)

    @property
    def net_kw(self) -> float:
        """What the building really imports."""
        return self._load_kw - (self._panels.power_kw(self._diary.now_s) if self._panels else 0.0)

    def use(self, minutes: float, power_kw: float = 0.0, water_l_per_min: float = 0.0) -> None:
        self._building.advance(self._diary.now_s)
        self._household.add(self._diary.now_s, minutes, power_kw, water_l_per_min)
        self._notice()
        self._diary.after(60 * minutes + 1, self._notice)

    @property
    def _load_kw(self) -> float:
        return self._household.at(self._diary.now_s).power_kw + sum(self._field.draws_kw().values())

    def _follow_household(self) -> None:
        self._notice()
        now_s = self._diary.now_s
        self._diary.after(self._household.at(now_s).end_s - now_s, self._follow_household)

    def _notice(self) -> None:
        if not self._is_due and abs(self._load_kw - self._noticed_kw) > _REPORTED_CHANGE_KW:
            self._is_due = True
            self._diary.after(_REPORTS_A_CHANGE_AFTER_S, self._report)

    def _report(self) -> None:
        faults, self._noticed_kw, self._is_due = +self.meter_faults, self._load_kw, False
        if "silent" in faults:
            return
        if faults:
            self.lied_s = self._diary.now_s
        if "frozen" not in faults:
            gain = math.prod(_GAINS[kind] for kind in faults)
            self._reading_kw = round(gain * (self.net_kw + self._rng.uniform(-_NOISE_KW, _NOISE_KW)), 3)
        power_kw = self._reading_kw
        self._field.publish(GridReading(power_kw), "mains", GridReading(power_kw, retained=True))

    def _forecast(self) -> None:
        assert self._panels
        if self.forecast_faults["silent"]:
            return
        now_s = self._diary.now_s
        times_s = [now_s + hour * HOUR_S for hour in range(self._forecast_hours + 1)]
        powers_kw = [self._panels.forecast_kw(now_s, wall_s) for wall_s in times_s]
        if self.forecast_faults["absurd"]:
            gain, offset_kw = self._rng.choice([(1000, 0), (0.001, 0), (-1, 0), (0, 50)])
            powers_kw = [gain * power_kw + offset_kw for power_kw in powers_kw]
        forecast = SolarForecast(tuple(zip(times_s, powers_kw, strict=True)))
        self._field.publish(forecast, "panels", forecast)
