"""Says why each actuator of a group is on or off, and keeps a week of switches with those reasons.

The causes are tested in the order of the priorities in `_wishes`. The plan's own are worded by `_reasons`.
"""

from collections.abc import Mapping
from typing import Any

from controller.control._actuator import ActuatorState
from controller.control._knowledge import Knowledge
from controller.control._plans import PlanKeeper
from controller.control._reasons import LOOK_AHEAD_S, Situation
from controller.control._room import RoomState
from controller.control._saved import Documents, SavedSwitches, read
from controller.control._time import Moment
from controller.control.status import PastSwitch
from controller.mpc.request import GroupPlan
from controller.site._moments import name_moment
from controller.site.units import DAY_S, format_temperature

_KEPT_S = 7.0 * DAY_S
_MOST_KEPT = 1000
"""For each actuator. That is a week of three starts an hour."""
_EXERCISE = "a short run, so that it does not seize"
_SHED = "to keep the building under its import limit"


class Journal:
    def __init__(
        self,
        knowledge: Knowledge,
        rooms: Mapping[str, RoomState],
        actuators: Mapping[str, ActuatorState],
        plans: PlanKeeper,
        saved: Documents,
        now: Moment,
    ) -> None:
        self._knowledge, self._rooms, self._actuators, self._plans = knowledge, rooms, actuators, plans
        self._switches: dict[str, tuple[PastSwitch, ...]] = {}
        self._on: dict[str, bool] = {}
        """As last noted. A heat pump may have run for longer than its switches are kept."""
        self._explained: dict[tuple[str, str], tuple[GroupPlan, tuple[object, ...], str]] = {}
        for name, actuator in actuators.items():
            rows = read(SavedSwitches, saved, f"switches/{name}").switches
            self._switches[name] = tuple(PastSwitch(wall_s, name, on, why) for wall_s, on, why in rows)
            self._on[name] = bool(rows) and rows[-1][1]
            if self._has_switched(actuator):
                # Its state is saved at once, and the journal only now and then.
                why = (
                    "the reason was lost in a restart" if actuator.on else "Leapstat was stopped or restarted"
                )
                self._add(
                    actuator, why, min(max(now.to_wall_s(actuator.changed_s), 0.0) or now.wall_s, now.wall_s)
                )

    def note(self, now: Moment) -> None:
        """Called after each decision, while whatever caused it still holds."""
        for actuator in self._actuators.values():
            if self._has_switched(actuator):
                why = self._why_on(actuator, None, now) if actuator.on else self._why_off(actuator, now)
                self._add(actuator, why, now.wall_s)

    def switches(self, wall_s: float) -> dict[str, tuple[PastSwitch, ...]]:
        for name, past in self._switches.items():
            if past and past[0].wall_s < wall_s - _KEPT_S:
                self._switches[name] = tuple(it for it in past if it.wall_s >= wall_s - _KEPT_S)
        return self._switches.copy()

    def snapshot(self, wall_s: float) -> dict[str, Any]:
        return {
            f"switches/{name}": {"switches": [[it.wall_s, it.on, it.reason] for it in past]}
            for name, past in self.switches(wall_s).items()
        }

    def present_reason(self, room: RoomState, running: ActuatorState | None, now: Moment) -> str:
        """`running` is what heats or cools the room, if anything does."""
        if not room.need.known and not room.need.lost:
            return "waiting for a first reading"
        if running:
            cause = self._why_on(running, room, now)
            turned_down = any(part.shed and part.level and part.wanted for part in running.with_source)
            return f"{cause}, but turned down {_SHED}" if turned_down else cause
        if shed := [part.name for actuator in room.actuators for part in actuator.with_source if part.shed]:
            return f"{shed[0]} is kept off {_SHED}"
        if why := self._why_room_rests(room):
            return why
        if not room.need.breach:
            return self._why_comfortable(room, now)
        if room.kind.is_store and room.need.breach < 0:
            return "hotter than its band, so it needs no heat"
        helpers = [actuator for actuator in room.actuators if actuator.sign == room.need.breach]
        state = "below its band" if room.need.breach > 0 else "above its band"
        if not helpers:
            return f"{state}, and nothing {'heats' if room.need.breach > 0 else 'cools'} it"
        return f"{state}, but {self._why_held_off(helpers[0], room, now)}"

    def situation(self, actuator: ActuatorState, room: RoomState, wall_s: float, now: Moment) -> Situation:
        plan, return_s = self._plans.plan, room.comfort.return_s(now)
        assert plan is not None
        end_s = room.comfort.plan_end_s(wall_s + LOOK_AHEAD_S, now)
        bands_c = room.comfort.targets(max(wall_s - 1, now.wall_s), end_s, now)
        payer = actuator.main_consumer
        prices = self._knowledge.prices.timeline(payer.spec.tariff, wall_s - 1, wall_s + LOOK_AHEAD_S)
        site, name, sign = self._knowledge.site, actuator.name, actuator.sign
        surplus = self._knowledge.surplus if payer.name in site._behind_meter else None
        boost_c = room.comfort.boost_c if room.tank and actuator.on else None
        return Situation(
            site, plan, name, room.name, sign, bands_c, prices, wall_s, now.wall_s, return_s, surplus, boost_c
        )

    def is_planned(self, room: RoomState) -> bool:
        plan = self._plans.plan
        return plan is not None and self._plans.covers(room.name) and room.name in plan.predicted_c

    def _has_switched(self, actuator: ActuatorState) -> bool:
        return actuator.on is not None and actuator.on != self._on[actuator.name]

    def _add(self, actuator: ActuatorState, reason: str, wall_s: float) -> None:
        self._on[actuator.name] = bool(actuator.on)
        switch = PastSwitch(round(wall_s, 1), actuator.name, bool(actuator.on), reason)
        self._switches[actuator.name] = (*self._switches[actuator.name][1 - _MOST_KEPT :], switch)

    def _served(self, actuator: ActuatorState) -> list[RoomState]:
        """The neediest first."""
        return sorted(
            (self._rooms[name] for name in actuator.rooms),
            key=lambda room: (
                not room.need.known,
                room.need.breach != actuator.sign,
                actuator.sign * (room.temp_c - room.need.band_c[actuator.sign < 0]),
            ),
        )

    def _why_on(self, actuator: ActuatorState, shown_in: RoomState | None, now: Moment) -> str:
        if actuator.held_until_s is not None:
            return f"switched on by hand, and left so until {self._time(actuator.held_until_s, now)}"
        if not actuator.on:
            return f"{actuator.name} was told to stop, and has not confirmed it"
        if actuator.exercising:
            return _EXERCISE
        if actuator.dead:
            return "a trial, to see whether it answers again"
        if not actuator.rooms:
            valves = [valve.name for valve in actuator.valves if valve.on]
            return f"to supply {', '.join(valves)}" if valves else "to supply its valves"
        if not actuator.wanted and shown_in:
            if actuator.free_at_s > now.mono_s:
                return f"finishing its minimum run, until {self._time(actuator.free_at_s, now)}"
            if actuator.source:
                return f"staying open until {actuator.source.name} has stopped"
        rooms = self._served(actuator)
        room = shown_in if shown_in and self.is_planned(shown_in) and not rooms[0].need.breach else rooms[0]
        why = self._why_room_is_served(actuator, room, now)
        return why if len(rooms) == 1 or room is shown_in else f"for {room.name}: {why}"

    def _why_room_is_served(self, actuator: ActuatorState, room: RoomState, now: Moment) -> str:
        need, verb = room.need, "heating" if actuator.sign > 0 else "cooling"
        edge = format_temperature(need.band_c[actuator.sign < 0], self._knowledge.site.unit)
        if actuator.name in need.unattended:
            return f"{verb} at a moderate setting, as there is no temperature to go by"
        if need.lost:
            return f"{verb} on the fallback's timer, as there is no temperature to go by"
        if not need.known:
            return "found running, and left so until a first reading"
        if need.freezing or (need.frost_only and actuator.sign > 0):
            return "heating to keep the frost out"
        if why := self._why_tank_is_charged(room):
            return why
        if need.breach == actuator.sign:
            if room.comfort.overridden:
                return f"{verb} to reach {edge}, as was asked"
            side = "below" if actuator.sign > 0 else "above"
            return f"{verb} to get back to {edge}, as the {room.kind.name} is {side} its band"
        if not self.is_planned(room):
            return f"{verb} as a plain thermostat would, until there is a plan"
        if actuator.name not in self._plans.on:
            return f"{verb} in place of dearer equipment"
        return self._why_planned(actuator, room, now)

    def _why_tank_is_charged(self, room: RoomState) -> str | None:
        unit, boost_c, cycle = self._knowledge.site.unit, room.comfort.boost_c, room.hygiene_status
        if room.tank and boost_c is not None:
            return f"heating to {format_temperature(boost_c, unit)} once, for a boost"
        if cycle and room.need.hygiene in ("lead", "hold"):
            return f"heating to {format_temperature(cycle.temp_c, unit)} for the hygiene cycle"
        return None

    def _why_planned(self, actuator: ActuatorState, room: RoomState, now: Moment) -> str:
        """Worked out once for each plan and run, since every reading asks for it."""
        plan, key = self._plans.plan, (actuator.name, room.name)
        assert plan is not None
        run = (actuator.changed_s, room.need.band_c)
        known = self._explained.get(key)
        if known is None or known[0] is not plan or known[1] != run:
            known = self._explained[key] = (
                plan,
                run,
                self.situation(actuator, room, now.wall_s, now).explain_run(),
            )
        return known[2]

    def _why_off(self, actuator: ActuatorState, now: Moment) -> str:
        if actuator.held_until_s is not None:
            return "switched off by hand"
        if self._has_cut_out(actuator):
            return "the water was getting no hotter, so its own thermostat has probably cut out"
        if actuator.barred:
            return "stopped by a temperature limit, or because a room is overheating or overcooling"
        if actuator.dead or actuator.untold:
            return "it does not answer" if actuator.dead else "it stopped by itself, or was released"
        if (past := self._switches[actuator.name]) and past[-1].reason == _EXERCISE:
            return "its short run is over"
        if actuator.shed:
            return f"stopped {_SHED}"
        if not actuator.rooms:
            return "no room needs it"
        room = self._served(actuator)[0]
        if why := self._why_room_rests(room):
            return why
        if any(self._rooms[name].need.breach == -actuator.sign for name in actuator.rooms):
            return f"the {room.kind.name} is {'above' if actuator.sign > 0 else 'below'} its band"
        if room.need.breach == actuator.sign or (self.is_planned(room) and actuator.name in self._plans.on):
            return "it gives way to other equipment, or to the power limit"
        if room.need.hygiene == "hold":
            return "the water is hot enough for the hygiene cycle"
        if not self.is_planned(room):
            return f"the {room.kind.name} is in its band"
        return f"as planned, {self.situation(actuator, room, now.wall_s, now).why_stop()}"

    def _why_room_rests(self, room: RoomState) -> str | None:
        if room.comfort.window_open:
            return "a window is open"
        if room.comfort.frost_only:
            return f"the {room.kind.name if room.comfort.mode == 'off' else 'whole site'} is switched off"
        return None if room.need.known else "there is no temperature to go by"

    def _why_comfortable(self, room: RoomState, now: Moment) -> str:
        standing = room.comfort.standing
        if room.need.hygiene == "hold":
            return "staying hot for the hygiene cycle"
        if standing.away and not room.comfort.overridden:
            until_s = standing.away.until_s
            return f"away until {self._time(now.to_mono_s(until_s), now) if until_s else 'further notice'}"
        if standing.empty and not room.comfort.overridden and not room.kind.is_store:
            return "set back, as nobody is at home"
        return "in its band" if room.shortfall_k <= 0 else "at the edge of its band"

    def _has_cut_out(self, actuator: ActuatorState) -> bool:
        tanks = filter(None, (self._rooms[name].tank for name in actuator.rooms))
        return any(actuator.name in tank.cut_outs.resting for tank in tanks)

    def _why_held_off(self, actuator: ActuatorState, room: RoomState, now: Moment) -> str:
        if self._has_cut_out(actuator):
            return f"{actuator.name} was getting the water no hotter, and is resting"
        for part in actuator.with_source:
            if part.held_until_s is not None and not part.on:
                return f"{part.name} was switched off by hand"
            if part.barred:
                return f"{part.name} is stopped for safety"
            if part.dead:
                return f"{part.name} does not answer"
            if not part.on and part.free_at_s > now.mono_s:
                return f"{part.name} must rest until {self._time(part.free_at_s, now)}"
        if actuator.on and actuator.source and not actuator.source.on and actuator.is_open:
            return f"{actuator.source.name} is waiting for its turn"
        if actuator.on:
            return f"{actuator.name} is still opening"
        if self._plans.plan and actuator.name not in self._plans.on and room.is_gentle(actuator):
            return f"the plan does not yet call for {actuator.name}"
        return f"{actuator.name} is waiting for its turn, or cannot be reached"

    def _time(self, mono_s: float, now: Moment) -> str:
        return name_moment(self._knowledge.site.zone, now.to_wall_s(mono_s), now.wall_s)
