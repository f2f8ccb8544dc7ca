"""Good orders of paid actions, by a beam search through time.

The horizon is cut into stages, and states that have reached the same stage compete on their waste.
Those with the least waste are often about to meet several edges at once, so only the best state of
each cell of a coarse grid is kept, which leaves others to carry on.
"""

import numpy as np
from numpy.typing import NDArray

from controller.planning.many_rooms._budget import Budget
from controller.planning.many_rooms._moves import NO_MODE, Moves, States
from controller.planning.many_rooms._prefix import Order
from controller.planning.many_rooms._system import System
from controller.planning.many_rooms._totals import Totals

_STAGES_PER_RUN = 4
_MOST_PASSES = 30
_FINISHERS = 100
_MOST_NUMBERS = 4_000_000
_EFFORT_PER_PASS = 500
_EFFORT_PER_NUMBER = 0.025


class Beam:
    def __init__(self, system: System, totals: Totals, budget: Budget) -> None:
        self._system, self._totals, self._budget = system, totals, budget
        self._moves = Moves(system, totals)
        self._stages = int(_STAGES_PER_RUN * totals.runs.sum()) + 4
        self._random = np.random.default_rng(0)
        self._effort_per_state = _EFFORT_PER_NUMBER * self._moves.size

    def affordable_width(self, share: float) -> int:
        """The width of a search that takes about that share of what is left of the budget."""
        effort_per_stage = share * self._budget.effort_left / self._stages - _EFFORT_PER_PASS
        return max(1, int(min(effort_per_stage / self._effort_per_state, _MOST_NUMBERS / self._moves.size)))

    def search(self, width: int) -> list[Order]:
        """Orders that fill the horizon, the cheapest first. There may be none."""
        waiting: dict[int, list[States]] = {}
        self._file(self._moves.first_states(), 0, waiting)
        trails: list[NDArray[np.int32]] = []
        numbered = 0
        for stage in range(self._stages):
            for _ in range(_MOST_PASSES):
                if stage not in waiting or self._budget.used >= 1:
                    break
                states = self._select(_joined(waiting.pop(stage)), width)
                self._file(self._moves.successors(states, numbered, self._random), stage, waiting)
                trails.append(states.trail)
                numbered += len(states.left)
                self._budget.spend(_EFFORT_PER_PASS + self._effort_per_state * len(states.left))
                # Short moves stay in their stage. They go on only if no other got out of it, or else
                # states that put off every choice, and so waste nothing yet, would crowd out the rest.
                if max(waiting, default=stage) > stage:
                    break
            waiting.pop(stage, None)
        return self._orders(_joined(waiting[self._stages]), trails) if self._stages in waiting else []

    def _file(self, states: States, earliest: int, waiting: dict[int, list[States]]) -> None:
        """Put each state under its stage. Those that have filled the horizon go under one of their own."""
        passed = (1 - states.left / self._system.horizon) * self._stages
        stages = np.where(states.left > 0, passed.astype(int).clip(earliest, self._stages - 1), self._stages)
        for stage in np.flatnonzero(np.bincount(stages)).tolist():
            waiting.setdefault(stage, []).append(states.pick(np.flatnonzero(stages == stage)))

    def _select(self, states: States, width: int) -> States:
        rooms = len(states.rooms)
        cells_across = width ** (1 / rooms)
        ranked = np.argsort(states.waste, kind="stable")
        shift = self._random.random((rooms, 1), dtype=np.float32)
        place = (states.rooms * cells_across + shift).astype(np.int64)
        cell = self._random.integers(2**40, size=rooms) @ place
        _, best_of_cell = np.unique(cell[ranked], return_index=True)
        return states.pick(ranked[np.sort(best_of_cell)[:width]])

    def _orders(self, finished: States, trails: list[NDArray[np.int32]]) -> list[Order]:
        cost = finished.waste + self._totals.room_value @ finished.rooms
        history = np.hstack([*trails, finished.trail])
        orders: dict[Order, None] = {}
        for member in np.argsort(cost, kind="stable")[:_FINISHERS]:
            parent, *backwards = finished.trail[:, member].tolist()
            backwards.reverse()
            while parent != NO_MODE:
                parent, waited, ran = history[:, parent].tolist()
                backwards += [ran, waited]
            orders[tuple(mode for mode in reversed(backwards) if mode != NO_MODE)] = None
        return list(orders)


def _joined(parts: list[States]) -> States:
    return States(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))
