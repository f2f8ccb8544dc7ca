"""The few ways to run the equipment that one room sees. A set of equipment is a bit mask."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from controller.mpc.problem import ChainedProblem

_MOST_COMBINED = 3


@dataclass(frozen=True, slots=True)
class RoomMode:
    on: int
    working: int
    """Those that are on and have what they require."""
    hold_h: float
    """The minimum time that entering this mode commits to."""
    allowed: bool = True
    """False for a state that the equipment was found in, but that must be left."""


def members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def mask_of(indices: Iterable[int]) -> int:
    return sum({1 << index for index in indices})


class RoomModes:
    """By room, `modes` lists its modes and `seen` masks its equipment. `shared` is what two rooms see."""

    def __init__(self, problem: ChainedProblem) -> None:
        self._problem = problem
        self._movers = [effects.nonzero()[0].tolist() for effects in problem.effects_k_per_h.T]
        self.seen = [self._with_sources(movers) for movers in self._movers]
        self.shared = once = 0
        for seen in self.seen:
            self.shared |= once & seen
            once |= seen
        self.on_now = mask_of(j for j, equipment in enumerate(problem.equipment) if equipment.on)
        self.modes = [self._modes(room) for room in range(len(self.seen))]

    def _modes(self, room: int) -> list[RoomMode]:
        movers, effects = self._movers[room], self._problem.effects_k_per_h[:, room]
        heaters, coolers = [j for j in movers if effects[j] > 0], [j for j in movers if effects[j] < 0]
        teams = [(), *self._teams(heaters, room), *self._teams(coolers, room)]
        masks = [self._with_sources(team) for team in teams]
        # A shared source may run for other rooms, whatever this one does.
        for source in members(self.seen[room] & self.shared & ~mask_of(movers)):
            masks += [mask | 1 << source for mask in masks]
        masks = [mask for mask in dict.fromkeys(masks) if self._allowed(mask)]
        modes = [self._mode(room, mask) for mask in masks]
        now = self.on_now & self.seen[room]
        return modes if now in masks else [*modes, self._mode(room, now, allowed=False)]

    def _teams(self, side: list[int], room: int) -> list[tuple[int, ...]]:
        """Every subset of a few; of many, each alone and the best two, three and so on."""
        if len(side) <= _MOST_COMBINED:
            return [team for size in range(1, len(side) + 1) for team in combinations(side, size)]
        problem = self._problem
        cost_per_k = problem.cost_per_hour.mean(axis=0)[side] / abs(problem.effects_k_per_h[side, room])
        ranked = [side[index] for index in cost_per_k.argsort(kind="stable")]
        running = tuple(j for j in side if problem.equipment[j].on)
        return [*((j,) for j in side), *(tuple(ranked[:size]) for size in range(2, len(side) + 1)), running]

    def _with_sources(self, team: Sequence[int]) -> int:
        return mask_of(team) | mask_of([self._problem.sources[j] for j in team])

    def _allowed(self, mask: int) -> bool:
        running = [self._problem.equipment[j] for j in members(mask)]
        fits = sum(equipment.power_kw for equipment in running) <= self._problem.max_power_kw + 1e-9
        return fits and not any(mask & mask_of(equipment.excludes) for equipment in running)

    def _mode(self, room: int, on: int, allowed: bool = True) -> RoomMode:
        problem, movers = self._problem, self._movers[room]
        working = mask_of(j for j in members(on) if on >> problem.sources[j] & 1)
        running = [j for j in members(working) if j in movers or not self.shared >> j & 1]
        if running:
            hold_h = max(problem.equipment[j].min_on_h for j in running)
        else:
            strongest = sorted(movers, key=lambda j: abs(problem.effects_k_per_h[j, room]))[-1:]
            resting = members(self._with_sources(strongest) & ~on)
            hold_h = max((problem.equipment[j].min_off_h for j in resting), default=0.0)
        return RoomMode(on, working, hold_h, allowed)
