"""A linear programme that is filled in by whole arrays of rows and columns."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from controller.mpc._model import Indices
from controller.planning.lp import Programme, SolverError
from controller.thermal.dynamics import Floats

_NEGLIGIBLE = 1e-7


class Table:
    """`scale` is the size of an ordinary cost, since the solver's tolerances are absolute."""

    def __init__(self, scale: float) -> None:
        self._scale = scale
        self._columns: list[Floats] = [np.empty((3, 0))]
        self._rows: list[Floats] = [np.empty((2, 0))]
        self._entries: list[Floats] = [np.empty((3, 0))]
        self._programme: Programme | None = None

    def columns(self, cost: ArrayLike, low: ArrayLike, high: ArrayLike) -> Indices:
        return _numbered(self._columns, cost, low, high)

    def rows(self, low: ArrayLike, high: ArrayLike) -> Indices:
        return _numbered(self._rows, low, high)

    def enter(self, rows: Indices, columns: Indices, values: ArrayLike) -> None:
        block = _block(rows, columns, values)
        self._entries.append(block[:, np.abs(block[2]) > _NEGLIGIBLE])

    def solve(self, new_costs: tuple[Indices, Floats] | None = None) -> tuple[Floats, Floats]:
        """The solution and the rows' duals. A second solve, with other costs, starts from the first."""
        cost, low, high = np.hstack(self._columns)
        if self._programme is None:
            row_low, row_high = np.hstack(self._rows)
            rows, columns, values = np.hstack(self._entries)
            places = rows.astype(np.int32), columns.astype(np.int32)
            matrix = coo_array((values, places), shape=(len(row_low), len(cost)))
            self._programme = Programme(
                cost / self._scale, matrix, row_low, row_high, low, high, presolve=False
            )
        if new_costs:
            cost[new_costs[0]] = new_costs[1]
            self._programme.set_cost(cost / self._scale)
        solution = self._programme.solve()
        if solution.x is None or solution.row_duals is None:
            raise SolverError(f"A linear programme of the planner ended as {solution.outcome.name}.")
        return solution.x, solution.row_duals * self._scale


def _block(*arrays: ArrayLike) -> Floats:
    block = np.empty((len(arrays), *np.broadcast(*arrays).shape))
    for index, array in enumerate(arrays):
        block[index] = array
    return block.reshape(len(arrays), -1)


def _numbered(blocks: list[Floats], *arrays: ArrayLike) -> Indices:
    first = sum(block.shape[1] for block in blocks)
    blocks.append(_block(*arrays))
    return first + np.arange(blocks[-1].shape[1]).reshape(np.broadcast(*arrays).shape)
