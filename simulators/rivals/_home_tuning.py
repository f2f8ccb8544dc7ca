"""The settings of the tank thermostat and the surplus switch that were the cheapest in hindsight."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from controller.site import Site
from simulators.equipment import has_panels
from simulators.rivals._home_rule import PLAIN_HOME_RULE, USUAL_HOME_RULE, HomeRule
from simulators.score import Score

_SURPLUS_CHOICES = {"surplus_share": (0.15, 0.3, 0.6, 0.9), "boost_k": (0.0, 0.5, 1.0, 1.5)}
_TANK_CHOICES = {"cut_in_k": (0.5, 2.0, 5.0, 8.0, 11.0), "swing_k": (3.0, 5.0, 8.0), "timer": (True, False)}
TANK_LIMIT_KH = 5.0
"""Below the band, for each tank and day. A shower takes the sensor there well before the taps run cold."""


def daily_tank_kh(result: Score) -> float:
    return sum(tank.below_kh for tank in result.tanks.values()) / len(result.tanks) / result.comfort_days


def tuned_rule(site: Site, run: Callable[[HomeRule], Score], tank_limit_kh: float, rounds: int) -> HomeRule:
    """The cheapest found that keeps the tanks warm, or else the nearest to it, by one setting at a time."""

    @cache
    def rank(rule: HomeRule) -> tuple[float, float]:
        result = run(rule)
        return max(tank_limit_kh, daily_tank_kh(result)), result.cost

    best = USUAL_HOME_RULE if has_panels(site) else PLAIN_HOME_RULE
    choices: Mapping[str, tuple[Any, ...]] = {
        **(_SURPLUS_CHOICES if has_panels(site) else {}),
        **_TANK_CHOICES,
    }
    for _ in range(rounds):
        for name, values in choices.items():
            best = min([best, *(replace(best, **{name: value}) for value in values)], key=rank)
    return best
