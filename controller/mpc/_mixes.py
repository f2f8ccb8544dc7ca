"""The cheapest limit-safe abstract schedule if starts were free: one mix for each period, by LP.

A mix is held as a duty share for each piece of equipment, so that twenty valves are twenty numbers
and not a million modes. Where the bands cannot be kept, the shortfall is paid for at a rising rate.
"""

from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array

from controller.mpc.problem import ChainedProblem
from controller.planning.lp import Programme, SolverError
from controller.thermal.dynamics import AIR, CORE, MASS, Floats

_SHORTFALL_STEPS = ((0.5, 0.5), (inf, 3.0))
"""How many kelvin each step of shortfall covers, and the square's slope on it."""

_Indices = NDArray[np.int64]


@dataclass(frozen=True, slots=True)
class Mixes:
    duty: Floats
    states: Floats
    """Core and mass (last axis) of each room at each edge, the start included."""
    state_costs: Floats
    """What one more kelvin in each state would add to the cost, on arriving at each edge after the start."""
    band_prices: Floats
    """What it costs to hold each room at each of those edges: positive at the bottom, negative at the top."""
    power_prices: Floats
    """What one more kilowatt would save in each period."""
    contested: NDArray[np.bool_]
    """Whether the cap, or an exclusion in another room, holds back each piece of equipment in each period."""


def cheapest_mixes(
    problem: ChainedProblem,
    cost_per_hour: Floats,
    limits: tuple[Floats, Floats],
    discomfort_per_k2_h: float,
    end_costs: Floats | float = 0.0,
) -> Mixes:
    """`limits` bound the core at each edge after the start, and `end_costs` price the last core and mass."""
    carry, response = problem.transitions(problem.hours)
    carry, response = carry[..., :AIR, :AIR], response[..., :AIR]
    periods, rooms = problem.low.shape
    table = _Table()
    duty = table.columns(cost_per_hour * problem.hours[:, None], 0, 1)
    ends = np.zeros((periods, rooms, 2))
    ends[-1] = end_costs

    # A state is a sum of columns: the core is what lies within the limits, less a shortfall, plus an excess.
    parts = [
        (CORE, 1, table.columns(ends[..., CORE], *limits)),
        (MASS, 1, table.columns(ends[..., MASS], -inf, inf)),
    ]
    for width_k, slope_k in _SHORTFALL_STEPS:
        pain = discomfort_per_k2_h * slope_k * np.maximum(problem.hours, 0.25)[:, None]
        parts += [(CORE, sign, table.columns(pain + sign * ends[..., CORE], 0, width_k)) for sign in (-1, 1)]

    pushed = response * problem.push_k_per_h[..., None]
    pushed[0] += np.einsum("rij,rj->ri", carry[0], problem.start[:, :AIR])
    motion = table.rows(pushed, pushed)
    for state, sign, columns in parts:
        table.enter(motion[..., state], columns, sign)
        table.enter(motion[1:], columns[:-1, :, None], -sign * carry[1:, ..., state])
    mover, room = np.nonzero(problem.effects_k_per_h)
    table.enter(
        motion[:, room], duty[:, mover, None], -response[:, room] * problem.effects_k_per_h[mover, room, None]
    )
    cap, rivalries = _tie_equipment(table, problem, duty)

    x, duals = table.solve()
    states = np.zeros((periods, rooms, 2))
    for state, sign, columns in parts:
        states[..., state] += sign * x[columns]
    state_costs = duals[motion]
    onward = np.concatenate(
        [np.einsum("pri,pri->pr", state_costs[1:], carry[1:, ..., CORE]), ends[-1:, :, CORE]]
    )
    power_prices = np.zeros(periods) if cap is None else -duals[cap]
    contested = np.outer(power_prices > 1e-9, problem.powers_kw > 0)
    for rows, pair in rivalries:
        contested[:, pair] |= duals[rows, None] < -1e-9
    states = np.concatenate([problem.start[None, :, :AIR], states])
    return Mixes(x[duty], states, state_costs, onward - state_costs[..., CORE], power_prices, contested)


def _tie_equipment(
    table: "_Table", problem: ChainedProblem, duty: _Indices
) -> tuple[_Indices | None, list[tuple[_Indices, list[int]]]]:
    """Add sources, exclusions and the cap. Returns the cap's rows, and those of exclusions between rooms."""
    every_period, effects = np.ones(len(duty)), problem.effects_k_per_h
    rivalries = []
    for j, equipment in enumerate(problem.equipment):
        if equipment.requires is not None:
            table.enter(
                table.rows(-inf, 0 * every_period)[:, None], duty[:, [j, equipment.requires]], [1, -1]
            )
        for other in (other for other in equipment.excludes if other > j):
            rows = table.rows(-inf, every_period)
            table.enter(rows[:, None], duty[:, [j, other]], 1)
            if not (effects[j] * effects[other]).any():
                rivalries.append((rows, [j, other]))
    if problem.max_power_kw >= problem.powers_kw.sum():
        return None, rivalries
    cap = table.rows(-inf, problem.usable_kw * every_period)
    table.enter(cap[:, None], duty, problem.powers_kw)
    return cap, rivalries


class _Table:
    """A linear programme, filled in by whole arrays of rows and columns."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []

    def columns(self, cost: ArrayLike, low: ArrayLike, high: ArrayLike) -> _Indices:
        return _append(self._columns, cost, low, high)

    def rows(self, low: ArrayLike, high: ArrayLike) -> _Indices:
        return _append(self._rows, low, high)

    def enter(self, rows: _Indices, columns: _Indices, values: ArrayLike) -> None:
        _append(self._entries, rows, columns, values)

    def solve(self) -> tuple[Floats, Floats]:
        cost, low, high = np.hstack(self._columns)
        row_low, row_high = np.hstack(self._rows)
        rows, columns, values = np.hstack(self._entries)
        matrix = coo_array((values, (rows.astype(int), columns.astype(int))), shape=(len(row_low), len(cost)))
        scale = np.abs(self._columns[0][0]).max(initial=0) or 1.0
        solution = Programme(cost / scale, matrix, row_low, row_high, low, high, presolve=False).solve()
        if solution.x is None or solution.row_duals is None:
            raise SolverError(f"The programme over the periods ended as {solution.outcome.name}.")
        return solution.x, solution.row_duals * scale


def _append(blocks: list[Floats], *arrays: ArrayLike) -> _Indices:
    first, spread = sum(block.shape[1] for block in blocks), np.broadcast_arrays(*arrays)
    blocks.append(np.array([array.ravel() for array in spread], dtype=float))
    return first + np.arange(spread[0].size).reshape(spread[0].shape)
