"""Puts together what is shown of a room."""

from typing import Literal

from controller.control._group import GroupControl
from controller.control._reasons import LOOK_AHEAD_S, Situation
from controller.control._room import Room
from controller.control._shared import Shared
from controller.control._time import Moment
from controller.control.status import Fault, NextSwitch, RoomStatus
from controller.mpc.request import Switch


class Reporter:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._explained: dict[str, tuple[Switch, NextSwitch]] = {}

    def room_status(self, control: GroupControl, name: str, now: Moment) -> RoomStatus:
        room, account = control.rooms[name], control.accounts.rooms[name]
        return RoomStatus(
            temp_c=room.sensors.last_c,
            band_c=room.comfort.band_c,
            mode=room.comfort.mode,
            action=_action(room),
            faults=self._faults(control, room),
            next_switch=self._next_switch(control, room, now),
            override_until_s=room.comfort.override_until_s(now),
            prediction_error_k=self._shared.estimator.prediction_error_k(name),
            cost=account.cost,
            energy_kwh=account.energy_kwh,
            starts=account.starts,
            window_open=room.comfort.window_open,
        )

    def _faults(self, control: GroupControl, room: Room) -> tuple[Fault, ...]:
        """With those of the inputs that its control rests on, so that one topic tells the whole story."""
        parts = dict.fromkeys(part for unit in room.equipment for part in (unit, unit.source) if part)
        of_devices = (fault for part in parts for fault in control.readbacks[part].faults())
        of_inputs = self._shared.inputs.faults_for({part.spec.tariff for part in parts})
        return (*room.faults(), *of_devices, *control.plans.faults(room.name), *of_inputs)

    def _next_switch(self, control: GroupControl, room: Room, now: Moment) -> NextSwitch | None:
        plan = control.plans.plan
        if plan is None or not control.plans.covers(room.name) or room.name not in plan.predicted_c:
            return None
        units = {unit.name: unit for unit in room.equipment}
        switch = next((switch for switch in control.plans.coming() if switch.actuator in units), None)
        if switch is None:
            return None
        explained = self._explained.get(room.name)
        if explained is None or explained[0] is not switch:
            unit, start_s, end_s = units[switch.actuator], switch.wall_s - 1, switch.wall_s + LOOK_AHEAD_S
            bands_c = room.comfort.targets(max(start_s, now.wall_s), end_s, now)
            prices = self._shared.prices.timeline(unit.spec.tariff, start_s, end_s)
            sign = unit.sign
            reason = Situation(self._shared.site, plan, switch, room.name, sign, bands_c, prices).explain()
            explained = (switch, NextSwitch(switch.wall_s, switch.actuator, switch.on, reason))
            self._explained[room.name] = explained
        return explained[1]


def _action(room: Room) -> Literal["heating", "cooling", "idle", "off"]:
    for unit in room.equipment:
        # An ON that is still on its way already counts, so that the action goes out with the command.
        if all(part.running or (part.on and not part.dead) for part in (unit, unit.source) if part):
            return "heating" if unit.sign > 0 else "cooling"
    return "off" if room.comfort.mode == "off" else "idle"
