"""The order of the modes in a round that needs the fewest rounds.

How many rounds a moment within a round calls for depends only on which modes have had their turn. So the
best order is a path through sets of modes whose worst set is least bad, and a beam search finds it.
"""

from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

_MAX_MODES_EXACT = 10
_EXACT_WIDTH = 252
"""Ten modes have no more sets of one size than this."""
_BEAM_WIDTH = 16
_BEAM_CELLS = 40_000


def best_order(base: _Array, demands: _Array, first: list[int], thorough: bool) -> tuple[int, list[int]]:
    """The number of rounds, and an order of the rows of `demands` that begins with `first` (none or one).

    A set of modes needs as many rounds as the largest entry of `base` plus its rows. With `thorough`, the
    order of up to ten modes is the best there is.
    """
    modes = len(demands)
    width = min(max(_BEAM_CELLS // demands.size, 1), _BEAM_WIDTH)
    if thorough and modes <= _MAX_MODES_EXACT:
        width = _EXACT_WIDTH
    orders = [first]
    totals = base + demands[first].sum(axis=0, keepdims=True)
    worst = totals.max(axis=1)
    for _ in range(len(first), modes):
        grown = totals[:, None, :] + demands
        needed = grown.max(axis=2)
        for row, order in enumerate(orders):
            needed[row, order] = inf
        grown_worst = np.maximum(worst[:, None], needed)
        rows, added = _survivors(orders, grown_worst, needed, width)
        orders = [[*orders[row], mode] for row, mode in zip(rows, added, strict=True)]
        totals, worst = grown[rows, added], grown_worst[rows, added]
    return max(ceil(worst[0]), 1), orders[0]


def _survivors(
    orders: list[list[int]], worst: _Array, needed: _Array, width: int
) -> tuple[list[int], list[int]]:
    """The best way to each of the best sets, as rows of `orders` and the modes that extend them."""
    sets = [frozenset(order) for order in orders]
    ways: dict[frozenset[int], tuple[int, int]] = {}
    ranking = np.lexsort((needed.ravel(), worst.ravel()))[: int(np.isfinite(worst).sum())]
    for cell in ranking.tolist():
        row, mode = divmod(cell, worst.shape[1])
        ways.setdefault(sets[row] | {mode}, (row, mode))
        if len(ways) == width:
            break
    return [row for row, _ in ways.values()], [mode for _, mode in ways.values()]
