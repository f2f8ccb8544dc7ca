"""The beam search's moves: wait a while, then run one mode until a room reaches an edge.

All of a population's moves are worked out at once, in single precision. That is enough because only
the order of the paid actions is kept, and a linear programme sets the times afterwards.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from controller.planning.lp import Floats, Programme
from controller.planning.many_rooms._system import LP_TOLERANCE, Indices, System
from controller.planning.many_rooms._totals import Totals

_Singles: TypeAlias = NDArray[np.float32]

NO_MODE = -1
_WAITS_TRIED = 3
_MOST_PURE_WAITS = 4
_SHORTEST_SHARE_OF_RUN = 1e-4


class States(NamedTuple):
    """A population. The last axis of each array runs over its members."""

    rooms: _Singles
    left: _Singles
    """The time that remains."""
    waste: _Singles
    """The cost so far, less the value of the time and warmth that it bought."""
    trail: NDArray[np.int32]
    """Three rows: the parent's number, the paid mode waited in and the paid mode run, or `NO_MODE`."""

    def pick(self, members: Indices) -> "States":
        return States(self.rooms[:, members], self.left[members], self.waste[members], self.trail[:, members])


class _Headings:
    """Rates, each for a mode or a blend of free ones, laid out as (room, heading, member)."""

    def __init__(self, system: System, totals: Totals, shares: Floats) -> None:
        rate = system.rate @ shares.T
        waste = shares @ system.run_cost - totals.room_value @ rate - totals.time_value
        self.rate = _column(rate)
        self.pace = _column(1 / np.where(np.abs(rate) < 1e-12, 1e-12, rate))
        self.ahead = _column(np.where(np.abs(rate) < 1e-12, 2, rate > 0))
        self.behind = _column(np.where(np.abs(rate) < 1e-12, -1, rate < 0))
        self.waste_rate = waste.astype(np.float32)
        self.start_cost = (shares @ system.start_cost).astype(np.float32)
        self.paid_mode = np.where(self.start_cost > 0, shares.argmax(axis=1), NO_MODE)


class Moves:
    def __init__(self, system: System, totals: Totals) -> None:
        self._system, self._totals = system, totals
        modes = _promising_modes(system, totals)
        self._waits = _Headings(system, totals, _wait_shares(system, totals))
        self._runs = _Headings(system, totals, np.eye(len(system.names))[modes])
        self._longest_run = _column(system.longest_run[modes])
        self.size = _WAITS_TRIED * self._waits.rate.size * len(modes)
        """How many numbers the moves of one state take."""

    def first_states(self) -> States:
        """The start, and where the mode that is already running could take it."""
        system = self._system
        rooms, times, waste = system.start[:, None], np.zeros(1), np.zeros(1)
        if system.running is not None:
            running = _Headings(system, self._totals, np.eye(len(system.names))[[system.running]])
            longest = min(float(((running.ahead[:, 0] - rooms) * running.pace[:, 0]).min()), system.horizon)
            times = longest * np.linspace(0, 1, 5)
            rooms, waste = rooms + running.rate[:, 0] * times, running.waste_rate * times
        left, trail = system.horizon - times, np.full((3, len(times)), NO_MODE, dtype=np.int32)
        return States(rooms.astype(np.float32), left.astype(np.float32), waste.astype(np.float32), trail)

    def successors(self, states: States, first_number: int, random: np.random.Generator) -> States:
        """Every move from `states`, whose members are numbered from `first_number`."""
        waits, runs = self._waits, self._runs
        # Axes from here on: room, wait tried, heading of the wait, mode run, member.
        waited = self._wait_times(states, random)
        rooms = states.rooms[:, None, None, None] + waits.rate[:, None, :, None] * waited
        to_edge = ((runs.ahead[:, None, None] - rooms) * runs.pace[:, None, None]).min(axis=0)
        left = states.left - waited
        ran = np.minimum(to_edge, left).clip(0)
        useful = (ran > _SHORTEST_SHARE_OF_RUN * self._longest_run) | (ran >= left)
        useful[1:] &= waited[1:] != waited[0]
        _, wait, run, member = np.nonzero(useful)
        waited, ran = waited[useful], ran[useful]
        waste = states.waste[member] + waits.waste_rate[wait] * waited + runs.waste_rate[run] * ran
        waste += waits.start_cost[wait] * (waited > 0) + runs.start_cost[run] * (ran > 0)
        paid_wait = np.where(waited > 0, waits.paid_mode[wait], NO_MODE)
        paid_run = np.where(ran > 0, runs.paid_mode[run], NO_MODE)
        trail = np.array([first_number + member, paid_wait, paid_run], dtype=np.int32)
        return States(rooms[:, useful] + runs.rate[:, run, 0] * ran, left[useful] - ran, waste, trail)

    def _wait_times(self, states: States, random: np.random.Generator) -> _Singles:
        """The shortest and longest waits that leave room for a mode's longest run, and a random one."""
        waits = self._waits
        to_edge = ((waits.ahead - states.rooms[:, None]) * waits.pace).min(axis=0)
        longest = np.minimum(to_edge, states.left).clip(0)[:, None]
        after_run = (states.rooms[:, None] + self._runs.rate * self._longest_run)[:, None]
        earliest = (
            ((waits.behind[:, :, None] - after_run) * waits.pace[:, :, None]).max(axis=0).clip(0, longest)
        )
        latest = ((waits.ahead[:, :, None] - after_run) * waits.pace[:, :, None]).min(axis=0).clip(0, longest)
        some = random.random(earliest.shape, dtype=np.float32) * np.maximum(earliest, latest)
        return np.stack([earliest, latest, some])


def _promising_modes(system: System, totals: Totals) -> Indices:
    """All the modes or, if there are very many, those that the relaxation likes best."""
    waste = system.least_cost_rate - totals.room_value @ system.rate - totals.time_value
    return np.lexsort((waste, totals.times <= LP_TOLERANCE))[: 16 + len(system.start)]


def _wait_shares(system: System, totals: Totals) -> Floats:
    """One row of the modes' shares for each way to wait. Without free modes, waiting costs a start."""
    alone, free = np.eye(len(system.names)), system.free
    if not len(free):
        return alone[[np.argmax(totals.times)]]
    shares = list(alone[free[np.argsort(-totals.times[free], kind="stable")[:_MOST_PURE_WAITS]]])
    for times in (totals.times[free], _towards_the_middle(system)):
        if np.count_nonzero(times > LP_TOLERANCE) > 1:
            shares.append(times @ alone[free] / times.sum())
    return np.array(shares)


def _towards_the_middle(system: System) -> Floats:
    """The mix that gets furthest from the nearest edge: the only way out of some corners."""
    rate = system.rate[:, system.free]
    matrix = np.column_stack([np.vstack([rate, -rate]), np.full(2 * len(rate), -1)])
    cost = np.append(np.zeros(len(system.free)), -1)
    x = Programme(cost, matrix, np.append(-system.start, system.start - 1), np.inf).solve().x
    return np.zeros(len(system.free)) if x is None else x[:-1]


def _column(values: Floats) -> _Singles:
    return values.astype(np.float32)[..., None]
