"""At most 1 + ρ times the optimum, in time polynomial in the input and 1/ρ, by reduction to a knapsack.

A safe schedule that is too long can be cut off at the horizon at no extra cost. So it is enough to
*cover* the horizon at the least cost, which is a knapsack: the items are bundles of 1, 2, 4, ... leaps of
each type, one opening, and a shape's crossings. Costs are rounded up to a unit that `approx3` sets, a
table gives the longest time for each budget, and the shape's piece covers the rest at its exact cost.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from math import ceil, floor, inf, log2, ulp
from typing import TYPE_CHECKING, NamedTuple

from controller.errors import InputError
from controller.planning.one_room._answers import bounded_plan, infeasible_plan
from controller.planning.one_room._approx3 import Estimate, estimate
from controller.planning.one_room._band import Band, Leap, Leg, worth_keeping
from controller.planning.one_room._shapes import Family, Shape, Shapes
from controller.planning.plan import Plan
from controller.planning.problem import Problem
from controller.planning.schedule import Schedule, truncate

if TYPE_CHECKING:
    from controller.planning.one_room._knapsack import Table

_MAX_BUDGETS = 4_000_000
_MAX_CELLS = 1_500_000_000


class TableTooLargeError(InputError):
    """The knapsack's table for this ρ would not fit in a few hundred megabytes."""


def fptas(problem: Problem, rho: float) -> Plan:
    """A plan that costs at most 1 + `rho` times the optimum."""
    shapes = Shapes(Band(problem))
    rough = estimate(shapes)
    if rough is None:
        return infeasible_plan(problem, "fptas")
    cost, schedule = rough.cost, rough.schedule
    try:
        if cost > 0:
            cost, schedule = _Reduction(shapes, rough, rho).solve()
    except TableTooLargeError:
        if cost > (1 + rho) * rough.lower_bound:
            raise
    reason = f"This method proves only that the cost is within {100 * rho:g}% of the optimum."
    return bounded_plan(
        problem, "fptas", schedule, max(rough.lower_bound, cost - rho * rough.lower_bound), reason
    )


class _Bundle(NamedTuple):
    leap: Leap
    size: int


class _Reduction:
    def __init__(self, shapes: Shapes, rough: Estimate, rho: float) -> None:
        self._shapes = shapes
        self._rough = rough
        self._horizon_h = shapes.band.horizon_h
        self._crossings = [worth_keeping(legs) for legs in shapes.crossings]
        self._leaps = [Leap(up, down) for up, down in product(*self._crossings)]
        roundings = self._count_roundings(rho)
        self._unit = rho * rough.lower_bound / roundings
        budgets = rough.cost / self._unit + roundings + 1
        self._bundles = [] if budgets > _MAX_BUDGETS else [b for p in self._leaps for b in self._bundle(p)]
        if budgets > _MAX_BUDGETS or budgets * len(self._bundles) > _MAX_CELLS:
            raise TableTooLargeError(
                f"rho = {rho:g} needs too large a table for this problem. "
                "Use a larger rho, or the exact method."
            )
        self._budgets = ceil(budgets)

    def solve(self) -> tuple[float, Schedule]:
        """The cheapest cover and a bound on its cost, which is at most ρ × lower bound above the optimum."""
        # Only this method needs numpy, which takes longer to import than most exact plans take to find.
        from controller.planning.one_room._knapsack import Table

        items = [(self._units(b.size * b.leap.cost), b.size * b.leap.hours) for b in self._bundles]
        leaps = Table.of_any(items, self._budgets)
        least_cost, schedule = self._rough.cost, self._rough.schedule
        for family in self._shapes.families:
            openings = worth_keeping(family.openings)
            for shape, table in self._tables(family, openings, leaps):
                piece = shape.piece
                cost, budget = table.cheapest_cover(
                    piece, self._horizon_h, self._unit, 4 * ulp(self._horizon_h)
                )
                if cost < least_cost:
                    least_cost, schedule = cost, self._schedule(shape, openings, table, budget)
        return least_cost, schedule

    def _count_roundings(self, rho: float) -> int:
        """The most units that rounding can add to the cost of an optimal schedule."""
        if not self._leaps:
            return 3  # The opening, and a shape's two crossings.
        # Crossings can be paired up anew at will, so one type of leap for each of them is enough.
        types = sum(map(len, self._crossings)) - 1
        most_leaps = self._horizon_h / min(leap.hours for leap in self._leaps) + 1
        bundles = 1
        while True:
            # Each type is rounded up to its smallest bundle, and each bundle to a unit, as are three legs.
            roundings = types * (bundles + 1) + 3
            # The smallest bundle costs more than half a unit, which limits how often it can double.
            doublings = min(most_leaps, 2 * self._rough.cost / self._rough.lower_bound * roundings / rho + 1)
            if log2(doublings) < bundles:
                return roundings
            bundles += 1

    def _bundle(self, leap: Leap) -> Iterator[_Bundle]:
        enough = ceil(self._horizon_h / leap.hours)
        size = max(1, floor(min(self._unit / leap.cost if leap.cost else inf, enough)))
        total = 0
        while total < enough and size * leap.cost <= self._rough.cost + self._unit:
            yield _Bundle(leap, size)
            total += size
            size *= 2

    def _units(self, cost: float) -> int:
        return ceil(cost / self._unit)

    def _tables(self, family: Family, openings: list[Leg], leaps: "Table") -> Iterator[tuple[Shape, "Table"]]:
        """Each shape that could beat the estimate, with the table of all that it has beside its piece."""
        tables: dict[tuple[int, ...], Table] = {(): self._with_one_of(leaps, openings) if openings else leaps}
        for shape in family.shapes:
            if self._shapes.lower_bound(family, shape) >= self._rough.cost:
                continue
            edges = shape.crossings
            for length in range(1, len(edges) + 1):
                if edges[:length] not in tables:
                    legs = self._crossings[edges[length - 1]]
                    tables[edges[:length]] = self._with_one_of(tables[edges[: length - 1]], legs)
            yield shape, leaps.of_any([], 1) if shape.edge is None else tables[edges]

    def _with_one_of(self, table: "Table", legs: list[Leg]) -> "Table":
        return table.with_one_of([(self._units(leg.cost), leg.hours) for leg in legs])

    def _schedule(self, shape: Shape, openings: list[Leg], table: "Table", budget: int) -> Schedule:
        taken, choices = table.contents(budget)
        counts: Counter[Leap] = Counter()
        for index in taken:
            counts[self._bundles[index].leap] += self._bundles[index].size
        opening = openings[choices.pop(0)] if openings else None
        legs = [self._crossings[edge][choice] for edge, choice in zip(shape.crossings, choices, strict=True)]
        piece_h = shape.piece.cheapest_h(self._horizon_h - table.hours(budget))
        schedule = self._shapes.assemble(shape, opening, list(counts.items()), legs, piece_h)
        return truncate(schedule, self._horizon_h)
