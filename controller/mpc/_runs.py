"""Cuts the abstract schedule into runs: goes forward through the exact model, switching as the values say."""

from math import inf, log1p

import numpy as np
from numpy.typing import NDArray

from controller.mpc._dispatch import Dispatcher, Wish
from controller.mpc._guide import Guide
from controller.mpc._moves import ENTER, STAY, make_moves
from controller.mpc._room_modes import RoomModes, mask_of, members
from controller.mpc._steering import Steering
from controller.mpc._steps import Steps
from controller.mpc._values import Values
from controller.mpc.problem import ChainedProblem
from controller.thermal.dynamics import AIR, Floats

_TURN_LASTS_H = 0.1

_State = tuple[float, float, float]


def cut_into_runs(
    problem: ChainedProblem, steering: Steering, guide: Guide, steps: Steps
) -> tuple[NDArray[np.bool_], Floats]:
    """What is on in each step, and each room's air before and after every step."""
    modes = RoomModes(problem)
    rooms, dispatcher = _Rooms(problem, modes, steering, guide, steps), Dispatcher(problem, modes)
    on, free_at_h = modes.on_now, {j: e.locked_h for j, e in enumerate(problem.equipment)}
    states: list[_State] = problem.start.tolist()
    masks, air = [], [problem.start[:, AIR].tolist()]
    for step, time_h in enumerate(steps.times_h[:-1].tolist()):
        free_at_h = {j: at_h for j, at_h in free_at_h.items() if at_h > time_h + 1e-6}
        locked = mask_of(free_at_h)
        wishes = [rooms.wishes(step, room, state, on, locked) for room, state in enumerate(states)]
        chosen = dispatcher.choose(wishes, on, locked)
        for j in members(chosen ^ on):
            equipment = problem.equipment[j]
            free_at_h[j] = time_h + (equipment.min_on_h if chosen >> j & 1 else equipment.min_off_h)
        on = chosen
        states = [rooms.advance(step, room, state, on) for room, state in enumerate(states)]
        masks.append(on)
        air.append([state[AIR] for state in states])
    unpacked = {mask: [mask >> j & 1 for j in range(len(problem.equipment))] for mask in set(masks)}
    return np.array([unpacked[mask] for mask in masks], dtype=bool), np.array(air)


class _Rooms:
    """Plain floats and lists throughout: for a handful of numbers a step, numpy's overhead would dominate."""

    def __init__(
        self, problem: ChainedProblem, modes: RoomModes, steering: Steering, guide: Guide, steps: Steps
    ) -> None:
        moves = make_moves(problem, modes.modes, steering, guide, steps)
        self._values = Values(problem, guide, steps, moves)
        self._seen, self._period = modes.seen, steps.period.tolist()
        self._index = [{mode.on: m for m, mode in enumerate(room)} for room in modes.modes]
        self._effects = [
            {mode.on: sum(effects[j] for j in members(mode.working)) for mode in room}
            for room, effects in zip(modes.modes, problem.effects_k_per_h.T.tolist(), strict=True)
        ]
        columns = (moves.carry, moves.drift + moves.lift, moves.cost, moves.holding, moves.discomfort)
        self._moves = np.stack([moves.end, *columns, moves.floor, moves.ceiling], axis=-1)
        self._starts = moves.starts.tolist()
        first = np.searchsorted(steps.period, np.arange(len(problem.hours)))
        self._motion = np.concatenate(
            [steps.carry[first], steps.response[first, ..., None]], axis=-1
        ).tolist()
        self._push = problem.push_k_per_h.tolist()
        self._turning = np.stack([problem.floor, problem.ceiling, *moves.turning_k], axis=-1).tolist()
        turned_h = steps.times_h[1:, None] + problem.each_room("lag_h") / 2
        self._turning_period = np.searchsorted(problem.edges_h[1:], turned_h).tolist()
        self._turn_discomfort = steering.discomfort_per_k2_h * _TURN_LASTS_H

    def advance(self, step: int, room: int, state: _State, on: int) -> _State:
        period, (core, mass, air) = self._period[step], state
        push = self._push[period][room] + self._effects[room][on & self._seen[room]]
        to_core, to_mass, to_air = self._motion[period][room]
        return (
            to_core[0] * core + to_core[1] * mass + to_core[3] * push,
            to_mass[0] * core + to_mass[1] * mass + to_mass[3] * push,
            to_air[0] * core + to_air[1] * mass + to_air[2] * air + to_air[3] * push,
        )

    def wishes(self, step: int, room: int, state: _State, on: int, locked: int) -> list[Wish]:
        now, period, core = on & self._seen[room], self._period[step], state[0]
        possible = [(mask, m) for mask, m in self._index[room].items() if not (mask ^ now) & locked]
        if len(possible) == 1:
            return [(0.0, now)]
        starts = self._starts[period][room][self._index[room][now]]
        moves = self._moves[step, :, room].tolist()
        floor, ceiling, _, _ = self._turning[period][room]
        wishes = []
        for mask, m in possible:
            move = moves[STAY if mask == now else ENTER][m]
            end, carry, moved, cost, holding, discomfort, lowest, highest = move
            after = carry * core + moved
            cost += holding * (core + after) + discomfort * max(lowest - after, after - highest, 0.0) ** 2
            cost += self._values.at(int(end), room, m, after)
            if not (floor < after < ceiling and floor < core < ceiling):
                cost += self._turn_discomfort * self._overshoot_k(step, room, state, mask) ** 2
            wishes.append((cost if mask == now else cost + starts[m], mask))
        return wishes

    def _overshoot_k(self, step: int, room: int, state: _State, on: int) -> float:
        """How far the air would pass its limit after this step, if the core then turned straight back.

        The values know only the core, and assume a usual gap between it and the air. This knows the real one.
        """
        core, _, air = self.advance(step, room, state, on)
        floor, ceiling, up_k, down_k = self._turning[self._period[step]][room]
        # By the time the air turns, a band may have ended.
        later = self._turning_period[step][room]
        lowest, highest = self._turning[later][room][:2] if later < len(self._turning) else (-inf, inf)
        if core < air:
            beyond_k = min(floor, lowest) - core - up_k * log1p((air - core) / up_k)
        else:
            beyond_k = core - down_k * log1p((core - air) / down_k) - max(ceiling, highest)
        return max(beyond_k, floor - air, air - ceiling, 0.0)
