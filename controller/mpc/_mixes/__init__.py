"""Stage 3, solve the mixes between and within the paid actions.

With the paid actions fixed, what is left is a linear programme: the shares of the free actuators, and the
levels within each run. Stage 2 could switch only on its steps, so the same programme also moves each switch
to its exact time (`_shifts`). The effect of a move is linearised, so the result is simulated, and kept only
if it is better. With constant rates the linearisation is exact, and a run that the others can make up for is
dropped.
"""

from dataclasses import dataclass

import numpy as np

from controller.mpc import _tuning
from controller.mpc._actions import PaidActions
from controller.mpc._mixes._checks import Checks, choose_checks
from controller.mpc._mixes._shifts import Shifts, reach_h
from controller.mpc._mixes._switches import Switches
from controller.mpc._model import Indices, Model, Timetable, Trajectory, merge_times_h
from controller.mpc._objective import Objective
from controller.mpc._programme import Shares, discomfort, limit_air, new_table
from controller.mpc._table import Table
from controller.thermal.dynamics import Floats


@dataclass(frozen=True, slots=True)
class Mixes:
    """The mixes around one set of switches, and how they fare."""

    switches: Switches
    timetable: Timetable
    trajectory: Trajectory
    checks: Checks
    score: float
    """The value of the objective."""
    spending: float
    """The score without its discomfort."""
    outlay: float
    """The same without the worth of the heat that is left at the horizon."""
    starting: float
    """The part of that which pays for starts."""
    outside_k: float
    """The furthest beyond its limits that a room goes, once it has been inside them."""

    @property
    def worst_k(self) -> Floats:
        """The furthest beyond its limits that each room is found."""
        worst_k = np.zeros(self.trajectory.air.shape[1])
        np.maximum.at(worst_k, self.checks.rooms, self.checks.outside_k(self.trajectory))
        return worst_k

    @property
    def rank(self) -> tuple[bool, float]:
        """The lower the better. Keeping inside the limits comes before any saving."""
        return self.outside_k > _tuning.INSIDE_K, self.score


def solve_mixes(model: Model, objective: Objective, actions: PaidActions) -> Mixes:
    stage = _Stage(model, objective)
    best = stage.descend(Switches.of(model, actions))
    while model.constant_rates and (better := stage.drop_a_run(best)):
        best = better
    return best


class _Stage:
    def __init__(self, model: Model, objective: Objective) -> None:
        self._model, self._objective = model, objective
        self._open = ~model.paid | model.modulated
        self._reach_h = reach_h(model, self._open)
        self._worth_a_pass = (
            _tuning.WORTH_A_PASS_AMONG_MIXES
            if model.constant_rates or self._open.any()
            else _tuning.WORTH_A_PASS
        )

    def descend(self, switches: Switches) -> Mixes:
        """Move the switches again and again, while that saves much or brings a room nearer its limits."""
        best, share_of_reach = self._fill(switches), 1.0
        for _ in range(_tuning.MOST_PASSES):
            before, moved = best, self._shift(best, share_of_reach)
            no_further_out = moved.outside_k <= max(before.outside_k, _tuning.LINEARISATION_K) + 1e-6
            best = moved if moved.score < before.score and no_further_out else before
            worthwhile = self._worth_a_pass * abs(best.outlay)
            if before.spending - best.spending > worthwhile and best.outside_k <= _tuning.INSIDE_K:
                continue
            if best.outside_k <= _tuning.INSIDE_K or abs(before.score - moved.score) <= worthwhile:
                break
            if best is before or best.outside_k < _tuning.LINEARISATION_K:
                share_of_reach *= _tuning.REACH_SHRINKS
        return best

    def _fill(self, switches: Switches) -> Mixes:
        """The best mixes around these runs."""
        model = self._model
        timetable = self._runs_alone(switches)
        if self._open.any():
            table = new_table(self._objective)
            checks = choose_checks(model, switches, timetable.times_h, self._open, None)
            shares, _ = self._limit(table, timetable, checks, None)
            assert shares
            timetable = shares.timetable(table.solve()[0])
        trajectory = Trajectory(model, timetable.times_h, model.delivered(timetable, model.output))
        checks = choose_checks(model, switches, timetable.times_h, self._open, trajectory)
        outside_k = checks.outside_k(trajectory)
        starting = self._starting(switches)
        outlay = self._running(timetable) + starting
        spending = outlay + float((trajectory.modal[-1] * self._objective.modal_terminal_cost(model)).sum())
        score = spending + discomfort(
            self._objective, np.maximum(outside_k - _tuning.INSIDE_K / 2, 0), checks.lasting_h(outside_k)
        )
        start_c, problem = trajectory.air[0], model.problem
        first_inside_h = np.where((problem.floor[0] <= start_c) & (start_c <= problem.ceiling[0]), 0, np.inf)
        np.minimum.at(first_inside_h, checks.rooms[outside_k == 0], checks.times_h[outside_k == 0])
        later_k = outside_k[checks.times_h > first_inside_h[checks.rooms]]
        return Mixes(
            switches,
            timetable,
            trajectory,
            checks,
            float(score),
            spending,
            outlay,
            starting,
            float(later_k.max(initial=0)),
        )

    def _shift(self, candidate: Mixes, share_of_reach: float) -> Mixes:
        switches, reach = candidate.switches, self._reach_h * share_of_reach
        if not reach[switches.actuators].any():
            return candidate
        table = new_table(self._objective)
        shares, rows = self._limit(table, candidate.timetable, candidate.checks, candidate.trajectory)
        shifts = Shifts(table, self._model, self._objective, switches, reach)
        shifts.heat(rows, candidate.checks, candidate.trajectory)
        if shares:
            shifts.supply(shares.supply_rows, candidate.timetable.times_h)
        return self._fill(shifts.apply(table.solve()[0]))

    def drop_a_run(self, candidate: Mixes) -> Mixes | None:
        """Try each actuator without its shortest run, which the others may be able to make up for.

        A room is checked at its switches, so one that is outside its limits would seem better off with none.
        """
        model, worst_k = self._model, candidate.worst_k
        alone = ~model.is_valve & ~np.isin(np.arange(len(model.paid)), list(model.rules.valves))
        alone &= ~model.problem.effects_k_per_h[:, worst_k > model.problem.epsilon].any(axis=1)
        for j in np.flatnonzero(alone & (model.problem.start_costs > 0))[: _tuning.MOST_DROPPED].tolist():
            fewer = candidate.switches.without_shortest_run(j)
            trial = fewer and self.descend(fewer)
            if trial and trial.rank < candidate.rank and (trial.worst_k <= worst_k + _tuning.INSIDE_K).all():
                return trial
        return None

    def _runs_alone(self, switches: Switches) -> Timetable:
        model = self._model
        times_h = merge_times_h(model.problem.edges_h, switches.times_h)
        shares = np.zeros((len(times_h) - 1, len(model.owner)))
        shares[:, model.first_mode] = switches.on_between(times_h)
        return Timetable(times_h, shares)

    def _limit(
        self, table: Table, timetable: Timetable, checks: Checks, trajectory: Trajectory | None
    ) -> tuple[Shares | None, Indices]:
        """Add the limits on the air, and the open actuators' shares around the runs of `timetable`."""
        model, objective, times_h = self._model, self._objective, timetable.times_h
        outside_k = 0 * checks.hours if trajectory is None else checks.outside_k(trajectory)
        if self._open.any() or trajectory is None:
            trajectory = Trajectory(model, times_h, model.delivered(timetable, model.output) * ~self._open)
        air_c, _ = trajectory.sample(checks.times_h, checks.rooms)
        rows = limit_air(
            table,
            objective,
            checks.floor - air_c,
            checks.ceiling - air_c,
            checks.lasting_h(outside_k),
            outside_k,
        )
        if not self._open.any():
            return None, rows
        running = model.by_actuator(timetable.shares).round() * model.paid
        duty = running, np.where(model.paid, running, 1)
        shares = Shares(table, model, objective, times_h, objective.cost_per_hour, duty, self._open)
        if objective.tiers:
            shares.share_the_meter(objective.tiers, objective.tiers.threshold_kw)
            shares.bar_strong_stages(objective.tiers.threshold_kw[:, -1])
        for room in np.flatnonzero(model.problem.effects_k_per_h[self._open].any(axis=0)).tolist():
            shares.heat(rows[checks.rooms == room], room, checks.times_h[checks.rooms == room])
        return shares, rows

    def _running(self, timetable: Timetable) -> float:
        model, objective = self._model, self._objective
        energy = np.diff(timetable.times_h) @ model.delivered(timetable, objective.cost_per_hour).sum(axis=1)
        if tiers := objective.tiers:
            claims_kw = np.moveaxis(tiers.claims_kw, -1, 0)
            claimed_kw = np.column_stack([model.delivered(timetable, each).sum(axis=1) for each in claims_kw])
            crowding = tiers.crowding_per_h(model.problem._period_at(timetable.times_h[:-1]), claimed_kw)
            energy += np.diff(timetable.times_h) @ crowding
        return float(energy)

    def _starting(self, switches: Switches) -> float:
        starts = switches.signs > 0
        periods = self._model.problem._period_at(switches.times_h[starts])
        return float(self._objective.start_cost[periods, switches.actuators[starts]].sum())
