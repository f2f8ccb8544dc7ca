"""Where each mode takes a room's core from each step, and what that costs.

There are two kinds of move: staying in a mode for one step, and entering a mode for its minimum time.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.mpc._guide import Guide
from controller.mpc._limits import core_limits
from controller.mpc._room_modes import RoomMode, members
from controller.mpc._steering import Steering, drift_k_per_h
from controller.mpc._steps import Steps
from controller.mpc.problem import ChainedProblem
from controller.thermal.dynamics import MASS, Floats, gather_h

STAY, ENTER = range(2)


@dataclass(frozen=True, slots=True)
class Moves:
    """Arrays are indexed by step, kind of move, room and mode, unless they say otherwise.

    A move takes the core to `carry * core + drift + lift`, and costs
    `cost + holding * (core + new core) + discomfort * (how far it ends beyond floor or ceiling)²`.
    """

    end: NDArray[np.int64]
    carry: Floats
    drift: Floats
    lift: Floats
    turn: Floats
    """The share of `lift` that the room can count on while others compete for power."""
    cost: Floats
    holding: Floats
    discomfort: Floats
    floor: Floats
    ceiling: Floats
    starts: Floats
    """By period, room, mode left and mode entered."""
    turning_k: tuple[Floats, Floats]
    """`Floor.turning_k`, at the floor and at the ceiling."""


def make_moves(
    problem: ChainedProblem, modes: list[list[RoomMode]], steering: Steering, guide: Guide, steps: Steps
) -> Moves:
    effect, turn, cost_per_hour, starts, hold_h = _tabulate(problem, modes, steering, guide)
    count, rooms = len(steps.hours), np.arange(len(modes))[:, None]
    step = np.arange(count)[:, None, None, None]
    end = np.searchsorted(steps.times_h, steps.times_h[step] + np.array([0 * hold_h, hold_h]) - 1e-6)
    end = np.clip(end, step + 1, count)
    span_h = steps.times_h[end] - steps.times_h[step]

    def over_move(per_hour: Floats) -> Floats:
        """Integrate something given by period, room and mode."""
        total = np.cumsum(per_hour[steps.period] * steps.hours[:, None, None], axis=0)
        total = np.concatenate([0 * total[:1], total])
        each_mode = np.arange(per_hour.shape[2])
        integral: Floats = total[end, rooms, each_mode] - total[step, rooms, each_mode]
        return integral

    settling = problem.each_room("settling_per_h")[:, None]
    gathered_h = gather_h(settling, span_h)
    mass = (guide.states[1:, :, MASS] + guide.states[:-1, :, MASS]) / 2
    mean_push = over_move(drift_k_per_h(problem, 0 * mass, mass)[..., None]) / span_h
    holding = over_move((guide.mass_costs * problem.each_room("mass_rate_per_h"))[..., None]) / 2
    below, above = core_limits(problem, steps, mass, effect)
    pushed = mean_push + effect
    floor = below.at_end_of(end, steps.times_h, pushed - settling * below.level[end - 1, rooms])
    ceiling = -above.at_end_of(end, steps.times_h, -pushed - settling * above.level[end - 1, rooms])
    return Moves(
        end=end,
        carry=np.exp(-settling * span_h),
        drift=mean_push * gathered_h,
        lift=effect * gathered_h,
        turn=over_move(turn) / span_h,
        cost=over_move(cost_per_hour),
        holding=holding,
        discomfort=steering.discomfort_per_k2_h * span_h,
        floor=floor,
        ceiling=np.maximum(ceiling, floor),
        starts=starts,
        turning_k=(below.turning_k, above.turning_k),
    )


def _tabulate(
    problem: ChainedProblem, modes: list[list[RoomMode]], steering: Steering, guide: Guide
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Each mode's effect, turn, cost per hour, start costs and hold. Unused places cannot be entered."""
    periods, size = len(problem.hours), (len(modes), max(map(len, modes)))
    effect, hold_h = np.zeros((2, *size))
    turn, cost_per_hour = np.ones((periods, *size)), np.zeros((periods, *size))
    starts = np.full((periods, *size, size[1]), np.inf)
    for room, choices in enumerate(modes):
        shares = guide.shares[..., room]
        for m, mode in enumerate(choices):
            working = list(members(mode.working))
            effects = problem.effects_k_per_h[working, room]
            effect[room, m], hold_h[room, m] = effects.sum(), mode.hold_h
            cost_per_hour[:, room, m] = (steering.cost_per_hour[:, working] * shares[:, working]).sum(axis=1)
            if effects.any():
                turn[:, room, m] = guide.turns[:, working] @ np.abs(effects) / np.abs(effects).sum()
            if not mode.allowed:
                cost_per_hour[:, room, m] = (
                    np.abs(cost_per_hour[:, room, m]) + 100 * steering.discomfort_per_k2_h
                )
                continue
            for left, before in enumerate(choices):
                if left != m:
                    started = list(members(mode.on & ~before.on))
                    starts[:, room, left, m] = (shares[:, started] * guide.start_cost[:, started]).sum(axis=1)
    return effect, turn, cost_per_hour, starts, hold_h
