"""At most three times the optimum, in polynomial time, from leaps of a single type.

Take an optimal schedule, and of its leap types the one that costs least per hour. Enough leaps of that
type to last as long as all its leaps cost at most twice as much: once for the time, and once for rounding
up. Thinning the legs to choose from loses a factor of 1.5 more. A schedule that comes out too long is
cut off at the horizon, which never adds cost.
"""

from collections.abc import Iterator
from itertools import product
from math import ceil, inf, ulp
from typing import NamedTuple

from controller.planning.one_room._answers import bounded_plan, infeasible_plan
from controller.planning.one_room._band import Band, Leap, Leg, worth_keeping
from controller.planning.one_room._shapes import Piece, Shape, Shapes
from controller.planning.plan import Plan
from controller.planning.problem import Problem
from controller.planning.schedule import Schedule, truncate

_FACTOR = 3
_THINNING = 1.5


class Estimate(NamedTuple):
    """A safe schedule, and two numbers that the optimum lies between."""

    schedule: Schedule
    lower_bound: float
    cost: float


def approx3(problem: Problem) -> Plan:
    """A plan that costs at most three times the optimum."""
    found = estimate(Shapes(Band(problem)))
    if found is None:
        return infeasible_plan(problem, "approx3")
    reason = "This method proves only that the cost is at most three times the optimum."
    return bounded_plan(problem, "approx3", found.schedule, found.lower_bound, reason)


def estimate(shapes: Shapes) -> Estimate | None:
    """None if there is no safe schedule."""
    horizon_h = shapes.band.horizon_h
    crossings = [worth_keeping(legs, _THINNING) for legs in shapes.crossings]
    leaps = [Leap(up, down) for up, down in product(*crossings)]
    ranked = _rank(shapes)
    least_cost, schedule = inf, None
    for bound, openings, shape in ranked:
        if least_cost <= _THINNING * bound:
            break  # Even if the optimum has one of the remaining shapes, the promise is kept.
        for opening, *legs in product(openings, *(crossings[edge] for edge in shape.crossings)):
            fixed = [leg for leg in (opening, *legs) if leg]
            left_h = horizon_h - sum(leg.hours for leg in fixed)
            usable = [] if shape.edge is None else leaps
            for cost, chosen, piece_h in _fillings(shape.piece, usable, left_h, 4 * ulp(horizon_h)):
                cost += sum(leg.cost for leg in fixed)
                if cost < least_cost:
                    extra = fixed[opening is not None :]
                    least_cost, schedule = cost, shapes.assemble(shape, opening, chosen, extra, piece_h)
    if schedule is None:
        return None
    running_cost = horizon_h * min(mode.cost_per_hour for mode in shapes.band.modes)
    lower_bound = max(ranked[0][0], running_cost, least_cost / _FACTOR, 0.0)
    return Estimate(truncate(schedule, horizon_h), lower_bound, least_cost)


def _rank(shapes: Shapes) -> list[tuple[float, list[Leg | None], Shape]]:
    """Each shape with its lower bound and its openings, lowest bound first."""
    ranked = []
    for family in shapes.families:
        openings: list[Leg | None] = [*worth_keeping(family.openings, _THINNING)]
        ranked += [(shapes.lower_bound(family, shape), openings or [None], shape) for shape in family.shapes]
    return sorted(ranked, key=lambda entry: entry[0])


def _fillings(
    piece: Piece, leaps: list[Leap], left_h: float, round_off_h: float
) -> Iterator[tuple[float, list[tuple[Leap, int]], float]]:
    """Ways to last `left_h` or more with the piece and one type of leap: cost, leaps and the piece's time."""
    if left_h <= piece.max_h + round_off_h:
        piece_h = piece.cheapest_h(left_h)
        yield piece.cost(piece_h), [], piece_h
    for leap in leaps:
        fewest = max(ceil((left_h - piece.max_h - round_off_h) / leap.hours), 1)
        most = ceil((left_h - piece.min_h) / leap.hours)
        # The cost is linear in the count until the piece is at its shortest, and rises after that.
        for count in (fewest, max(most - 1, fewest), max(most, fewest)):
            piece_h = piece.cheapest_h(left_h - count * leap.hours)
            yield count * leap.cost + piece.cost(piece_h), [(leap, count)], piece_h
