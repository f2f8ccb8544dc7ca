"""One room's band, and the actions that end on one of its edges."""

from collections.abc import Iterable
from math import nextafter
from typing import NamedTuple

from controller.planning.problem import HAIR, Mode, Problem
from controller.planning.schedule import Action, Schedule

BOTTOM, TOP = EDGES = (0, 1)


class Leg(NamedTuple):
    """An action that ends on an edge, with its cost."""

    mode: Mode
    hours: float
    cost: float

    @property
    def action(self) -> Action:
        return Action(self.mode.name, self.hours)


class Leap(NamedTuple):
    """A crossing from the bottom and one from the top, so an edge indexes the crossing that leaves it."""

    up: Leg
    down: Leg

    @property
    def hours(self) -> float:
        return self.up.hours + self.down.hours

    @property
    def cost(self) -> float:
        return self.up.cost + self.down.cost


class Band:
    """The problem with temperatures as heights above the bottom of the band."""

    def __init__(self, problem: Problem) -> None:
        self.modes = problem.modes
        self.running = problem.running
        self.horizon_h = problem.horizon_h
        self.width_k = problem.high[0] - problem.low[0]
        self.hair_k = HAIR * self.width_k
        self.edge_k = (0.0, self.width_k)
        height_k = problem.start[0] - problem.low[0]
        # A replan starts wherever round-off left the last plan. Closing that gap would cost a start.
        self.start_k = next((edge for edge in self.edge_k if abs(height_k - edge) <= self.hair_k), height_k)

    def openings(self, edge: int) -> list[Leg]:
        """The first actions that reach `edge` within the horizon."""
        return self._legs(self.edge_k[edge] - self.start_k, prepaid=self.running)

    def crossings(self, edge: int) -> list[Leg]:
        """The actions that go from `edge` to the other one within the horizon."""
        return self._legs(self.width_k if edge == BOTTOM else -self.width_k, prepaid=None)

    def _legs(self, change_k: float, prepaid: str | None) -> list[Leg]:
        legs = []
        for mode in self.modes:
            if mode.rate[0] * change_k > 0 and (hours := change_k / mode.rate[0]) <= self.horizon_h:
                start_cost = 0.0 if mode.name == prepaid else mode.start_cost
                legs.append(Leg(mode, hours, start_cost + mode.cost_per_hour * hours))
        return legs

    def leap_steps(self, leap: Leap, edge: int) -> Schedule:
        """The leap from `edge` and back, with durations whose changes cancel in floating point too.

        A difference in the last bit would add up to a real excursion over a trillion leaps.
        """
        out, back = leap[edge].mode, leap[1 - edge].mode
        speeds = abs(out.rate[0]), abs(back.rate[0])
        height_k = self.width_k
        for _ in range(64):
            if all(height_k / speed * speed == height_k for speed in speeds):
                break
            height_k = nextafter(height_k, 0)
        return Action(out.name, height_k / speeds[0]), Action(back.name, height_k / speeds[1])


def best_leap(ups: Iterable[Leg], downs: list[Leg]) -> Leap | None:
    """The leap that costs least per hour. Among equals it is the longest, which switches least."""
    leaps = [Leap(up, down) for up in ups for down in downs]
    if not leaps:
        return None
    prices = [leap.cost / leap.hours for leap in leaps]
    least = min(prices) * (1 + 1e-14)
    cheapest = [leap for leap, price in zip(leaps, prices, strict=True) if price <= least]
    return max(cheapest, key=lambda leap: leap.hours)


def worth_keeping(legs: Iterable[Leg], factor: float = 1.0) -> list[Leg]:
    """A few of the legs, so that every other has one as long at no more than `factor` times its cost.

    A longer leg can always stand in for a shorter one, since the schedule can then be cut off sooner.
    """
    kept: list[Leg] = []
    for leg in sorted(legs, key=lambda leg: (-leg.hours, leg.cost)):
        if not kept or leg.cost * factor < kept[-1].cost:
            kept.append(leg)
    return kept
