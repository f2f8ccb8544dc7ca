"""Whether a limit-safe abstract schedule exists, in polynomial time.

Total times that fill the horizon and end inside the bands can be run in many small rounds, unless
an edge is in the way at the start or at the end. So: take the totals that use the most modes and end
on the fewest edges; discover which paid modes can ever be run, going forwards from the start and
backwards from that end; drop the others, and repeat until none is dropped. Every real schedule uses
no more modes and ends on no fewer edges than those totals, so none of its modes is ever dropped.

Edges are numbered with all the bottoms of the bands first, and then all the tops.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from math import inf

import numpy as np

from controller.planning.lp import Floats
from controller.planning.many_rooms._layout import Slot
from controller.planning.many_rooms._system import SLACK, Indices, Mask, System

_ENOUGH_SLACK = 1e-4
"""Capping each slack this low makes one programme spread its gain over as many as it can."""


@dataclass(frozen=True, slots=True)
class Route:
    """Leave the start's edges, go round `modes` often enough, and arrive at the end's edges."""

    leave: list[Slot]
    modes: Indices
    arrive: list[Slot]


class Obstacle(Enum):
    DRIFT = auto()
    START = auto()
    END = auto()


@dataclass(frozen=True, slots=True)
class Blocked:
    """Why there is no schedule: `modes` were ruled out by the `edges` at the start or at the end."""

    obstacle: Obstacle
    modes: tuple[int, ...] = ()
    edges: tuple[int, ...] = ()


def find_route(system: System, modes: Indices) -> Route | Blocked:
    """How to fill the horizon safely with some of `modes`, or why that cannot be done."""
    inward = np.vstack([system.rate, -system.rate])
    distance = np.append(system.start, 1 - system.start)
    blocked = Blocked(Obstacle.DRIFT)
    while (easiest := _easiest_end(system, modes, inward, distance)) is not None:
        modes, end_edges = easiest
        leave, lost, edges = _discover(system, modes, inward, distance <= SLACK)
        obstacle = Obstacle.START
        if not lost:
            arrive, lost, edges = _discover(system, modes, -inward, end_edges)
            obstacle = Obstacle.END
            if not lost:
                return Route(leave, modes, arrive[::-1])
        blocked = Blocked(obstacle, lost, edges)
        modes = np.setdiff1d(modes, lost)
    return blocked


def _easiest_end(
    system: System, modes: Indices, inward: Floats, distance: Floats
) -> tuple[Indices, Mask] | None:
    """The modes that some feasible totals use, and the edges on which all of them end."""
    quantities = np.vstack([np.eye(len(modes)), inward[:, modes]])
    positive = _can_be_positive(system, quantities, np.append(np.zeros(len(modes)), distance))
    if positive is None:
        return None
    return modes[positive[: len(modes)]], ~positive[len(modes) :]


def _discover(
    system: System, modes: Indices, inward: Floats, touched: Mask
) -> tuple[list[Slot], tuple[int, ...], tuple[int, ...]]:
    """Moves that get clear of the `touched` edges, the paid modes that stay unsafe, and the edges left.

    A short enough move reaches no new edge, so an edge that is cleared stays clear.
    """
    paid, free = np.intersect1d(modes, system.paid), np.intersect1d(modes, system.free)
    edges = np.flatnonzero(touched)
    moves: list[Slot] = []
    while True:
        safe = (inward[np.ix_(edges, paid)] >= 0).all(axis=0)
        clears = (inward[np.ix_(edges, paid)] > 0) & safe
        if (cleared := _cleared_by_mix(system, inward[np.ix_(edges, free)])).any():
            moves.append(free)
        elif clears.any():
            best = np.argmax(clears.sum(axis=0))
            moves.append([paid[best]])
            cleared = clears[:, best]
        else:
            return moves, tuple(paid[~safe].tolist()), tuple(edges.tolist())
        edges = edges[~cleared]


def _cleared_by_mix(system: System, inward: Floats) -> Mask:
    """The edges (rows) that some mix of the modes (columns) leaves without crossing any of them."""
    briefly = replace(system, horizon=1.0)
    cleared = _can_be_positive(briefly, inward, np.zeros(len(inward))) if (inward > 0).any() else None
    return np.zeros(len(inward), dtype=bool) if cleared is None else cleared


def _can_be_positive(system: System, matrix: Floats, offset: Floats) -> Mask | None:
    """Which entries of `offset + matrix @ times` can be positive while none is negative.

    The times fill the horizon. The average of the solutions has all those entries positive at once.
    None means that there are no such times.
    """
    size, modes = matrix.shape
    if not modes:
        return None
    rows = np.block([[matrix, -np.eye(size)], [np.ones(modes), np.zeros(size)]])
    low, high = np.append(-offset, system.horizon), np.append(np.full(size, inf), system.horizon)
    caps = np.append(np.full(modes, inf), np.full(size, _ENOUGH_SLACK))
    programme = system.programme(0, rows, low, high, caps)
    positive = np.zeros(size, dtype=bool)
    while not positive.all():
        programme.set_cost(np.append(np.zeros(modes), -1.0 * ~positive))
        if (x := programme.solve().x) is None:
            return None
        found = (x[modes:] > SLACK) & ~positive
        if not found.any():
            break
        positive |= found
    return positive
