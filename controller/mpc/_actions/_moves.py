"""Where each mode takes a store's core from each step, and what that costs.

There are two kinds of move: staying in a mode for one step, and entering a mode for its minimum time.
"""

from dataclasses import dataclass

import numpy as np

from controller.equipment._rules import members
from controller.mpc._actions._limits import core_limits
from controller.mpc._actions._store_modes import StoreMode
from controller.mpc._actions._stores import Stores
from controller.mpc._model import Indices
from controller.mpc._steps import Steps
from controller.thermal.dynamics import Floats, gather_h

STAY, ENTER = range(2)
_NEVER = 1e12


@dataclass(frozen=True, slots=True)
class Moves:
    """Arrays are indexed by step, kind of move, store and mode, unless they say otherwise.

    A move takes the core to `carry * core + drift + lift`, and costs
    `cost + holding * (core + new core) + discomfort * (how far it ends beyond floor or ceiling)²`.
    """

    end: Indices
    carry: Floats
    drift: Floats
    lift: Floats
    turn: Floats
    """The share of `lift` that the store can count on while others compete for power."""
    cost: Floats
    holding: Floats
    discomfort: Floats
    floor: Floats
    ceiling: Floats
    effect_k_per_h: Floats
    """By period, store and mode."""
    starts: Floats
    """By period, store, mode left and mode entered."""
    turning_k: tuple[Floats, Floats]
    """`LowerLimit.turning_k`, at the floor and at the ceiling."""


def make_moves(stores: Stores, modes: list[list[StoreMode]], steps: Steps) -> Moves:
    effect, turn, cost_per_hour, starts, hold_h = _tabulate(stores, modes)
    count, each_store = len(steps.hours), np.arange(len(modes))[:, None]
    step = np.arange(count)[:, None, None, None]
    end = np.searchsorted(steps.times_h, steps.times_h[step] + np.array([0 * hold_h, hold_h]) - 1e-6)
    end = np.clip(end, step + 1, count)
    span_h = steps.times_h[end] - steps.times_h[step]

    def over_move(per_hour: Floats) -> Floats:
        """Integrate something given by period, store and mode."""
        total = np.cumsum(per_hour[steps.period] * steps.hours[:, None, None], axis=0)
        total = np.concatenate([0 * total[:1], total])
        each_mode = np.arange(per_hour.shape[2])
        integral: Floats = total[end, each_store, each_mode] - total[step, each_store, each_mode]
        return integral

    settling = stores.settling_per_h[:, None]
    gathered_h = gather_h(settling, span_h)
    mean_push = over_move(stores.push_with_mass_k_per_h[..., None]) / span_h
    mean_effect = effect[steps.period, None]
    below, above = core_limits(stores, steps, effect)
    pushed = mean_push + mean_effect
    floor = below.at_end_of(end, steps.times_h, pushed - settling * below.level[end - 1, each_store])
    ceiling = -above.at_end_of(end, steps.times_h, -pushed - settling * above.level[end - 1, each_store])
    cost = over_move(cost_per_hour)
    # A store that counted on an actuator which is locked off would wait for it, and leave the others idle.
    cost[:, ENTER] += _NEVER * (steps.times_h[:-1, None, None] + 1e-6 < _free_from_h(stores, modes))
    return Moves(
        end=end,
        carry=np.exp(-settling * span_h),
        drift=mean_push * gathered_h,
        lift=mean_effect * gathered_h,
        turn=over_move(turn) / span_h,
        cost=cost,
        holding=over_move(stores.holding_per_k_h[..., None]) / 2,
        discomfort=stores.discomfort_per_k2_h[:, None] * span_h,
        floor=floor,
        ceiling=np.maximum(ceiling, floor),
        effect_k_per_h=effect,
        starts=starts,
        turning_k=(below.turning_k, above.turning_k),
    )


def _free_from_h(stores: Stores, modes: list[list[StoreMode]]) -> Floats:
    """By store and mode: when the last of its actuators that are locked off may start."""
    locked_h = (stores.locked_h * ~stores.on_now).tolist()
    free_h = np.zeros((len(modes), max(map(len, modes))))
    for store, choices in enumerate(modes):
        free_h[store, : len(choices)] = [
            max((locked_h[j] for j in members(m.on)), default=0) for m in choices
        ]
    return free_h


def _tabulate(stores: Stores, modes: list[list[StoreMode]]) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Each mode's effect, turn, cost per hour, start costs and hold. Unused places cannot be entered."""
    periods, size = len(stores.edges_h) - 1, (len(modes), max(map(len, modes)))
    effect, cost_per_hour = np.zeros((2, periods, *size))
    turn, hold_h = np.ones((periods, *size)), np.zeros(size)
    starts = np.full((periods, *size, size[1]), np.inf)
    forbidding = 100 * stores.discomfort_per_k2_h.max() + 100 * np.abs(stores.cost_per_hour).max()
    for store, choices in enumerate(modes):
        shares = stores.cost_shares[..., store]
        for m, mode in enumerate(choices):
            working = list(members(mode.working))
            effects = stores.effect_k_per_h[:, working, store]
            effect[:, store, m], hold_h[store, m] = effects.sum(axis=1), mode.hold_h
            cost_per_hour[:, store, m] = (stores.cost_per_hour[:, working] * shares[:, working]).sum(axis=1)
            if (strengths := np.abs(effects).sum(axis=0)).any():
                turn[:, store, m] = stores.turns[:, working] @ strengths / strengths.sum()
            if not mode.allowed:
                cost_per_hour[:, store, m] = forbidding
                continue
            for left, before in enumerate(choices):
                if left != m:
                    started = list(members(mode.on & ~before.on))
                    starts[:, store, left, m] = (shares[:, started] * stores.start_cost[:, started]).sum(
                        axis=1
                    )
    return effect, turn, cost_per_hour, starts, hold_h
