"""The knapsack table of the FPTAS: the most hours that each whole-number budget buys."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import NDArray

from controller.planning.one_room._shapes import Piece

_Item = tuple[int, float]
"""A price in units, and hours."""


@dataclass(frozen=True, slots=True)
class Table:
    """Either any subset of `_items`, or exactly one of them on top of the `_parent` table."""

    _hours: NDArray[np.float64]
    _items: Sequence[_Item]
    _taken: Sequence[NDArray[np.uint8]] = ()
    """For each item, one bit for each budget from its price up: whether taking it gave more hours."""
    _parent: "Table | None" = None

    @staticmethod
    def of_any(items: Sequence[_Item], budgets: int) -> "Table":
        hours = np.zeros(budgets)
        taken = []
        for price, item_h in items:
            with_item = hours[: max(budgets - price, 0)] + item_h
            taken.append(np.packbits(with_item > hours[price:], bitorder="little"))
            np.maximum(hours[price:], with_item, out=hours[price:])
        return Table(hours, items, taken)

    def with_one_of(self, items: Sequence[_Item]) -> "Table":
        budgets = len(self._hours)
        hours = np.full(budgets, -inf)
        for price, item_h in items:
            if price < budgets:
                np.maximum(hours[price:], self._hours[: budgets - price] + item_h, out=hours[price:])
        return Table(hours, items, _parent=self)

    def hours(self, budget: int) -> float:
        return float(self._hours[budget]) if budget >= 0 else -inf

    def cheapest_cover(
        self, piece: Piece, horizon_h: float, unit: float, round_off_h: float
    ) -> tuple[float, int]:
        """The least cost at which a budget and the piece last the horizon, and that budget."""
        # Hours rise with the budget, so the budgets worth a look are those where the piece's length matters.
        first, last = self._hours.searchsorted(
            [horizon_h - piece.max_h - round_off_h, horizon_h - piece.min_h]
        )
        hours = self._hours[first : last + 1]
        if not len(hours):
            return inf, 0
        piece_h = piece.max_h if piece.slope < 0 else np.clip(horizon_h - hours, piece.min_h, piece.max_h)
        costs = unit * np.arange(first, first + len(hours)) + piece.slope * (piece_h - piece.min_h)
        best = int(costs.argmin())
        return piece.base_cost + float(costs[best]), int(first) + best

    def contents(self, budget: int) -> tuple[list[int], list[int]]:
        """What a budget buys: the items of the subset, and the choice made by each `with_one_of`."""
        if self._parent is not None:
            totals = [self._parent.hours(budget - price) + item_h for price, item_h in self._items]
            choice = totals.index(max(totals))
            subset, choices = self._parent.contents(budget - self._items[choice][0])
            return subset, [*choices, choice]
        subset = []
        for index in reversed(range(len(self._items))):
            rest = budget - self._items[index][0]
            if rest >= 0 and self._taken[index][rest // 8] >> (rest % 8) & 1:
                subset.append(index)
                budget = rest
        return subset, []
