"""Columns that move each switch a little earlier or later, and the rows that keep the rules while they do.

Every rule becomes an order between two switches, with a least gap. The effect of a move on the air is the
impulse response of the room. A check at the peak or trough after a switch moves with that switch.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import inf

import numpy as np

from controller.equipment._rules import members
from controller.mpc import _tuning
from controller.mpc._mixes._checks import JUST_AFTER_H, Checks
from controller.mpc._mixes._switches import Switches
from controller.mpc._model import Flags, Indices, Model, Trajectory
from controller.mpc._objective import Objective
from controller.mpc._table import Table
from controller.thermal.dynamics import AIR, Floats

_Order = tuple[int, int, float]
"""An earlier switch, a later one, and the least hours between them."""


def reach_h(model: Model, is_open: Flags) -> Floats:
    """How far each actuator's switches may move in one pass.

    Those of an actuator that modulates stay where they are, since its level already trims its heat.
    """
    problem = model.problem
    settling_h = _tuning.SHIFT_PER_SETTLING / np.maximum(problem.each_room("settling_per_h"), 1e-9)
    if is_open.any():
        settling_h = np.minimum(settling_h, _tuning.SHIFT_AMONG_MIXES_H)
    by_room = np.maximum(settling_h, _tuning.SHIFT_PER_LAG * model.emitter_lag_h)
    reach = np.where(problem.effects_k_per_h != 0, by_room, inf).min(axis=1, initial=problem.edges_h[-1])
    fixed = is_open.copy()
    for source, valves in model.rules.valves.items():
        family = [source, *members(valves)]
        all_free = not is_open[source] and not model.paid[family[1:]].any()
        fixed[family] |= is_open[family].any() and not all_free
        reach[source] = reach[family].min()
    return np.where(fixed, 0, reach)


class Shifts:
    def __init__(
        self, table: Table, model: Model, objective: Objective, switches: Switches, reach: Floats
    ) -> None:
        self._table, self._model, self._switches = table, model, switches
        problem, times_h, actuators = model.problem, switches.times_h, switches.actuators
        self._reach_h = reach[actuators] * (np.arange(len(times_h)) < _tuning.MOST_SHIFTED)
        # A run that the horizon cuts short of its minimum time cannot be made to stop sooner.
        for j in np.unique(actuators).tolist():
            start, stop = switches.runs(j)[-1]
            if start >= 0 and times_h[stop] == switches.horizon_h < times_h[start] + model.rules.min_on_h[j]:
                self._reach_h[stop] = 0
        # A start belongs to the period after it, and a stop to the one before.
        period = problem._period_at(times_h + switches.signs * JUST_AFTER_H)
        supply = model.supply(model.output[:, model.first_mode])[period, actuators]
        modes = model.first_mode[actuators]
        self._delaying = -switches.signs * supply * model.output[period, modes]
        """The hours of full output that an hour's delay adds."""

        running = objective.cost_per_hour[period, modes] * supply
        left = np.exp(-model.decay_per_h * (problem.edges_h[-1] - times_h)[:, None, None])
        terminal = (left * model.gain[actuators] * objective.modal_terminal_cost(model)).sum(axis=(1, 2))
        cost = -switches.signs * running + self._delaying * terminal
        # Where switches may move for hours the linearisation is exact, and only ties need breaking.
        toll = (
            _tuning.SHIFT_TOLL * np.minimum(_tuning.COARSEST_STEP_H / np.maximum(self._reach_h, 1e-9), 1) ** 2
        )
        toll *= np.abs(running)
        toll[_tuning.MOST_TRIMMED :] += np.abs(cost[_tuning.MOST_TRIMMED :])
        earliest_h, latest_h = self._windows_h(period)
        self._later = table.columns(toll + cost, 0, np.clip(latest_h - times_h, 0, self._reach_h))
        self._earlier = table.columns(toll - cost, 0, np.clip(times_h - earliest_h, 0, self._reach_h))
        self._keep_orders([*self._minimum_times(), *self._sequences(), *self._sources()])
        if problem.grid and problem.grid.limited:
            self._keep_the_cap(problem.grid.rated_kw, problem.grid.headroom_kw)
        if model.rules.capped:
            self._keep_the_cap(problem.powers_kw, np.full_like(problem.hours, model.rules.max_power_kw))

    def heat(self, rows: Indices, checks: Checks, trajectory: Trajectory) -> None:
        model, switches = self._model, self._switches
        moving = (model.problem.effects_k_per_h[switches.actuators] != 0) & (self._reach_h > 0)[:, None]
        led = checks.switches >= 0
        moving[checks.switches[led], checks.rooms[led]] |= self._reach_h[checks.switches[led]] > 0
        _, slopes = trajectory.sample(checks.times_h, checks.rooms)
        for room in np.flatnonzero(moving.any(axis=0)).tolist():
            own, here = np.flatnonzero(moving[:, room]), np.flatnonzero(checks.rooms == room)
            since_h = checks.times_h[here, None] - switches.times_h[own]
            weights = model.gain[switches.actuators[own], room] * model.readout[room, AIR]
            fading = np.exp(-model.decay_per_h[room] * np.maximum(since_h, 0)[..., None])
            effect = (fading * weights).sum(axis=2) * self._delaying[own] * (since_h > JUST_AFTER_H / 2)
            # A check at the very instant of its switch comes before the later switches of that instant.
            leader = checks.switches[here, None]
            behind = (own > leader) & (leader >= 0) & (since_h < 2 * JUST_AFTER_H)
            carried = slopes[here] + (effect * behind).sum(axis=1)
            self._enter(rows[here, None], own, effect * ~behind + (own == leader) * carried[:, None])

    def supply(self, supply_rows: dict[int, list[Indices]], boundaries_h: Floats) -> None:
        """A source's longer or shorter run gives its free valves more or less time beside the switch."""
        switches = self._switches
        for source, row_sets in supply_rows.items():
            own = np.flatnonzero((switches.actuators == source) & (self._reach_h > 0))
            stretch = np.searchsorted(
                boundaries_h[1:-1], (switches.times_h + switches.signs * JUST_AFTER_H)[own]
            )
            for rows in row_sets:
                self._enter(rows[stretch], own, -self._delaying[own] / np.diff(boundaries_h)[stretch])

    def apply(self, solution: Floats) -> Switches:
        return self._switches.at(self._switches.times_h + solution[self._later] - solution[self._earlier])

    def _enter(self, rows: Indices, switches: Indices, per_hour_later: Floats | float) -> None:
        self._table.enter(rows, self._later[switches], per_hour_later)
        self._table.enter(rows, self._earlier[switches], -np.asarray(per_hour_later))

    def _windows_h(self, period: Indices) -> tuple[Floats, Floats]:
        """No switch moves before its lock ends, or across a change of price, headroom or a room's limit."""
        problem, actuators = self._model.problem, self._switches.actuators
        limits = np.diff([problem.floor, problem.ceiling], axis=1).any(axis=0)
        hard = np.diff(problem.cost_per_hour, axis=0).astype(bool) | limits @ (problem.effects_k_per_h != 0).T
        if problem.grid:
            hard |= np.outer(np.diff(problem.grid.headroom_kw) != 0, problem.grid.rated_kw > 0)
        edges_h = np.where(
            np.pad(hard, ((1, 1), (0, 0)), constant_values=True), problem.edges_h[:, None], np.nan
        )
        earliest_h = np.fmax.accumulate(edges_h)[period, actuators]
        latest_h = np.fmin.accumulate(edges_h[::-1])[::-1][period + 1, actuators]
        return np.maximum(earliest_h, self._model.locked_h[actuators]), latest_h

    def _minimum_times(self) -> Iterator[_Order]:
        rules, switches = self._model.rules, self._switches
        for j in np.unique(switches.actuators).tolist():
            for first, second in pairwise(np.flatnonzero(switches.actuators == j).tolist()):
                yield first, second, rules.min_on_h[j] if switches.signs[first] > 0 else rules.min_off_h[j]

    def _sequences(self) -> Iterator[_Order]:
        """Switches keep their order among rivals, and within a room, where the linearisation relies on it."""
        quick = (self._model.problem.effects_k_per_h != 0) & (self._model.emitter_lag_h == 0)
        in_rooms = (tuple(np.flatnonzero(serving).tolist()) for serving in quick.T)
        for together in dict.fromkeys([*in_rooms, *(tuple(members(c)) for c in self._model.rules.cliques)]):
            if len(together) > 1:
                indices = np.flatnonzero(np.isin(self._switches.actuators, together)).tolist()
                yield from ((first, second, 0.0) for first, second in pairwise(indices))

    def _sources(self) -> Iterator[_Order]:
        """Each run of a valve stays within its source's, and some valve stays open throughout that."""
        switches, rules = self._switches, self._model.rules
        begins_h, ends_h = np.append(switches.times_h, -inf).tolist(), switches.times_h.tolist()
        for source, valves in rules.valves.items():
            if not self._model.paid[list(members(valves))].any():
                continue
            valve_runs = [run for valve in members(valves) for run in switches.runs(valve)]
            for start, stop in switches.runs(source):
                inside = [
                    (a, b)
                    for a, b in valve_runs
                    if ends_h[b] > begins_h[start] and begins_h[a] < ends_h[stop]
                ]
                for opens, closes in inside:
                    yield from ((start, opens, 0.0), (closes, stop, 0.0))
                covered, covered_h = start, max(begins_h[start], 0)
                while source in rules.outlets and covered_h < ends_h[stop]:
                    bridging = [(ends_h[b], a, b) for a, b in inside if begins_h[a] <= covered_h < ends_h[b]]
                    if not bridging:
                        break
                    covered_h, opens, closes = max(bridging)
                    yield opens, covered, 0.0
                    covered = closes
                if source in rules.outlets:
                    yield stop, covered, 0.0

    def _keep_orders(self, orders: list[_Order]) -> None:
        """A second switch of -1 is a start before the plan, and the first must then not move later."""
        first, second, gap_h = np.array(orders).reshape(-1, 3).T
        pinned = first[(first >= 0) & (second < 0)].astype(np.intp)
        pinned = pinned[self._switches.times_h[pinned] == 0]
        self._enter(self._table.rows(-inf, np.zeros(len(pinned))), pinned, 1.0)
        known = (first >= 0) & (second >= 0) & (first != second)
        first, second = first[known].astype(np.intp), second[known].astype(np.intp)
        spare_h = np.maximum(self._switches.times_h[second] - self._switches.times_h[first] - gap_h[known], 0)
        at_risk = spare_h < self._reach_h[first] + self._reach_h[second]
        rows = self._table.rows(-spare_h[at_risk], inf)
        self._enter(rows, second[at_risk], 1.0)
        self._enter(rows, first[at_risk], -1.0)

    def _keep_the_cap(self, powers_kw: Floats, cap_kw: Floats) -> None:
        """Wherever longer runs could pass the period's cap, no start may overtake a stop that came before it.

        Runs that did not overlap then still do not. Each such instant gets a barrier, which may slide: its
        stops stay before it, its starts after it, and the barriers stay in order.
        """
        switches, table = self._switches, self._table
        stretched_h = switches.times_h - switches.signs * self._reach_h
        order = np.lexsort((-switches.signs, stretched_h))
        most_kw = powers_kw @ switches.on_before + np.cumsum(
            (switches.signs * powers_kw[switches.actuators])[order]
        )
        periods = self._model.problem._period_at(np.append(0, switches.times_h[order]))
        over = np.append(powers_kw @ switches.on_before, most_kw) > cap_kw[periods]
        count = np.append(0, np.cumsum(over))
        first = np.searchsorted(stretched_h[order], switches.times_h - self._reach_h - 1e-9)
        last = np.searchsorted(stretched_h[order], switches.times_h + self._reach_h + 1e-9)
        near = switches.times_h <= (switches.times_h + self._reach_h)[self._reach_h > 0].max(initial=-inf)
        risky = np.flatnonzero((count[last + 1] > count[first]) & near)
        instants_h, instant = np.unique(switches.times_h[risky], return_inverse=True)
        barriers = table.columns(np.zeros_like(instants_h), -inf, inf)
        rows = table.rows(np.zeros(len(risky)), inf)
        self._enter(rows, risky, switches.signs[risky])
        table.enter(rows, barriers[instant], -switches.signs[risky])
        rows = table.rows(-np.diff(instants_h), inf)
        table.enter(rows, barriers[1:], 1)
        table.enter(rows, barriers[:-1], -1)
