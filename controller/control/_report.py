"""Puts together what is shown of a room."""

from collections.abc import Iterable, Iterator
from typing import Literal

from controller.control._actuator import ActuatorState
from controller.control._group import GroupControl
from controller.control._knowledge import Knowledge
from controller.control._room import RoomState
from controller.control._time import Moment
from controller.control.status import ActuatorStatus, Fault, NextSwitch, RoomStatus
from controller.mpc.request import Switch


class Reporter:
    def __init__(self, knowledge: Knowledge) -> None:
        self._knowledge = knowledge
        self._explained: dict[str, tuple[Switch, NextSwitch]] = {}

    def room_status(self, control: GroupControl, name: str, now: Moment) -> RoomStatus:
        room, account = control.rooms[name], control.accounts.rooms[name]
        site, running = self._knowledge.site, _running(room)
        return RoomStatus(
            temp_c=room.sensors.last_c,
            band_c=room.comfort.band_c,
            mode="off" if room.comfort.off else "auto",
            action=_action(room, running),
            faults=self._faults(control, room),
            next_switch=self._next_switch(control, room, now),
            override_until_s=room.comfort.override_until_s(now),
            prediction_error_k=self._knowledge.estimator.prediction_error_k(name),
            cost=account.cost,
            energy_kwh=account.energy_kwh,
            starts=account.starts,
            window_open=room.windows.open,
            reason=control.journal.present_reason(room, running, now),
            waiting=not room.need.known and not room.need.lost,
            preset=room.comfort.preset,
            actuators={
                part.name: _actuator_status(control, part)
                for actuator in room.actuators
                for part in actuator.with_source
            },
            kind=room.kind.name,
            hygiene=room.hygiene_status,
            surplus_kwh=account.surplus_kwh if site.grid else None,
        )

    def _faults(self, control: GroupControl, room: RoomState) -> tuple[Fault, ...]:
        """With those of the inputs that its control rests on, so that one topic tells the whole story."""
        parts = dict.fromkeys(part for actuator in room.actuators for part in actuator.with_source)
        of_actuators = (fault for part in parts for fault in part.faults())
        of_inputs = self._knowledge.inputs.faults_for({part.spec.tariff for part in parts})
        return (
            *room.faults(),
            *of_actuators,
            *_stopped_for_others(room, parts),
            *control.faults(room.name),
            *of_inputs,
        )

    def _next_switch(self, control: GroupControl, room: RoomState, now: Moment) -> NextSwitch | None:
        if not control.journal.is_planned(room):
            return None
        actuators = {actuator.name: actuator for actuator in room.actuators}
        switch = next((switch for switch in control.plans.coming() if switch.actuator in actuators), None)
        if switch is None:
            return None
        explained = self._explained.get(room.name)
        if explained is None or explained[0] is not switch:
            situation = control.journal.situation(actuators[switch.actuator], room, switch.wall_s, now)
            reason = situation.explain_switch(switch.on)
            explained = (switch, NextSwitch(switch.wall_s, switch.actuator, switch.on, reason))
            self._explained[room.name] = explained
        return explained[1]


def _stopped_for_others(room: RoomState, actuators: Iterable[ActuatorState]) -> Iterator[Fault]:
    """Tells a room that needs an actuator why another room is keeping it off."""
    own = room.need.restraints.forbidden | room.need.restraints.suspended
    for actuator in actuators:
        if actuator.barred and actuator.name not in own and room.need.breach:
            message = f"{actuator.name} is kept off to protect another room. See that room's faults."
            yield Fault("source_stopped", message)


def _actuator_status(control: GroupControl, actuator: ActuatorState) -> ActuatorStatus:
    spec, draw, level = actuator.spec, control.accounts.draws.get(actuator), actuator.level
    value = level.in_force if level and actuator.on else None
    stage = None
    if spec.stages and level and value is not None:
        stage = spec.stages[round(level.scale.nearest(value))].name
    return ActuatorStatus(
        running=actuator.running,
        level=None if spec.stages else value,
        is_temperature=spec.modulates or bool(spec.level and spec.level.is_flow),
        stage=stage,
        power_kw=draw.power_kw if draw else 0.0,
        metered=bool(draw and draw.metered),
    )


def _running(room: RoomState) -> ActuatorState | None:
    for actuator in room.actuators:
        # An ON that is still on its way already counts, so that the action goes out with the command.
        if all(part.running or (part.on and not part.dead) for part in actuator.with_source):
            return actuator
    return None


def _action(room: RoomState, running: ActuatorState | None) -> Literal["heating", "cooling", "idle", "off"]:
    if running:
        return "heating" if running.sign > 0 else "cooling"
    return "off" if room.comfort.off else "idle"
