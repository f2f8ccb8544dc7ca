"""The backward pass: each store's cost to go, from any step, mode and core temperature."""

import numpy as np
from numpy.typing import NDArray

from controller.mpc import _tuning
from controller.mpc._actions._moves import ENTER, STAY, Moves
from controller.mpc._actions._stores import Stores
from controller.mpc._steps import Steps
from controller.thermal.dynamics import CORE, Floats

_POINTS = _tuning.GRID_POINTS
_CHUNK = 16_000
"""How many numbers are prepared at once: enough to keep numpy busy, and few enough to stay in the cache."""


class Values:
    def __init__(self, stores: Stores, steps: Steps, moves: Moves) -> None:
        self._moves = moves
        self._lowest, self._spacing = _grid(stores, steps, moves)
        count, _, size, modes = moves.end.shape
        self._table = np.empty((count + 1, size, modes, _POINTS))
        self._table[-1] = (stores.terminal_cost[:, None] * self._cores(slice(count, None))[0])[:, None]
        flat, starts = self._table.reshape(-1), moves.starts[..., None]
        chunk = max(1, _CHUNK // (2 * self._table[0].size))
        for first in reversed(range(0, count, chunk)):
            index, weight, cost = self._prepare(slice(first, min(first + chunk, count)))
            for offset in reversed(range(len(index))):
                below = flat.take(index[offset])
                to_go = cost[offset] + below + weight[offset] * (flat[1:].take(index[offset]) - below)
                switching = (to_go[ENTER][:, None] + starts[steps.period[first + offset]]).min(axis=2)
                np.minimum(to_go[STAY], switching, out=self._table[first + offset])
        self._grids: list[list[list[float]]] = np.stack([self._lowest, self._spacing], axis=-1).tolist()

    def at(self, step: int, store: int, mode: int, core: float) -> float:
        lowest, spacing = self._grids[step][store]
        position = (core - lowest) / spacing
        point = 0 if position < 0 else min(int(position), _POINTS - 2)
        below: float = self._table.item(step, store, mode, point)
        above: float = self._table.item(step, store, mode, point + 1)
        return below + (position - point) * (above - below)

    def _cores(self, steps: slice) -> Floats:
        return self._lowest[steps, :, None] + self._spacing[steps, :, None] * np.arange(_POINTS)

    def _prepare(self, steps: slice) -> tuple[NDArray[np.intp], Floats, Floats]:
        """For each move from each point: the table's entry below its end, how far above that, its cost."""
        moves, (_, stores, modes, _) = self._moves, self._table.shape
        end, store = moves.end[steps], np.arange(stores)[:, None]
        before = self._cores(steps)[:, None, :, None]
        after = moves.carry[steps][..., None] * before
        after += (moves.drift[steps] + moves.lift[steps] * moves.turn[steps])[..., None]
        cost = after - np.minimum(
            np.maximum(after, moves.floor[steps][..., None]), moves.ceiling[steps][..., None]
        )
        cost *= cost
        cost *= moves.discomfort[steps][..., None]
        cost += moves.holding[steps][..., None] * (before + after)
        cost += (moves.cost[steps] * moves.turn[steps])[..., None]
        after -= self._lowest[end, store][..., None]
        after /= self._spacing[end, store][..., None]
        np.clip(after, 0, _POINTS - 1 - 1e-9, out=after)
        index = after.astype(np.intp)
        after -= index
        index += (((end * stores + store) * modes + np.arange(modes)) * _POINTS)[..., None]
        return index, after, cost


def _grid(stores: Stores, steps: Steps, moves: Moves) -> tuple[Floats, Floats]:
    """Each step's lowest point and spacing: only what can be reached and is worth visiting."""
    relaxed = np.array([np.interp(steps.times_h[1:], stores.edges_h, c) for c in stores.relaxed_core.T]).T
    floor, ceiling = moves.floor[:, STAY, :, 0], moves.ceiling[:, STAY, :, 0]
    drift, lift = moves.drift[:, STAY, :, 0], moves.lift[:, STAY]
    # The top is negated, so that the same sums serve both ends.
    allowed = (
        np.stack([np.minimum(floor, relaxed), -np.maximum(ceiling, relaxed)], axis=1) - stores.grid_pad_k
    )
    near = np.stack([relaxed, -relaxed], axis=1) - _tuning.GRID_REACH_K
    idle = np.stack([drift, -drift], axis=1) - _tuning.MASS_DOUBT_K_PER_H * steps.hours[:, None, None]
    driven, carry = np.stack([lift.min(axis=2), -lift.max(axis=2)], axis=1), moves.carry[:, STAY, :, 0]
    sure = lift * moves.turn[:, STAY]
    resisting = np.stack([sure.max(axis=2), -sure.min(axis=2)], axis=1)
    ends = np.empty((len(steps.times_h), 2, len(stores.dynamics)))
    ends[0] = stores.start[:, CORE] - 0.05, -stores.start[:, CORE] - 0.05
    for step in range(len(steps.hours)):
        # A move that left the grid would be given heat for nothing. So the grid follows a store that
        # coasts away from the relaxation, and one that its actuators cannot hold.
        coasting = ends[step] * carry[step] + idle[step]
        reached = np.maximum(coasting + driven[step], np.minimum(coasting, near[step]))
        np.maximum(reached, np.minimum(allowed[step], coasting + resisting[step]), out=ends[step + 1])
    lowest, highest = np.minimum(ends[:, 0], -ends[:, 1]), np.maximum(ends[:, 0], -ends[:, 1])
    return lowest, np.maximum(highest - lowest, 0.1) / (_POINTS - 1)
