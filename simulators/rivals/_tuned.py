"""The programmable thermostat with the setting that, in hindsight, was the cheapest to keep comfort."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np

from simulators.building import Building
from simulators.plants import Plant
from simulators.rivals._panel import Panel
from simulators.rivals._programmable import Programme, Setting, Thermostats
from simulators.rivals._screening import screen
from simulators.score import COMFORT_LIMIT_KH, Score, score
from simulators.trace import Trace

_SHARES_OF_LIMITS = (1.15, 1.0, 0.85, 0.6, 0.3)
"""Estimates err both ways, so the cheapest settings within each of these get a real run."""
_TRIES_AT_EACH = 3


@dataclass(frozen=True, slots=True)
class ComfortLimits:
    """In K·h for each room and day. The defaults are those that Leapstat is held to."""

    outside_kh: float = 0.15
    beyond_epsilon_kh: float = COMFORT_LIMIT_KH

    def widened_to(self, result: Score) -> "ComfortLimits":
        """A rival may be as uncomfortable as the run that it is compared with."""
        return ComfortLimits(
            max(self.outside_kh, daily_outside_kh(result)), max(self.beyond_epsilon_kh, result.discomfort_kh)
        )

    def share_used(self, result: Score) -> float:
        """At most 1 if the run keeps both limits."""
        return max(daily_outside_kh(result) / self.outside_kh, result.discomfort_kh / self.beyond_epsilon_kh)


def daily_outside_kh(result: Score) -> float:
    return result.outside_kh / max(1, len(result.rooms)) / result.comfort_days


def tuned_run(
    make_plant: Callable[[], Plant], reference: Trace, limits: ComfortLimits, settle_s: float = 0.0
) -> tuple[Trace, Setting | None]:
    """The cheapest run found that keeps the limits, or else the closest to them, and its setting.

    `reference` is an ordinary thermostat's run on the same plant. If nothing beats it, it is the answer,
    with no setting.
    """

    def rank(trace: Trace) -> tuple[float, float]:
        result = score(trace, settle_s)
        return max(1.0, limits.share_used(result)), result.cost

    with closing(make_plant()) as plant:
        programme = Programme(plant, reference)
    settings = programme.settings()
    costs, outside_kh, beyond_kh = screen(make_plant, reference, programme, settings, settle_s)
    used = np.maximum(outside_kh / limits.outside_kh, beyond_kh / limits.beyond_epsilon_kh)
    best: tuple[Trace, Setting | None] = reference, None
    best_rank, tried = rank(reference), set[float]()
    for share in _SHARES_OF_LIMITS:
        order = np.lexsort((costs, np.maximum(used, share)))
        # Settings with the very same estimate act alike, so one stands for them all.
        for index in islice((index for index in order if costs[index] not in tried), _TRIES_AT_EACH):
            if best_rank[0] == 1 and costs[index] > 1.01 * best_rank[1]:
                break
            tried.add(costs[index])
            with closing(make_plant()) as plant:
                trace = run_setting(plant, programme, settings[index])
            if (found := rank(trace)) < best_rank:
                best, best_rank = (trace, settings[index]), found
    return best


def run_setting(plant: Plant, programme: Programme, setting: Setting) -> Trace:
    """A real run, through the same sensors and relay panel as the other rivals."""
    building, thermostats = Building(plant), Thermostats(programme, [setting])
    panel = Panel(building)
    for tick, end_s in enumerate(programme.ends_s):
        if due_c := building.due_readings_c():
            readings_c = np.array([*due_c.values()])[:, None]
        calling, inside_k = thermostats.calls(tick, readings_c)
        panel.serve([programme.actuators[stage] for stage in inside_k[:, 0].argsort() if calling[stage, 0]])
        panel.advance(end_s)
    return building.trace
