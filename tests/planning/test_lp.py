from math import inf, nan

import numpy as np
import pytest
from scipy import sparse

from controller.planning.lp import Outcome, Programme, SolverError

MATRIX = np.array([[1.0, 1.0], [0.0, 0.0], [1.0, 0.0]])


def diet(matrix=MATRIX, cost=(1, 3), need=4.0, **options):
    return Programme(cost, matrix, [need, 0, -inf], [inf, 0, 1.5], **options)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_dense_and_sparse_matrices_give_the_optimum_and_its_duals(form):
    solution = diet(form(MATRIX)).solve()
    assert solution.outcome is Outcome.OPTIMAL
    assert solution.x == pytest.approx([1.5, 2.5])
    assert solution.objective == solution.bound == pytest.approx(9)
    assert solution.row_duals == pytest.approx([3, 0, -2])


def test_integer_columns_come_back_whole():
    solution = diet(integer=[True, False]).solve(start=[0, 4])
    assert solution.x == pytest.approx([1, 3])
    assert solution.bound == pytest.approx(10)
    assert solution.row_duals is None


def test_a_changed_programme_is_solved_again():
    programme = diet()
    programme.solve()
    programme.set_bounds([0], 0, 1)
    assert programme.solve().objective == pytest.approx(10)
    programme.set_cost([1, 0])
    programme.add_rows(np.array([[0, 1]]), -inf, 3.5)
    assert programme.solve().x == pytest.approx([0.5, 3.5])


def test_no_point_is_returned_without_a_solution():
    infeasible, unbounded = diet(high=1).solve(), diet(cost=(1, -1)).solve()
    assert (infeasible.outcome, infeasible.x, infeasible.bound) == (Outcome.INFEASIBLE, None, inf)
    assert (unbounded.outcome, unbounded.x, unbounded.bound) == (Outcome.UNBOUNDED, None, -inf)


def test_a_search_stopped_early_keeps_its_starting_point():
    weights = np.random.default_rng(0).integers(1, 100, (5, 40))
    programme = Programme(-weights.sum(0), weights, 0, weights.sum(1) // 2, high=1, integer=True)
    solution = programme.solve(start=np.zeros(40), max_nodes=0)
    assert solution.outcome is Outcome.STOPPED
    assert solution.bound <= solution.objective <= 0


@pytest.mark.parametrize("fault", [{"cost": (nan, 1)}, {"matrix": MATRIX * nan}, {"need": nan}])
def test_nan_is_refused_before_it_can_hang_the_solver(fault):
    with pytest.raises(SolverError):
        diet(**fault)


def test_nothing_is_printed(capfd):
    diet(integer=True).solve()
    assert capfd.readouterr() == ("", "")
