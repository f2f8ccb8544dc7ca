"""What each actuator should do, before the guard has its say. `_wish` holds the priorities, in order."""

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from controller.control._equipment import Equipment
from controller.control._plans import PlanKeeper
from controller.control._readback import CONFIRM_WITHIN_S
from controller.control._room import Room
from controller.control._time import Moment

_TURN_S = 600.0
"""Rooms that compete for power or equipment take turns of at least this length."""
_WAITING_K_PER_S = 2.0 / 3600
"""Waiting counts as need, so that one hopeless room cannot keep the others out for ever."""
_CLEARLY_NEEDIER_K = 0.5
_PROBE_EVERY_S = 1800.0
_PROBE_OVERDUE_S = 7200.0
"""After this long a trial is made even in a room that is near the far edge of its band."""
_LOOK_AGAIN_S = 60.0
"""Most readings change no need, so a choice that rests on the exact temperature is made again."""


class Claim(IntEnum):
    """Why an actuator should be on. When not all can be, the higher claim wins."""

    UNDECIDED = 0
    PROBE = 1
    FALLBACK = 2
    THERMOSTAT = 3
    PLAN = 4
    OVERRIDE = 5
    FROST = 6
    HAND = 7


class Wish(NamedTuple):
    """A wish for ON. Wishes compare by rank."""

    claim: Claim
    in_turn: bool = False
    need_k: float = 0.0
    on: bool = False
    planned: bool = False
    changed_s: float = 0.0


_AS_IT_IS = Wish(Claim.UNDECIDED)
"""Stay on if on, and be told nothing if the state is unknown."""


def gather_wishes(
    units: Iterable[Equipment], rooms: Mapping[str, Room], plans: PlanKeeper, now: Moment
) -> dict[Equipment, Wish]:
    """The equipment that is left out should be off."""
    wishes: dict[Equipment, Wish] = {}
    for unit in units:
        if wish := _wish(unit, [rooms[name] for name in unit.rooms], plans, now):
            wishes[unit] = wish
    for valve, wish in list(wishes.items()):
        # The plan switches sources itself, and may open a valve ahead of its source.
        source = valve.source
        if source and wish.claim != Claim.PLAN and (source.held_until_s is None or source.on):
            wishes[source] = max(wish, wishes.get(source, wish))
    return wishes


def _wish(unit: Equipment, rooms: list[Room], plans: PlanKeeper, now: Moment) -> Wish | None:
    known = [room for room in rooms if room.need.known]
    if unit.held_until_s is not None:
        return Wish(Claim.HAND) if unit.on else None
    if not rooms:
        return _by_plan(unit, plans)
    if not known:
        return _without_temperature(unit, rooms)
    if all(room.need.frost_only and not room.need.near_frost for room in known):
        return _without_temperature(unit, [room for room in rooms if not room.need.known])
    harmed = [room for room in known if room.need.breach == -unit.sign]
    needy = [room for room in known if room.need.breach == unit.sign]
    if harmed and not needy:
        return None
    if unit.unaccounted:
        return _probe(unit, known, now)
    if needy:
        return _urgent(unit, needy, plans, now) if _outweigh(unit, needy, harmed, now) else None
    if all(plans.covers(room.name) for room in known):
        if (
            unit.name in plans.on
            and not unit.on
            and all(room.would_undo(unit.sign, now.mono_s) for room in known)
        ):
            now.wake_in(_LOOK_AGAIN_S)  # A young model may foresee a swing that never comes.
            return None
        return _by_plan(unit, plans)
    if any(plans.awaited(room.name, now) for room in known):
        return _AS_IT_IS if unit.on is not False else None
    return _by_thermostat(unit, known, now)


def _by_plan(unit: Equipment, plans: PlanKeeper) -> Wish | None:
    return Wish(Claim.PLAN, on=bool(unit.on)) if unit.name in plans.on else None


def _without_temperature(unit: Equipment, rooms: list[Room]) -> Wish | None:
    if any(room.need.duty == unit.sign for room in rooms):
        return Wish(Claim.FALLBACK, on=bool(unit.on))
    return _AS_IT_IS if any(room.need.starting for room in rooms) and unit.on is not False else None


def _urgent(unit: Equipment, needy: list[Room], plans: PlanKeeper, now: Moment) -> Wish:
    claim = Claim.FROST if any(room.need.freezing for room in needy) else Claim.OVERRIDE
    return _in_turns(claim, unit, needy, now)._replace(planned=unit.name in plans.on)


def _by_thermostat(unit: Equipment, rooms: list[Room], now: Moment) -> Wish | None:
    calling = [room for room in rooms if room.need.call == unit.sign]
    opposed = [room for room in rooms if room.need.call == -unit.sign]
    if calling and _outweigh(unit, calling, opposed, now):
        return _in_turns(Claim.THERMOSTAT, unit, calling, now)
    return None


def _outweigh(unit: Equipment, helped: list[Room], harmed: list[Room], now: Moment) -> bool:
    """When one unit serves rooms that want opposite things, the room further from its band decides."""
    if not harmed:
        return True
    now.wake_in(_LOOK_AGAIN_S)
    lead_k = max(room.shortfall_k for room in helped) - max(room.shortfall_k for room in harmed)
    return lead_k >= (-_CLEARLY_NEEDIER_K if unit.on else 0)


def _probe(unit: Equipment, rooms: list[Room], now: Moment) -> Wish | None:
    """Dead equipment is asked as a thermostat would ask, but takes power from others only for a trial."""
    parts = [part for part in (unit, unit.source) if part and part.unresponsive and not part.stuck_on]
    on_trial = any(
        not now.reached(part.changed_s + CONFIRM_WITHIN_S)
        if part.on
        else now.reached(part.changed_s + _PROBE_EVERY_S)
        for part in parts
    )
    wish = _by_thermostat(unit, rooms, now)
    if wish and on_trial:
        return wish._replace(claim=Claim.OVERRIDE)
    if on_trial:
        now.wake_in(_LOOK_AGAIN_S)
    overdue = any(part.on or now.mono_s > part.changed_s + _PROBE_OVERDUE_S for part in parts)
    could_use = all(_headroom(room, unit.sign) > (0 if overdue else 0.25) for room in rooms)
    return Wish(Claim.PROBE, on=bool(unit.on)) if wish or (on_trial and could_use) else None


def _headroom(room: Room, sign: int) -> float:
    """The share of the band that is left in this direction."""
    low_c, high_c = room.need.band_c
    return (high_c - room.temp_c if sign > 0 else room.temp_c - low_c) / (high_c - low_c)


def _in_turns(claim: Claim, unit: Equipment, rooms: list[Room], now: Moment) -> Wish:
    need_k = max(room.shortfall_k + _WAITING_K_PER_S * _waited_s(room, now) for room in rooms)
    in_turn = bool(unit.on) and now.mono_s < unit.changed_s + _TURN_S
    return Wish(claim, in_turn, need_k, bool(unit.on), changed_s=unit.changed_s if unit.on else 0.0)


def _waited_s(room: Room, now: Moment) -> float:
    helpers = [unit for unit in room.equipment if unit.sign == room.need.call]
    if any(unit.on for unit in helpers):
        return 0.0
    return now.mono_s - max([room.needy_since_s, *(unit.changed_s for unit in helpers)])
