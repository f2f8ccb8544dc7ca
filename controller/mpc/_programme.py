"""The linear programme of stages 1 and 3: a share for each mode in each stretch, and limits on the air.

It is condensed: the air at each checked instant is written directly as the sum of the step responses to
the shares, so the programme has no state variables however many emitters a room has. Twenty valves are
twenty shares, and not a million joint modes.

A valve's columns hold its share times its source's output, which keeps a modulating source linear.
"""

from math import inf

import numpy as np

from controller.equipment._rules import members
from controller.mpc import _tuning
from controller.mpc._grid import Tiers
from controller.mpc._model import Flags, Indices, Model, Timetable
from controller.mpc._objective import Objective
from controller.mpc._table import Table
from controller.thermal.dynamics import AIR, Floats, gather_h


def new_table(objective: Objective) -> Table:
    return Table(objective.discomfort_per_k2_h / _tuning.DISCOMFORT_PER_K2)


def limit_air(
    table: Table,
    objective: Objective,
    below_k: Floats,
    above_k: Floats,
    hours: Floats,
    outside_k: Floats | float = 0.0,
) -> Indices:
    """Rows that keep a change in the air between `below_k` and `above_k`, or pay for `hours` of discomfort.

    `outside_k` is the shortfall expected at each, if that is known. The square is followed best around that.
    """
    rows = table.rows(below_k, np.maximum(above_k, below_k))
    known_k = np.broadcast_to(outside_k, rows.shape)[..., None]
    usual_k = _tuning.SHORTFALL_KNOTS_K
    first, second = np.moveaxis(
        np.where(
            known_k > usual_k[0],
            known_k * (1 + _tuning.SHORTFALL_SPREAD * np.array([-1, 1])),
            usual_k,
        ),
        -1,
        0,
    )
    widths_k = np.stack([first, second - first, first + inf], axis=-1)
    slopes_k = np.stack([first, first + second, 3 * second], axis=-1)
    penalty = objective.discomfort_per_k2_h * hours[..., None] * slopes_k
    for sign in (1, -1):
        table.enter(rows[..., None], table.columns(penalty, 0, widths_k), sign)
    return rows


def discomfort(objective: Objective, outside_k: Floats, hours: Floats) -> float:
    """What the pieces of `limit_air` stand for."""
    return float(
        objective.discomfort_per_k2_h
        * hours
        @ (outside_k * np.maximum(outside_k, _tuning.SHORTFALL_KNOTS_K[0]))
    )


class Shares:
    """The columns of the modes' shares, with the rules that tie them.

    Each actuator's duty in each stretch lies between `least` and `most`. An actuator that is not `open` has
    exactly the duty `least`, and its heat is left to the caller.
    """

    def __init__(
        self,
        table: Table,
        model: Model,
        objective: Objective,
        times_h: Floats,
        cost_per_hour: Floats,
        duty: tuple[Floats, Floats],
        is_open: Flags,
    ) -> None:
        self._table, self._model, self._times_h, self._open = table, model, times_h, is_open
        self._least, self._most = duty
        self._period, self._hours = model.problem._period_at(times_h[:-1]), np.diff(times_h)
        self._output, owner = model.output[self._period], model.owner
        self._breach_cost = 100 * objective.discomfort_per_k2_h * np.maximum(self._hours, 0.1)

        left_h = (times_h[-1] - times_h[1:])[:, None, None]
        lasting = np.exp(-model.decay_per_h * left_h) * gather_h(
            model.decay_per_h, self._hours[:, None, None]
        )
        terminal = np.tensordot(lasting * objective.modal_terminal_cost(model), model.gain, ([1, 2], [1, 2]))
        cost = self.energy_costs(cost_per_hour) + terminal[:, owner] * self._output
        self._most_supply = supply = model.supply(model.strongest(self._output))
        fixed = np.where(is_open, 0, self._least * supply)
        # A free valve is bounded by its source alone, whose run may be made longer.
        most = np.where(model.is_valve & ~model.paid, inf, self._most * supply)
        self.columns = table.columns(cost, fixed[:, owner], most[:, owner])
        self.supply_rows: dict[int, list[Indices]] = {source: [] for source in model.rules.valves}
        """For each source, the rows in which its output is taken from its valves' shares."""
        self._bound_duties()
        self._tie_valves()
        self.conflict_rows = [
            (clique, self._at_most(list(members(clique)), np.ones(len(is_open)), 1.0))
            for clique in model.rules.cliques
        ]

    def energy_costs(self, cost_per_hour: Floats) -> Floats:
        return cost_per_hour[self._period] * self._hours[:, None]

    def cap_power(self) -> Indices:
        rules = self._model.rules
        return self._at_most(list(range(len(self._open))), np.array(rules.powers_kw), rules.usable_kw)

    def share_the_meter(self, tiers: Tiers, threshold_kw: Floats) -> tuple[Indices, Indices, Indices]:
        """Charge for crowding where there can be any. Gives the stretches, the tiers and their rows."""
        model, claims_kw = self._model, tiers.claims_kw[self._period]
        most_kw = (np.maximum.reduceat(claims_kw, model.first_mode, axis=1) * self._most[..., None]).sum(
            axis=1
        )
        stretch, tier = np.nonzero(most_kw > threshold_kw[self._period] + 1e-6)
        period = self._period[stretch]
        rows = self._table.rows(-inf, threshold_kw[period, tier])
        self._table.enter(rows[:, None], self.columns[stretch], claims_kw[stretch, :, tier])
        excess = self._table.columns(tiers.step_per_kwh[period, tier] * self._hours[stretch], 0, inf)
        self._table.enter(rows, excess, -1)
        return stretch, tier, rows

    def bar_strong_stages(self, headroom_kw: Floats) -> None:
        """Stages are made real in rounds, so each must fit beside the other runs, and not only on average."""
        model, power_kw = self._model, self._model.grid_kw[self._period]
        least_kw = power_kw[:, model.first_mode]
        spare_kw = np.maximum(headroom_kw[self._period] - (least_kw * self._least).sum(axis=1), 0)
        staged = model.has_modes & ~model.continuous
        barred = (power_kw - least_kw[:, model.owner] > spare_kw[:, None] + 1e-6) & staged[model.owner]
        self._table.enter(self._table.rows(-inf, np.zeros(barred.sum())), self.columns[barred], 1)

    def heat(self, rows: Indices, room: int, times_h: Floats) -> None:
        """Enter the effect of the open actuators on the air of one room at these instants."""
        model = self._model
        modes = np.flatnonzero((self._open & (model.problem.effects_k_per_h[:, room] != 0))[model.owner])
        since_h = np.maximum(times_h[:, None] - self._times_h, 0)[..., None]
        weights = model.gain[model.owner[modes], room] * model.readout[room, AIR]
        step_response = gather_h(model.decay_per_h[room], since_h) @ weights.T
        response = (
            -np.diff(step_response, axis=1) * (self._output * (self._most > 0)[:, model.owner])[:, modes]
        )
        self._table.enter(rows[:, None, None], self.columns[:, modes], response)

    def timetable(self, solution: Floats) -> Timetable:
        model, shares = self._model, np.maximum(solution[self.columns], 0)
        duty, output = model.by_actuator(shares), model.by_actuator(shares * self._output)
        supply = model.supply(output / np.maximum(duty, 1e-9))
        shares = shares / np.maximum(supply, 1e-6)[:, model.owner]
        # Make each duty exactly what it must be. A valve whose source gives nothing has no share of its own.
        duty = model.by_actuator(shares)
        wanted = np.clip(duty.round(7), self._least, self._most)
        shares *= np.minimum(wanted / np.maximum(duty, 1e-9), 1)[:, model.owner]
        shares[:, model.first_mode] += np.maximum(wanted - duty, 0)
        return Timetable(self._times_h, shares.round(9))

    def _modes(self, actuators: list[int]) -> Indices:
        return np.flatnonzero(np.isin(self._model.owner, actuators))

    def _at_least(self, low: Floats, high: Floats | float) -> Indices:
        """Rows whose lower bounds may be broken at a great cost, since locks can make them impossible."""
        rows = self._table.rows(low, high)
        self._table.enter(rows, self._table.columns(self._breach_cost, 0, inf), 1)
        return rows

    def _at_most(self, actuators: list[int], weights: Floats, limit: float) -> Indices:
        """Rows that limit a weighted sum of duties. A valve counts as if its source ran flat out."""
        model, modes = self._model, self._modes(actuators)
        committed = (self._least * ~self._open)[:, actuators] @ weights[actuators]
        rows = self._table.rows(-inf, np.maximum(limit, committed) + 1e-9)
        values = (weights / np.maximum(self._most_supply, 1e-3))[:, model.owner[modes]]
        self._table.enter(rows[:, None], self.columns[:, modes], values)
        return rows

    def _bound_duties(self) -> None:
        model = self._model
        bounded = self._open & ~model.is_valve & (model.has_modes | self._least.any(axis=0))
        for j in np.flatnonzero(bounded):
            rows = self._at_least(self._least[:, j], self._most[:, j])
            self._table.enter(rows[:, None], self.columns[:, model.owner == j], 1)

    def _tie_valves(self) -> None:
        model, table, nothing = self._model, self._table, np.zeros_like(self._hours)
        for source, mask in model.rules.valves.items():
            valves, supplying = list(members(mask)), model.owner == source
            supply = self.columns[:, supplying], -self._output[:, supplying]
            for j in (j for j in valves if self._open[j]):
                throughout = self._least[:, j] >= 1
                rows = self._at_least(np.where(throughout, 0, -inf), 0)
                table.enter(rows[:, None], self.columns[:, model.owner == j], 1)
                table.enter(rows[:, None], *supply)
                self.supply_rows[source].append(rows)
            if source in model.rules.outlets and self._open[valves].any():
                rows = self._at_least(nothing, inf)
                table.enter(rows[:, None], self.columns[:, self._modes(valves)], 1)
                table.enter(rows[:, None], *supply)
                self.supply_rows[source].append(rows)
