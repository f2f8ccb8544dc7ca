"""A problem in the units that the linear programmes use, so that no answer depends on the user's.

Each band is [0, 1], the fastest mode crosses a band in one unit of time, and a typical start or
unit of running time costs 1.
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.planning.lp import Floats, Programme
from controller.planning.problem import Problem

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

LP_TOLERANCE = 1e-10
"""The tightest that HiGHS takes. A time below it is no time at all."""
SLACK = 1e-9
"""An LP has no strict inequalities, so a maximised slack counts as positive only above this."""
_SLOWEST_RESOLVED = 1e-8
"""A slower rate is lost in the tolerances above, and HiGHS drops a coefficient of 1e-9 or less."""
_ROUND_OFF_PER_UNIT_OF_TIME = 4e-16


@dataclass(frozen=True)
class System:
    names: tuple[str, ...]
    rate: Floats
    """One row for each room and one column for each mode."""
    run_cost: Floats
    start_cost: Floats
    start: Floats
    horizon: float
    running: int | None
    """The paid mode, if any, that the first action may use without a start."""
    time_unit_h: float
    cost_unit: float

    @cached_property
    def paid(self) -> Indices:
        return np.flatnonzero(self.start_cost > 0)

    @cached_property
    def free(self) -> Indices:
        return np.flatnonzero(self.start_cost == 0)

    @property
    def lead(self) -> list[int]:
        """The modes, one or none, that can run first without a start."""
        return [] if self.running is None else [self.running]

    @cached_property
    def longest_run(self) -> Floats:
        """No single action outlasts the horizon, or the crossing of a band from edge to edge."""
        speed: Floats = np.abs(self.rate).max(axis=0)
        return 1 / np.maximum(speed, 1 / self.horizon)

    @cached_property
    def least_cost_rate(self) -> Floats:
        """What a unit of time in each mode costs at best: its start spread over its longest run."""
        return self.run_cost + self.start_cost / self.longest_run

    @cached_property
    def unresolved_drift(self) -> float:
        """How far a rate too slow for the programmes to see could move a room over the horizon."""
        speed = np.abs(self.rate)
        return float(speed[speed < _SLOWEST_RESOLVED].max(initial=0)) * self.horizon

    def programme(
        self, cost: ArrayLike, matrix: Floats, row_low: ArrayLike, row_high: ArrayLike, high: ArrayLike = inf
    ) -> Programme:
        """An LP over times, as tight as can be without round-off over the horizon making it infeasible."""
        round_off = _ROUND_OFF_PER_UNIT_OF_TIME * self.horizon
        return Programme(
            cost,
            matrix,
            row_low,
            row_high,
            0,
            high,
            presolve=False,
            tolerance=LP_TOLERANCE,
            round_off=round_off,
        )


def scaled(problem: Problem) -> System:
    """`problem`, whose horizon is not zero, in the solvers' units."""
    rate = np.array([mode.rate for mode in problem.modes], dtype=float).T
    below, above = _headroom(problem, rate)
    rate /= (below + above)[:, None]
    time_unit_h = float(1 / np.abs(rate).max() if rate.any() else min(problem.horizon_h, 1.0))
    run_cost = np.array([mode.cost_per_hour for mode in problem.modes], dtype=float) * time_unit_h
    start_cost = np.array([mode.start_cost for mode in problem.modes], dtype=float)
    cost_unit = _typical(np.append(run_cost, start_cost))
    paid_by_name = {mode.name: index for index, mode in enumerate(problem.modes) if not mode.free}
    return System(
        names=tuple(mode.name for mode in problem.modes),
        rate=rate * time_unit_h,
        run_cost=run_cost / cost_unit,
        start_cost=start_cost / cost_unit,
        start=below / (below + above),
        horizon=problem.horizon_h / time_unit_h,
        running=None if problem.running is None else paid_by_name.get(problem.running),
        time_unit_h=time_unit_h,
        cost_unit=cost_unit,
    )


def _typical(costs: Floats) -> float:
    """Not the dearest: beside one prohibitive mode, the others' costs would be lost in the tolerances."""
    positive = np.sort(costs[costs > 0])
    return float(max(positive[len(positive) // 3], 1e-12 * positive[-1])) if len(positive) else 1.0


def _headroom(problem: Problem, rate: Floats) -> tuple[Floats, Floats]:
    """How far each room may fall and rise.

    An edge far out of reach is drawn in, though not into reach. Otherwise all that can happen in a
    very wide band or a very short horizon would be lost in the tolerances.
    """
    speed = np.abs(rate).max(axis=1)
    reach = np.full(len(speed), inf)
    reach[speed > 0] = 2 * problem.horizon_h * speed[speed > 0]
    below, above = np.subtract(problem.start, problem.low), np.subtract(problem.high, problem.start)
    return np.minimum(below, reach), np.minimum(above, reach)
