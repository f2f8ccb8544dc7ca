"""What devices receive over some hours of real control."""

import json

from controller.devices.message import Message
from controller.service.playback.lockstep import Lockstep
from tests.devices.sites import NOON_S, site

WARM_COLD_WARM_C = [22.5] * 30 + [19.0] * 30 + [22.5] * 30


def _commands(actuator, answer=lambda message: None):
    """Times and messages, with a reading every minute and a device that gives `answer`."""
    lockstep = Lockstep(site(actuator=f'name = "x"\nmin_on = "20min"\n{actuator}'), NOON_S)
    commands = []
    for minute, temp_c in enumerate(WARM_COLD_WARM_C):
        published = lockstep.deliver(NOON_S + 60 * minute, Message("den/t", str(temp_c)))
        for wall_s, message in published:
            if not message.topic.startswith("leapstat/"):
                commands.append((wall_s, message))
                if reply := answer(message):
                    published += lockstep.deliver(lockstep.wall_s, reply)
    return commands


def test_a_battery_valve_hears_only_of_changes():
    commands = _commands(
        'device = "zigbee2mqtt"\nkind = "valve"', lambda m: Message("zigbee2mqtt/x", m.payload)
    )
    setpoints = [json.loads(message.payload)["occupied_heating_setpoint"] for _, message in commands]
    assert [setpoint > 20 for setpoint in setpoints] in ([False, True, False], [True, False])


def test_a_toggling_unit_is_flipped_once_to_start_and_once_to_stop():
    commands = _commands('device = "tasmota"\nkind = "infrared"\nvendor = "AIRWELL"')
    assert [json.loads(message.payload)["Power"] for _, message in commands] == ["On", "Off"]


def test_a_lease_is_renewed_before_it_runs_out_for_as_long_as_the_heater_is_on():
    def answer(message):
        return Message("stat/x/POWER", message.payload) if message.topic.endswith("POWER") else None

    commands = _commands('device = "tasmota"\nlease = "5min"', answer)
    power = [(wall_s, message.payload) for wall_s, message in commands if message.topic.endswith("POWER")]
    gaps_s = [power[i + 1][0] - wall_s for i, (wall_s, payload) in enumerate(power) if payload == "ON"]
    assert sum(gaps_s) >= 20 * 60 and max(gaps_s) < 300
