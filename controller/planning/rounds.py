"""From a limit-safe abstract schedule to an ε-safe one of the same cost, with few relay clicks."""

from collections.abc import Mapping
from math import inf

import numpy as np
from numpy.typing import NDArray

from controller.planning.problem import Problem
from controller.planning.schedule import Action, Mix, Repeat, Schedule, Step, repeated

_Vector = NDArray[np.float64]
_Rounds = tuple[int, list[str]]
"""How many rounds, and the order of the modes in each."""

_BEAM_WIDTH = 256
"""This holds every set of modes of one size in a mix of up to ten, so their order is the best there is."""
_BEAM_CELLS = 100_000
_MAX_HALVINGS = 6
_WORTH_HALVING = 0.9


def to_epsilon_safe(problem: Problem, abstract: Schedule, epsilon: float) -> Schedule:
    """Cut each mix into rounds, in each of which its modes run once, so that no room strays by `epsilon`."""
    start = np.array(problem.start, dtype=float)
    return _Cutter(problem, epsilon).cut(abstract, start, start, problem.running)


class _Cutter:
    """Inside a repeat one mix begins in many states, so a state is known by its `lowest` and `highest`."""

    def __init__(self, problem: Problem, epsilon: float) -> None:
        self._rates = {mode.name: np.array(mode.rate, dtype=float) for mode in problem.modes}
        self._free = {mode.name for mode in problem.modes if mode.free}
        self._epsilon = epsilon * (1 - 1e-6)  # Straying by ε itself is not ε-safe.
        self._low = np.array(problem.low, dtype=float) - self._epsilon
        self._high = np.array(problem.high, dtype=float) + self._epsilon

    def cut(self, steps: Schedule, lowest: _Vector, highest: _Vector, running: str | None) -> Schedule:
        concrete: list[Step] = []
        for step in steps:
            for part in self._cut_step(step, lowest, highest, _last_mode(tuple(concrete[-1:])) or running):
                self._append(concrete, part)
            change = self._change(step)
            lowest, highest = lowest + change, highest + change
        return tuple(concrete)

    def _cut_step(self, step: Step, lowest: _Vector, highest: _Vector, running: str | None) -> Schedule:
        if isinstance(step, Action):
            return (step,)
        if isinstance(step, Mix):
            hours = {mode: hours for mode, hours in step.hours.items() if hours > 0}
            if len(hours) < 2:
                return tuple(Action(*only) for only in hours.items())
            rounds = self._fewest_rounds(hours, lowest, highest, running)
            return self._cut_mix(hours, lowest, highest, rounds, _MAX_HALVINGS)
        last = self._change(Repeat(step.count - 1, step.steps))
        body = self.cut(step.steps, lowest + np.minimum(last, 0), highest + np.maximum(last, 0), None)
        if len(body) == 1 and isinstance(body[0], Repeat):
            return repeated(step.count * body[0].count, body[0].steps)
        if len(body) == 1 and isinstance(body[0], Action) and body[0].mode in self._free:
            return (Action(body[0].mode, step.count * body[0].hours),)
        return repeated(step.count, body)

    def _cut_mix(
        self, hours: Mapping[str, float], lowest: _Vector, highest: _Vector, rounds: _Rounds, halvings: int
    ) -> Schedule:
        """Equal rounds must suit the tightest moment, so halves that are cut apart often need far fewer."""
        count, order = rounds
        if halvings and count > 2:
            half = {mode: total_h / 2 for mode, total_h in hours.items()}
            change = self._change(Mix(half))
            first = self._fewest_rounds(half, lowest, highest, order[0])
            second = self._fewest_rounds(half, lowest + change, highest + change, first[1][-1])
            if first[0] + second[0] <= _WORTH_HALVING * count:
                return self._cut_mix(half, lowest, highest, first, halvings - 1) + self._cut_mix(
                    half, lowest + change, highest + change, second, halvings - 1
                )
        return repeated(count, tuple(Action(mode, hours[mode] / count) for mode in order))

    def _fewest_rounds(
        self, hours: Mapping[str, float], lowest: _Vector, highest: _Vector, running: str | None
    ) -> _Rounds:
        """The fewest equal rounds and their order, which begins with `running` if that costs no round."""
        names = list(hours)
        moves = np.array([self._rates[name] * hours[name] for name in names])
        total = moves.sum(axis=0)
        # With n rounds, the state part-way through the first is start + offset/n, and part-way through
        # the last it is end + (offset − total)/n. Every other round lies between those two.
        origins = np.array([np.zeros_like(total), total])
        least = self._epsilon / 2  # Room enough, even for a state that is outside its band already.
        headroom = np.maximum(self._high - (highest + origins), least)
        legroom = np.maximum(lowest + origins - self._low, least)
        search = _OrderSearch(moves, origins, headroom, legroom)
        count, order = search.best([])
        if running is not None and running in hours and names[order[0]] != running:
            count, order = min(search.best([names.index(running)]), (count, order), key=lambda way: way[0])
        return count, [names[index] for index in order]

    def _change(self, step: Step) -> _Vector:
        """How far the step moves each room. An endless step comes back to where it began."""
        change = np.zeros_like(self._low)
        if isinstance(step, Mix):
            for mode, hours in step.hours.items():
                change += self._rates[mode] * hours
        elif isinstance(step, Action) and step.hours < inf:
            change += self._rates[step.mode] * step.hours
        elif isinstance(step, Repeat) and step.count < inf:
            for inner in step.steps:
                change += float(step.count) * self._change(inner)
        return change

    def _append(self, steps: list[Step], step: Step) -> None:
        last = steps[-1] if steps else None
        if isinstance(last, Action) and isinstance(step, Action) and last.mode == step.mode in self._free:
            steps[-1] = Action(step.mode, last.hours + step.hours)
        else:
            steps.append(step)


class _OrderSearch:
    """The rounds that a state within a round calls for depend only on which modes have had their turn.

    So the best order is a path through sets of modes whose worst set is least bad. A beam search finds it.
    """

    def __init__(self, moves: _Vector, origins: _Vector, headroom: _Vector, legroom: _Vector) -> None:
        self._moves = moves
        self._limits = list(zip(origins, headroom, legroom, strict=True))
        exhaustive = len(moves) <= 10
        self._width = _BEAM_WIDTH if exhaustive else min(max(_BEAM_CELLS // moves.size, 1), _BEAM_WIDTH)

    def best(self, prefix: list[int]) -> tuple[int, list[int]]:
        """The number of rounds and the order of the modes, which begins with `prefix` (none or one)."""
        orders = [prefix]
        offsets = self._moves[prefix].sum(axis=0, keepdims=True)
        worst = self._needed(offsets)
        for _ in range(len(prefix), len(self._moves)):
            grown = offsets[:, None, :] + self._moves
            needed = self._needed(grown)
            for row, order in enumerate(orders):
                needed[row, order] = inf
            grown_worst = np.maximum(worst[:, None], needed)
            rows, modes = self._survivors(orders, grown_worst, needed)
            orders = [[*orders[row], mode] for row, mode in zip(rows, modes, strict=True)]
            offsets, worst = grown[rows, modes], grown_worst[rows, modes]
        return max(int(np.ceil(worst[0])), 1), orders[0]

    def _needed(self, offsets: _Vector) -> _Vector:
        needed: _Vector = np.zeros(offsets.shape[:-1])
        for origin, headroom, legroom in self._limits:
            away = offsets - origin
            needed = np.maximum(needed, np.maximum(away / headroom, -away / legroom).max(axis=-1))
        return needed

    def _survivors(
        self, orders: list[list[int]], worst: _Vector, needed: _Vector
    ) -> tuple[list[int], list[int]]:
        """The best way to each of the best sets, as rows of `orders` and the modes that extend them."""
        sets = [sum(1 << mode for mode in order) for order in orders]
        ways: dict[int, tuple[int, int]] = {}
        ranking = np.lexsort((needed.ravel(), worst.ravel()))[: int(np.isfinite(worst).sum())]
        for cell in ranking.tolist():
            row, mode = divmod(cell, len(self._moves))
            ways.setdefault(sets[row] | 1 << mode, (row, mode))
            if len(ways) == self._width:
                break
        return [row for row, _ in ways.values()], [mode for _, mode in ways.values()]


def _last_mode(steps: Schedule) -> str | None:
    last = steps[-1] if steps else None
    if isinstance(last, Repeat):
        return _last_mode(last.steps)
    return last.mode if isinstance(last, Action) else None
