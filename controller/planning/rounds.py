"""From a limit-safe abstract schedule to an ε-safe one of the same cost, with few relay clicks."""

from collections.abc import Mapping
from math import inf, log2

import numpy as np
from numpy.typing import NDArray

from controller.planning._order import best_order
from controller.planning.problem import Problem
from controller.planning.schedule import Action, Mix, Repeat, Schedule, Step, repeated

_Vector = NDArray[np.float64]
_Rounds = tuple[int, list[str]]
"""How many rounds, and the order of the modes in each."""

_MAX_HALVINGS = 6
_HALVING_CELLS = 10_000_000
"""Each halving doubles the searches for an order, so a mix of very many modes and rooms gets fewer."""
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
            rounds = self._fewest_rounds(hours, lowest, highest, running, thorough=True)
            affordable = int(log2(1 + _HALVING_CELLS / (len(hours) ** 2 * len(lowest))))
            return self._cut_mix(hours, lowest, highest, rounds, min(affordable, _MAX_HALVINGS))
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
        self,
        hours: Mapping[str, float],
        lowest: _Vector,
        highest: _Vector,
        running: str | None,
        thorough: bool = False,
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
        scales = np.concatenate([1 / headroom, -1 / legroom])
        demands = (moves[:, None, :] * scales).reshape(len(names), -1)
        base = (-np.concatenate([origins, origins]) * scales).ravel()
        count, order = best_order(base, demands, [], thorough)
        if running is not None and running in hours and names[order[0]] != running:
            continuing = best_order(base, demands, [names.index(running)], thorough)
            count, order = continuing if continuing[0] <= count else (count, order)
        return count, [names[index] for index in order]

    def _change(self, step: Step) -> _Vector:
        """How far the step moves each room. An endless step comes back to where it began."""
        change: _Vector = np.zeros(len(self._low))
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


def _last_mode(steps: Schedule) -> str | None:
    last = steps[-1] if steps else None
    if isinstance(last, Repeat):
        return _last_mode(last.steps)
    return last.mode if isinstance(last, Action) else None
