"""What each actuator should do, before the guard has its say. `_wish` holds the priorities, in order."""

from collections.abc import Collection, Mapping
from enum import IntEnum
from typing import NamedTuple

from controller.control._actuator import ActuatorState
from controller.control._exercise import being_exercised
from controller.control._patience import CONFIRM_WITHIN_S
from controller.control._plans import PlanKeeper
from controller.control._room import RoomState
from controller.control._time import Moment
from controller.control._unattended import has_rivals

_TURN_S = 600.0
"""Rooms that compete for power or equipment take turns of at least this length."""
_WAITING_K_PER_S = 2.0 / 3600
"""Waiting counts as need, so that one hopeless room cannot keep the others out for ever."""
_CLEARLY_NEEDIER_K = 0.5
_TRIAL_EVERY_S = 1800.0
"""How often a dead actuator is asked for ON, to see whether it has recovered."""
_TRIAL_OVERDUE_S = 7200.0
"""After this long a trial is made even in a room that is near the far edge of its band."""
_RUNS_ON_K = 1.0
"""With no plan, a variable actuator is turned down first, and stopped only this far past its target."""
_SLOW_HYSTERESIS_K = 0.2
"""A slow emitter carries the room on by itself, so it needs little hysteresis."""
_LOOK_AGAIN_S = 60.0
"""Most readings change no need, so a choice that rests on the exact temperature is made again."""


class Claim(IntEnum):
    """Why an actuator should be on. When not all can be, the higher claim wins."""

    UNDECIDED = 0
    EXERCISE = 1
    TRIAL = 2
    FALLBACK = 3
    THERMOSTAT = 4
    PLAN = 5
    TURN = 6
    """A tank with no temperature has its turn at a compressor, which the rooms might otherwise never free."""
    OVERRIDE = 7
    FROST = 8
    HAND = 9


class Wish(NamedTuple):
    """A wish for ON. Wishes compare by rank."""

    claim: Claim
    in_turn: bool = False
    """It is on, and has not yet had its whole turn."""
    need_k: float = 0.0
    on: bool = False
    """This and the rest break ties, in favour of what is running, then of what the plan has on."""
    planned: bool = False
    changed_s: float = 0.0


def gather_wishes(
    actuators: Collection[ActuatorState], rooms: Mapping[str, RoomState], plans: PlanKeeper, now: Moment
) -> dict[ActuatorState, Wish]:
    """An actuator that is left out should be off."""
    wishes: dict[ActuatorState, Wish] = {}
    for actuator in actuators:
        served = [rooms[name] for name in actuator.rooms]
        if not actuator.barred and (wish := _wish(actuator, served, plans, now)):
            wishes[actuator] = wish
    for valve, wish in list(wishes.items()):
        # The plan switches sources itself, and may open a valve ahead of its source.
        source = valve.source
        if source and wish.claim != Claim.PLAN and (source.held_until_s is None or source.on):
            wishes[source] = max(wish, wishes.get(source, wish))
    for actuator in being_exercised(actuators, now):
        if not _awaits_limit(actuator, [rooms[name] for name in actuator.rooms]):
            wishes.setdefault(actuator, Wish(Claim.EXERCISE, on=bool(actuator.on)))
    return wishes


def _wish(actuator: ActuatorState, rooms: list[RoomState], plans: PlanKeeper, now: Moment) -> Wish | None:
    known = [room for room in rooms if room.need.known]
    if _awaits_limit(actuator, rooms):
        return _as_it_is(actuator)
    if actuator.held_until_s is not None:
        return Wish(Claim.HAND) if actuator.on else None
    if not rooms:
        return _by_plan(actuator, plans)
    if not known:
        return _without_temperature(actuator, rooms)
    if all(room.need.frost_only and not room.need.near_frost for room in known):
        return _without_temperature(actuator, [room for room in rooms if not room.need.known])
    breached = [room for room in known if room.need.breach and not _can_wait(actuator, room, plans, now)]
    harmed = [room for room in breached if room.need.breach == -actuator.sign]
    needy = [room for room in breached if room.need.breach == actuator.sign]
    if harmed and not needy:
        return None
    if actuator.unaccounted:
        return _retry_dead(actuator, known, now)
    if all(actuator.name in room.need.held_back for room in known):
        return None
    if needy := [room for room in needy if actuator.name not in room.need.held_back]:
        return _urgent(actuator, needy, plans, now) if _outweigh(actuator, needy, harmed, now) else None
    if harmed:
        return None
    if all(plans.covers(room.name) for room in known):
        if any(_stands_in(actuator, room, plans) for room in known):
            return Wish(Claim.THERMOSTAT, on=bool(actuator.on))
        if (
            actuator.name in plans.on
            and not actuator.on
            and all(
                room.would_undo(actuator.sign, now.mono_s) or room.would_be_undone(actuator.sign)
                for room in known
            )
        ):
            now.wake_in(_LOOK_AGAIN_S)  # A young model may foresee a swing that never comes.
            return None
        return _by_plan(actuator, plans)
    if any(awaits_plan(actuator, room, plans, now) for room in known):
        return _as_it_is(actuator)
    return _by_thermostat(actuator, known, now)


def awaits_plan(actuator: ActuatorState, room: RoomState, plans: PlanKeeper, now: Moment) -> bool:
    return room.need.known and plans.awaited(room.name, now, patient=room.is_gentle(actuator))


def _can_wait(actuator: ActuatorState, room: RoomState, plans: PlanKeeper, now: Moment) -> bool:
    """Whether a room that is outside its band is left to the plan, which is made again for every breach.

    Switching by the measured temperature would swing a slow floor, and stop and restart a heat pump that
    only needed another level.
    """
    need = room.need
    if need.overdue or not room.is_gentle(actuator):
        return False
    if need.breach == actuator.sign and actuator.name in need.preferred:
        return False  # A dearer actuator is being held back on its account.
    if need.breach == -actuator.sign and actuator.spec.modulates and not actuator.rivals:
        return True  # It turns itself down.
    return (plans.covers(room.name) and plans.failure is None) or awaits_plan(actuator, room, plans, now)


def _awaits_limit(actuator: ActuatorState, rooms: list[RoomState]) -> bool:
    return actuator.sign > 0 and any(room.need.restraints.awaiting_limit for room in rooms)


def _as_it_is(actuator: ActuatorState) -> Wish | None:
    """Stay on if on, and be told nothing if the state is unknown."""
    return None if actuator.on is False else Wish(Claim.UNDECIDED)


def _stands_in(actuator: ActuatorState, room: RoomState, plans: PlanKeeper) -> bool:
    """Whether the plan has on a dearer actuator that is held back, so that this one must do its work."""
    return actuator.name in room.need.preferred and not plans.on.isdisjoint(room.need.held_back)


def _by_plan(actuator: ActuatorState, plans: PlanKeeper) -> Wish | None:
    return Wish(Claim.PLAN, on=bool(actuator.on)) if actuator.name in plans.on else None


def _without_temperature(actuator: ActuatorState, rooms: list[RoomState]) -> Wish | None:
    if due := [it for it in rooms if it.need.duty == actuator.sign or actuator.name in it.need.unattended]:
        takes_turns = has_rivals(actuator) and all(room.kind.is_store for room in due)
        return Wish(Claim.TURN if takes_turns else Claim.FALLBACK, on=bool(actuator.on))
    awaited = actuator.limits_itself and any(not (room.need.lost or room.need.frost_only) for room in rooms)
    return _as_it_is(actuator) if awaited or any(room.need.starting for room in rooms) else None


def _urgent(actuator: ActuatorState, needy: list[RoomState], plans: PlanKeeper, now: Moment) -> Wish:
    claim = Claim.FROST if any(room.need.freezing for room in needy) else Claim.OVERRIDE
    return _in_turns(claim, actuator, needy, now)._replace(planned=actuator.name in plans.on)


def _by_thermostat(actuator: ActuatorState, rooms: list[RoomState], now: Moment) -> Wish | None:
    calling = [
        room for room in rooms if _calls(actuator, room, now) and actuator.name not in room.need.held_back
    ]
    opposed = [room for room in rooms if room.need.call == -actuator.sign]
    if calling and _outweigh(actuator, calling, opposed, now):
        return _in_turns(Claim.THERMOSTAT, actuator, calling, now)
    return None


def _calls(actuator: ActuatorState, room: RoomState, now: Moment) -> bool:
    """A plain thermostat's call, adapted to equipment that is slow or that should run steadily."""
    sign = actuator.sign
    if not room.is_gentle(actuator) or any(other.sign != sign for other in room.actuators):
        return room.need.call == sign
    if actuator.spec.modulates and actuator.source is None:
        return True
    now.wake_in(_LOOK_AGAIN_S)
    low_c, high_c = room.need.band_c
    past_k = min(_RUNS_ON_K, (high_c - low_c) / 2) if actuator.has_level else _SLOW_HYSTERESIS_K
    return sign * (room.temp_c - room.steady_c(sign)) < (past_k if actuator.on else 0.0)


def _outweigh(actuator: ActuatorState, helped: list[RoomState], harmed: list[RoomState], now: Moment) -> bool:
    """When one actuator serves rooms that want opposite things, the room further from its band decides."""
    if not harmed:
        return True
    now.wake_in(_LOOK_AGAIN_S)
    lead_k = max(room.shortfall_k for room in helped) - max(room.shortfall_k for room in harmed)
    return lead_k >= (-_CLEARLY_NEEDIER_K if actuator.on else 0)


def _retry_dead(actuator: ActuatorState, rooms: list[RoomState], now: Moment) -> Wish | None:
    """A dead actuator is asked as a thermostat would ask, but takes power from others only for a trial."""
    if _is_tried_off(actuator, now) and not any(it.need.freezing or it.need.near_frost for it in rooms):
        return None
    parts = [part for part in actuator.with_source if part.unresponsive and not part.stuck_on]
    on_trial = any(
        not now.reached(part.changed_s + CONFIRM_WITHIN_S)
        if part.on
        else now.reached(part.changed_s + _TRIAL_EVERY_S)
        for part in parts
    )
    wish = _by_thermostat(actuator, rooms, now)
    if wish and on_trial:
        return wish._replace(claim=Claim.OVERRIDE)
    if on_trial:
        now.wake_in(_LOOK_AGAIN_S)
    overdue = any(part.on or now.mono_s > part.changed_s + _TRIAL_OVERDUE_S for part in parts)
    could_use = all(_band_left(room, actuator.sign) > (0 if overdue else 0.25) for room in rooms)
    return Wish(Claim.TRIAL, on=bool(actuator.on)) if wish or (on_trial and could_use) else None


def _is_tried_off(actuator: ActuatorState, now: Moment) -> bool:
    """One that would not stop can show that it has recovered only if it is told to stop now and then."""
    if not actuator.stuck_on or actuator.offline:
        return False
    now.wake_in(_LOOK_AGAIN_S)
    since_s = now.mono_s - actuator.changed_s
    if not actuator.on:
        return since_s < CONFIRM_WITHIN_S
    return since_s > _TRIAL_OVERDUE_S and since_s % _TRIAL_OVERDUE_S < _TURN_S


def _band_left(room: RoomState, sign: int) -> float:
    """The share of the band that is left in this direction."""
    low_c, high_c = room.need.band_c
    return (high_c - room.temp_c if sign > 0 else room.temp_c - low_c) / (high_c - low_c)


def _in_turns(claim: Claim, actuator: ActuatorState, rooms: list[RoomState], now: Moment) -> Wish:
    need_k = max(room.shortfall_k + _WAITING_K_PER_S * _waited_s(room, now) for room in rooms)
    started = [part for part in actuator.with_source if part.on]
    in_turn = bool(actuator.on) and any(now.mono_s < part.changed_s + _TURN_S for part in started)
    return Wish(
        claim, in_turn, need_k, bool(actuator.on), changed_s=actuator.changed_s if actuator.on else 0.0
    )


def _waited_s(room: RoomState, now: Moment) -> float:
    """A room whose valve is open still waits while the source is off."""
    helpers = [actuator for actuator in room.actuators if actuator.sign == room.need.call]
    if any(all(part.on for part in actuator.with_source) for actuator in helpers):
        return 0.0
    switching = [actuator.source if actuator.on and actuator.source else actuator for actuator in helpers]
    return now.mono_s - max([room.needy_since_s, *(actuator.changed_s for actuator in switching)])
