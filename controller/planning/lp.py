"""Linear and mixed-integer programmes on HiGHS, with the checks that highspy leaves out.

highspy reports errors by return value, can hang on a NaN and hands back a vector even when it has
no solution. Every call to it goes through this module, so each of those is caught in one place.
"""

from dataclasses import dataclass
from enum import Enum, auto
from math import inf
from typing import TYPE_CHECKING, Any, TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from scipy.sparse import sparray, spmatrix

Floats: TypeAlias = NDArray[np.float64]
_Matrix: TypeAlias = "NDArray[Any] | sparray[Any, Any] | spmatrix[Any]"

_ROW_WISE = int(highspy.MatrixFormat.kRowwise)
_MINIMISE = int(highspy.ObjSense.kMinimize)
_HAS_SOLUTION = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_NO_COUNT_LIMIT = 2**31 - 1


class SolverError(RuntimeError):
    """HiGHS refused a programme or failed on it. That is our fault or its, and never the user's."""


class Outcome(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STOPPED = auto()
    """A limit on nodes or seconds came first. There may still be an `x`."""


_OUTCOMES = {
    highspy.HighsModelStatus.kOptimal: Outcome.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Outcome.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Outcome.UNBOUNDED,
    highspy.HighsModelStatus.kTimeLimit: Outcome.STOPPED,
    highspy.HighsModelStatus.kSolutionLimit: Outcome.STOPPED,
}

_FALLBACKS: tuple[dict[str, int | str], ...] = (
    # Other code may have sized HiGHS's one thread pool, or a stale basis left the simplex stuck.
    {"presolve": "on", "threads": 0},
    # Presolve cannot always tell infeasible from unbounded, nor the dual simplex prove either.
    {"presolve": "off", "simplex_strategy": int(highspy.simplex_constants.kSimplexStrategyPrimal)},
)
"""What to change, in turn, when a solve ends without an answer. The interior point method can hang."""


@dataclass(frozen=True, slots=True)
class Solution:
    outcome: Outcome
    x: Floats | None
    """A feasible point, or None. Integer columns can be 1e-6 off, so round them."""
    objective: float
    """The cost of `x`, or infinity without one."""
    bound: float
    """No feasible point is cheaper than this."""
    row_duals: Floats | None
    """How fast the optimum grows with each row's active bound. Only for an LP solved to the end."""
    iterations: int
    """Simplex iterations: a measure of work that does not depend on the clock."""


class Programme:
    """Minimise `cost @ x` with `row_low <= matrix @ x <= row_high` and `low <= x <= high`.

    Bounds may be scalars or infinite. After a change, the next solve starts from the last basis.
    `tolerance` is how far a row or a reduced cost may be off, at least 1e-10. A row is always allowed
    its `round_off`, which matters where huge terms cancel.
    """

    def __init__(
        self,
        cost: ArrayLike,
        matrix: _Matrix,
        row_low: ArrayLike,
        row_high: ArrayLike,
        low: ArrayLike = 0.0,
        high: ArrayLike = inf,
        *,
        integer: ArrayLike = False,
        presolve: bool = True,
        tolerance: float = 1e-7,
        round_off: float = 0.0,
    ) -> None:
        (rows, columns), starts, indices, values = _by_rows(matrix)
        integrality = np.broadcast_to(integer, columns).astype(np.int32)
        self._is_integer = bool(integrality.any())
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._set_options(
            output_flag=False,
            threads=1,
            presolve="on" if presolve else "off",
            primal_feasibility_tolerance=max(tolerance, round_off),
            dual_feasibility_tolerance=tolerance,
        )
        sizes = columns, rows, len(values)
        bounds = _bound(low, columns), _bound(high, columns), _bound(row_low, rows), _bound(row_high, rows)
        entries = starts, indices, values
        costs = _finite(_vector(cost, columns))
        _check(self._highs.passModel(*sizes, _ROW_WISE, _MINIMISE, 0, costs, *bounds, *entries, integrality))

    def set_cost(self, cost: ArrayLike) -> None:
        columns = self._highs.getNumCol()
        everyone = np.arange(columns, dtype=np.int32)
        _check(self._highs.changeColsCost(columns, everyone, _finite(_vector(cost, columns))))

    def set_bounds(self, columns: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        chosen = np.asarray(columns, dtype=np.int32)
        size = len(chosen)
        _check(self._highs.changeColsBounds(size, chosen, _bound(low, size), _bound(high, size)))

    def add_rows(self, matrix: _Matrix, row_low: ArrayLike, row_high: ArrayLike) -> None:
        (rows, _), starts, indices, values = _by_rows(matrix)
        bounds = _bound(row_low, rows), _bound(row_high, rows)
        _check(self._highs.addRows(rows, *bounds, len(values), starts, indices, values))

    def solve(
        self,
        *,
        start: ArrayLike | None = None,
        max_nodes: int = _NO_COUNT_LIMIT,
        seconds: float | None = None,
        gap: float = 0.0,
    ) -> Solution:
        """`start` (a feasible point), `max_nodes` and the relative `gap` concern integer columns only."""
        limit_s = inf if seconds is None else max(seconds, 0.0)
        if self._is_integer:
            self._set_options(mip_max_nodes=min(max_nodes, _NO_COUNT_LIMIT), mip_rel_gap=gap, mip_abs_gap=0.0)
        else:
            limit_s += self._highs.getRunTime()  # The clock of an LP runs on from one solve to the next.
            # A healthy solve takes a few iterations for each row. One that cycles must not run for ever.
            size = self._highs.getNumRow() + self._highs.getNumCol()
            self._set_options(simplex_iteration_limit=min(1000 + 100 * size, _NO_COUNT_LIMIT))
        self._set_options(time_limit=limit_s)
        if start is not None:
            columns = self._highs.getNumCol()
            everyone = np.arange(columns, dtype=np.int32)
            _check(self._highs.setSolution(columns, everyone, _finite(_vector(start, columns))))
        return self._read(self._run())

    def _run(self) -> Outcome:
        self._highs.run()
        for options in _FALLBACKS:
            if self._highs.getModelStatus() in _OUTCOMES:
                break
            _check(self._highs.clearSolver())
            self._set_options(**options)
            self._highs.run()
        status = self._highs.getModelStatus()
        if status not in _OUTCOMES:
            raise SolverError(f"HiGHS ended with: {self._highs.modelStatusToString(status)}")
        return _OUTCOMES[status]

    def _read(self, outcome: Outcome) -> Solution:
        info = self._highs.getInfo()
        iterations = max(info.simplex_iteration_count, 0)
        if outcome is Outcome.INFEASIBLE:
            return Solution(outcome, None, inf, inf, None, iterations)
        bound = info.mip_dual_bound if self._is_integer else -inf
        solved = outcome is Outcome.OPTIMAL
        if not solved and (outcome is Outcome.UNBOUNDED or info.primal_solution_status != _HAS_SOLUTION):
            return Solution(outcome, None, inf, bound, None, iterations)
        found, objective = self._highs.getSolution(), info.objective_function_value
        x = np.array(found.col_value)
        if solved and not self._is_integer:
            return Solution(outcome, x, objective, objective, np.array(found.row_dual), iterations)
        return Solution(outcome, x, objective, bound, None, iterations)

    def _set_options(self, **options: bool | float | str) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))


def _by_rows(matrix: Any) -> tuple[tuple[int, int], NDArray[np.int32], NDArray[np.int32], Floats]:
    """The shape, row starts, column indices and values, without importing scipy for a dense matrix."""
    if isinstance(matrix, np.ndarray):
        rows, indices = np.nonzero(matrix)
        starts, values = np.searchsorted(rows, np.arange(len(matrix))), matrix[rows, indices]
    else:
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()
        starts, indices, values = matrix.indptr[:-1], matrix.indices, matrix.data
    values = _finite(np.asarray(values, dtype=np.float64))
    return matrix.shape, starts.astype(np.int32), indices.astype(np.int32), values


def _vector(values: ArrayLike, size: int) -> Floats:
    vector = np.empty(size)
    vector[:] = values
    return vector


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise SolverError("A cost, coefficient or starting value is not finite.")
    return values


def _bound(values: ArrayLike, size: int) -> Floats:
    vector = _vector(values, size)
    if np.isnan(vector).any():
        raise SolverError("A bound is not a number.")
    return vector


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the programme or one of its options.")
