"""Schedules whose modes are chosen and whose times are left to a linear programme.

A layout is a list of slots. A slot holds the modes that share its time: one paid mode, or the free
modes of a mix. The programme has one column for each mode of each slot, in order.
"""

from collections.abc import Sequence

import numpy as np

from controller.planning.lp import Floats
from controller.planning.many_rooms._system import LP_TOLERANCE, Indices, System
from controller.planning.schedule import Action, Mix, Schedule

Slot = Sequence[int] | Indices


def with_mixes(system: System, order: Sequence[int]) -> list[Slot]:
    """A slot for each paid mode of `order`, with a mix before it."""
    return [slot for mode in order for slot in (system.free, [mode])]


def columns(slots: Sequence[Slot]) -> tuple[Indices, Floats]:
    """The mode of each column, and a matrix with a 1 where a slot (row) spends a column's time.

    Empty slots, such as mixes where no mode is free, get no row.
    """
    slots = [slot for slot in slots if len(slot)]
    modes = np.array([mode for slot in slots for mode in slot], dtype=np.intp)
    return modes, np.repeat(np.eye(len(slots)), [len(slot) for slot in slots], axis=1)


def safety_rows(system: System, modes: Indices, spent: Floats) -> tuple[Floats, Floats, Floats]:
    """The matrix and row bounds that keep every room in its band after each row of `spent`.

    A room that moves the same way before and after a state is safe there if it is safe at both
    ends, so only its possible turning points get a row. The last row fills the horizon.
    """
    moves = spent[:, None, :] * system.rate[:, modes]
    falls, rises = moves.min(axis=2) < 0, moves.max(axis=2) > 0
    may_turn = np.ones_like(falls)
    may_turn[:-1] = (falls[:-1] | falls[1:]) & (rises[:-1] | rises[1:] | (falls[:-1] != falls[1:]))
    start = system.start[np.nonzero(may_turn)[1]]
    matrix = np.vstack([moves.cumsum(axis=0)[may_turn], spent.sum(axis=0)])
    return matrix, np.append(-start, system.horizon), np.append(1 - start, system.horizon)


def steps(system: System, modes: Indices, times: Floats, least: float = LP_TOLERANCE) -> Schedule:
    """The schedule for solved columns: those of at most `least` go, and neighbours merge if they can."""
    groups: list[dict[int, float]] = []
    for mode, time in zip(modes.tolist(), times.tolist(), strict=True):
        if time <= least:
            continue
        if not groups or not (mode in groups[-1] or not system.start_cost[[mode, *groups[-1]]].any()):
            groups.append({})
        groups[-1][mode] = groups[-1].get(mode, 0.0) + time * system.time_unit_h
    return tuple(_step({system.names[mode]: hours for mode, hours in group.items()}) for group in groups)


def _step(hours: dict[str, float]) -> Action | Mix:
    return Mix(hours) if len(hours) > 1 else Action(*hours.popitem())
