"""Why a problem has no schedule, in plain words. Rooms are counted from 1."""

from collections.abc import Iterable

import numpy as np

from controller.planning.many_rooms._reach import Blocked, Obstacle
from controller.planning.many_rooms._system import SLACK, System
from controller.planning.many_rooms._totals import longest_totals

_MOST_LISTED = 5


def explain(system: System, blocked: Blocked) -> str:
    if blocked.obstacle is Obstacle.DRIFT:
        return explain_drift(system)
    modes = _listed(repr(system.names[mode]) for mode in blocked.modes)
    edges = _edges(system, blocked.edges)
    if blocked.obstacle is Obstacle.START:
        return (
            f"The start is locked in, with {edges}. From there {modes} would leave a band at once, "
            "no move makes room first, and the horizon cannot be filled in any other way."
        )
    return (
        f"The horizon can be filled only by ending with {edges}. No last action of {modes} can arrive "
        "there from inside the bands, so it would take endless switching, and each start has a cost."
    )


def explain_drift(system: System) -> str:
    """For a problem in which no sharing of the horizon between the modes ends inside the bands."""
    longest = longest_totals(system)
    if longest.row_duals is None:
        return "No sharing of the time between the modes keeps every room in its band."
    hours = f"{abs(longest.objective) * system.time_unit_h:.6g} h"
    limiting = np.flatnonzero(np.abs(longest.row_duals) > SLACK).tolist()
    if len(limiting) == 1:
        [room] = limiting
        verb, edge = ("warms", "top") if longest.row_duals[room] < 0 else ("cools", "bottom")
        return (
            f"Every mode {verb} room {room + 1}, which passes the {edge} of its band after {hours} at most."
        )
    rooms = _rooms(limiting)
    return f"No sharing of the time between the modes keeps {rooms} in their bands for more than {hours}."


def _edges(system: System, edges: tuple[int, ...]) -> str:
    phrases = []
    for side, name in enumerate(["bottom", "top"]):
        if rooms := [edge % len(system.start) for edge in edges if edge // len(system.start) == side]:
            phrases.append(f"{_rooms(rooms)} at the {name} of the band")
    return " and ".join(phrases)


def _rooms(rooms: list[int]) -> str:
    return f"room{'s' * (len(rooms) > 1)} {_listed(str(room + 1) for room in rooms)}"


def _listed(items: Iterable[str]) -> str:
    words = list(items)
    if len(words) > _MOST_LISTED:
        words[_MOST_LISTED - 1 :] = [f"{len(words) - _MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
