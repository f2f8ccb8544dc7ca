"""What the people in a home do: the power that they draw, and the hot water that they use.

Each day is drawn from the seed and the date, so it is the same under every controller.
"""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import accumulate
from random import Random
from typing import NamedTuple

from controller.site import Site
from controller.site.units import HOUR_S

_LONGEST_USE = timedelta(1)
_WALLBOX_KW = (3.7, 7.4)
_CAR_SHARE_OF_LIMIT = 0.6
"""Under an import limit, the charger has been turned down to this share of it."""


class Use(NamedTuple):
    """What the household takes from `start_s` until `end_s`."""

    start_s: float
    end_s: float
    power_kw: float
    water_l_per_min: float
    """Mixed to the temperature of a shower."""


class Activity(NamedTuple):
    hour: float
    minutes: float
    power_kw: float = 0.0
    water_l_per_min: float = 0.0


class Household:
    def __init__(self, site: Site, seed: int) -> None:
        rng = Random(f"household {seed}")
        self._zone, self._seed = site.zone, seed
        self._people = rng.choice([2, 3, 3, 4])
        self._standby_kw = rng.uniform(0.1, 0.22)
        self._rises_h, self._dines_h = rng.uniform(6.0, 7.0), rng.uniform(17.5, 19.0)
        self._car_kw = rng.choice(_WALLBOX_KW)
        if site.grid and site.grid.max_import_kw:
            self._car_kw = min(self._car_kw, _CAR_SHARE_OF_LIMIT * site.grid.max_import_kw)
        self._uses: list[Use] = []

    def at(self, wall_s: float) -> Use:
        if not (self._uses and self._uses[0].start_s <= wall_s < self._uses[-1].end_s):
            self._uses = self._day(datetime.fromtimestamp(wall_s // 1, self._zone).date())
        return self._uses[bisect_right(self._uses, wall_s, key=lambda use: use.start_s) - 1]

    def _day(self, day: date) -> list[Use]:
        """From midnight to midnight, with what is still running from the evening before."""
        start_s, end_s = self._midnight_s(day), self._midnight_s(day + timedelta(1))
        changes = {start_s: [self._standby_kw, 0.0], end_s: [0.0, 0.0]}
        for begun in (day - _LONGEST_USE, day):
            for activity in self._activities(begun):
                from_s = round(
                    (datetime.combine(begun, time(), self._zone) + timedelta(hours=activity.hour)).timestamp()
                )
                for wall_s, sign in ((from_s, 1), (from_s + round(60 * activity.minutes), -1)):
                    change = changes.setdefault(min(max(wall_s, start_s), end_s), [0.0, 0.0])
                    change[0] += sign * activity.power_kw
                    change[1] += sign * activity.water_l_per_min
        edges_s = sorted(changes)
        powers_kw = accumulate(changes[wall_s][0] for wall_s in edges_s)
        flows = accumulate(changes[wall_s][1] for wall_s in edges_s)
        return [
            Use(from_s, to_s, power_kw, round(flow, 6))
            for from_s, to_s, power_kw, flow in zip(edges_s, edges_s[1:], powers_kw, flows, strict=False)
        ]

    def _midnight_s(self, day: date) -> float:
        return datetime.combine(day, time(), self._zone).timestamp()

    def _activities(self, day: date) -> Iterator[Activity]:
        rng, is_weekend = Random(f"household {self._seed} {day}"), day.weekday() >= 5
        rises_h = self._rises_h + (rng.uniform(1.5, 2.7) if is_weekend else rng.gauss(0, 0.15))
        dines_h = self._dines_h + rng.gauss(0, 0.4)
        yield from self._appliances(rng, rises_h, dines_h, is_weekend)
        yield from self._water(rng, rises_h, dines_h, is_weekend)

    def _appliances(
        self, rng: Random, rises_h: float, dines_h: float, is_weekend: bool
    ) -> Iterator[Activity]:
        yield Activity(rises_h, 90, rng.uniform(0.1, 0.25))  # Lights and screens.
        yield Activity(dines_h - 0.7, rng.uniform(240, 330), rng.uniform(0.2, 0.45))
        if is_weekend or rng.random() < 0.3:  # Someone is at home all day.
            yield Activity(rises_h + 1.5, 480, rng.uniform(0.1, 0.3))
        kettle_hours = (rises_h + 0.2, dines_h + 1.8, *(rng.uniform(rises_h, 22) for _ in range(2)))
        for hour in kettle_hours:
            yield Activity(hour + rng.gauss(0, 0.1), rng.uniform(1.5, 4), 2.2)
        if rng.random() < 0.65:  # The oven heats up, and then its thermostat cycles.
            yield Activity(dines_h - 0.3, 11, 2.4)
            yield from (
                Activity(dines_h + turn * 420 / HOUR_S, 2.5, 2.4) for turn in range(rng.randint(3, 6))
            )
        if rng.random() < (0.8 if is_weekend else 0.25):  # The washing machine heats its own water.
            washes_h = rng.uniform(rises_h + 1, 16)
            yield from (Activity(washes_h, 18, 1.8), Activity(washes_h, 100, 0.15))
        if rng.random() < 0.35:
            yield Activity(rng.uniform(17, 21), rng.uniform(80, 220), self._car_kw)

    def _water(self, rng: Random, rises_h: float, dines_h: float, is_weekend: bool) -> Iterator[Activity]:
        for person in range(self._people):
            usual_h = dines_h + 2.5 if person % 3 == 1 else rises_h + 0.1 + 0.15 * person
            if rng.random() < 0.88:
                yield Activity(usual_h + rng.gauss(0, 0.2), rng.uniform(4, 8), 0, rng.uniform(7, 9))
        yield Activity(dines_h + 1, 3, 0, 5)  # Washing up.
        for _ in range(4):
            yield Activity(rng.uniform(rises_h, 23), rng.uniform(0.3, 1), 0, 4)
        if rng.random() < (0.25 if is_weekend else 0.04):  # A bath, which no pattern foretells.
            yield Activity(rng.uniform(15, 21), 8, 0, 12)
