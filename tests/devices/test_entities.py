"""Entities in the site file, and their translation. `tests/real_home_assistant` has the real thing."""

import json

import pytest

from controller.control.events import ActuatorReport, ActuatorTraits, Instant, Reading
from controller.devices._entity import Entity
from controller.devices._entity_actions import UnfitError, actions
from controller.devices._entity_mirror import Mirror, likely_name
from controller.devices.decode import Decoder
from controller.devices.wiring import wire
from controller.errors import InputError
from controller.site import parse_site

URL = 'home_assistant.url = "http://127.0.0.1:8123"'


def site(actuator='entity = "switch.plug"', sensor='entity = "sensor.den"', top=URL):
    return parse_site(
        f'timezone = "UTC"\n{top}\n[rooms.den]\nsensor = {{ {sensor} }}\nband = [20, 22]\n'
        f'[actuators.heater]\nheats = ["den"]\n{actuator}'
    )


def climate(state, modes, low=5, high=30, features=1, unit="C", **more):
    attributes = {
        "hvac_modes": modes.split(),
        "min_temp": low,
        "max_temp": high,
        "supported_features": features,
    }
    return Entity("climate.x", state, attributes | more, unit)


def tank(state, modes, features=3, last=None):
    attributes = {
        "operation_list": modes.split(),
        "min_temp": 35,
        "max_temp": 65,
        "supported_features": features,
    }
    return Entity("water_heater.x", state, attributes, working_mode=last)


def order(job, setpoint_c):
    return json.dumps({"job": job, "setpoint": f"{setpoint_c} °C"})


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"top": ""}, "rooms.den.sensor.entity.*address"),
        ({"top": 'home_assistant.url = "homeassistant.local"'}, "as in"),
        ({"top": 'home_assistant.url = "http://me:secret@host"'}, "cannot hold a login"),
        ({"sensor": 'entity = "Den temperature"'}, "entity's ID"),
        ({"sensor": "entity = 5"}, "entity's ID"),
        ({"sensor": 'entity = "sensor.den", topic = "t"'}, '"topic" does not go with "entity"'),
        ({"sensor": 'topic = "entity#sensor.den/temperature"'}, "wildcard"),
        ({"actuator": 'entity = "lock.front_door"'}, "takes no commands"),
        ({"actuator": 'entity = "Plug"'}, "entity's ID"),
        ({"actuator": 'command = { entity = "script.anything" }'}, "takes no commands"),
        ({"actuator": 'entity = "switch.a"\ncommand = { topic = "t" }'}, "no topic or entity of its own"),
        ({"actuator": 'entity = "switch.a"\nsetpoint = {}'}, "takes no setpoint"),
        ({"actuator": 'entity = "climate.a"\ncommand = { on = 5 }'}, "its modes"),
    ],
)
def test_a_misused_entity_is_refused_with_the_fix(keys, complaint):
    with pytest.raises(InputError, match=complaint) as refusal:
        site(**keys)
    assert "secret" not in str(refusal.value)


def test_a_pasted_address_and_a_capitalised_id_mean_the_same_as_clean_ones():
    pasted = site(
        sensor='entity = " Sensor.Den "', top='home_assistant.url = "HTTP://127.0.0.1:8123/lovelace/0"'
    )
    assert (pasted.home_assistant, wire(pasted)) == (site().home_assistant, wire(site()))


VALVE, UNIT = "off heat auto", "off heat cool fan_only"
RANGE = {"features": 2, "target_temp_low": 18, "target_temp_high": 23}
NUMBER = Entity("number.x", "3", {"min": 1, "max": 10, "step": 2})


@pytest.mark.parametrize(
    ("entity", "command", "expected"),
    [
        pytest.param(climate("heat", VALVE), order("heat", 24.3), [24.5], id="a mode in force is not sent"),
        pytest.param(climate("off", VALVE), order("heat", 40), ["heat", 30], id="within the range"),
        pytest.param(climate("heat", VALVE, 41, 86, unit="F"), order("heat", 24), [75], id="in its unit"),
        pytest.param(climate("auto", VALVE), order("idle", 7), ["heat", 7], id="off its own schedule"),
        pytest.param(climate("off", VALVE), order("idle", 7), [], id="off is idle already"),
        pytest.param(climate("heat", VALVE), "off", ["off"], id="the strongest way to shut it"),
        pytest.param(climate("heat", VALVE, low=16), order("idle", 7), ["off"], id="16 is too warm to idle"),
        pytest.param(climate("cool", UNIT), order("idle", 7), ["off"], id="an air conditioner stops"),
        pytest.param(climate("cool", "heat cool"), order("idle", 7), [30], id="no off, cooling"),
        pytest.param(climate("heat", "heat cool"), order("idle", 35), [5], id="no off, heating"),
        pytest.param(climate("off", "off heat", features=0), order("heat", 24), ["heat"], id="no setpoint"),
        pytest.param(
            climate("off", "off heat_cool", **RANGE), order("heat", 24), ["heat_cool", 24, 30], id="low"
        ),
        pytest.param(climate("auto", "off auto", **RANGE), order("cool", 21), [5, 21], id="high"),
        pytest.param(
            tank("off", "off gas eco", last="gas"), order("heat", 55), ["gas", 55], id="its last mode"
        ),
        pytest.param(tank("off", "off boost eco"), order("heat", 55), ["eco", 55], id="a thrifty mode"),
        pytest.param(tank("eco", "eco gas"), order("idle", 7), [35], id="a tank with no off"),
        pytest.param(NUMBER, "ON", [10], id="on is a number's top"),
        pytest.param(NUMBER, "4.2", [5], id="steps count from the bottom"),
        pytest.param(NUMBER, "1", [1], id="1 is a number, and not on"),
        pytest.param(Entity("valve.x", "open", {"supported_features": 4}), "OFF", [0], id="a position"),
        pytest.param(Entity("select.x", "0", {"options": ["0", "1.0"]}), "1", ["1.0"], id="an option"),
    ],
)
def test_a_command_is_fitted_to_what_the_entity_announces(entity, command, expected):
    assert [value for action in actions(entity, "set", command) for value in action.data.values()] == expected


@pytest.mark.parametrize(
    ("entity", "command", "complaint"),
    [
        (climate("cool", "off cool auto"), order("heat", 24), "cannot heat"),
        (climate("heat", "heat", features=0), order("idle", 7), "cannot be stopped"),
        (Entity("select.x", "Eco", {"options": ["Eco", "Comfort"]}), "Comfrot", 'Did you mean "Comfort"'),
        (Entity("number.x", "40", {"max": 80, "unit_of_measurement": "°C"}), "ON", "could overheat"),
        (Entity("valve.x", "open", {"supported_features": 3}), "40", "takes no position"),
        (Entity("switch.x", "on", {}), "toggle", "ON or OFF"),
    ],
)
def test_a_command_that_does_not_fit_is_refused(entity, command, complaint):
    with pytest.raises(UnfitError, match=complaint):
        actions(entity, "set", command)


class Ear:
    """A mirror and a decoder in a row."""

    def __init__(self, **keys):
        self._decoder = Decoder(made := site(**keys))
        self.mirror = Mirror(topic for topic in wire(made).subscriptions if "#" in topic)

    def events(self, messages, kind=Reading):
        decoded = (event for message in messages for event in self._decoder.decode(message, Instant(0, 0)))
        return [event for event in decoded if isinstance(event, kind)]

    def add(self, entity, state, **attributes):
        return self.mirror.update({"a": {entity: {"s": state, "a": attributes}}})


@pytest.mark.parametrize(
    ("entity", "state", "attributes", "temps_c"),
    [
        ("sensor.den", "68", {"unit_of_measurement": "°F"}, [20]),
        ("sensor.den", "293.15", {"unit_of_measurement": "K"}, [20]),
        ("sensor.den", "20", {}, [20]),
        ("sensor.den", "45", {"unit_of_measurement": "%"}, []),
        ("sensor.den", "unknown", {"unit_of_measurement": "°C"}, []),
        ("climate.den", "off", {"current_temperature": 20, "temperature": 7}, [20]),
        ("climate.den", "heat", {"current_temperature": None}, []),
    ],
)
def test_a_reading_takes_its_unit_from_the_entity(entity, state, attributes, temps_c):
    ear = Ear(sensor=f'entity = "{entity}"')
    ear.add(entity, state, **attributes)
    assert [it.temp_c for it in ear.events(ear.mirror.note_reports({entity: 0}, 0))] == temps_c


def test_only_a_new_report_is_a_sign_of_life_and_an_outage_makes_none():
    ear, day_s = Ear(), 86400

    def ages(reported_s, now_s):
        return [it.retained for it in ear.events(ear.mirror.note_reports({"sensor.den": reported_s}, now_s))]

    ear.add("sensor.den", "20")
    assert ages(0, day_s) == [True]
    assert ages(0, day_s + 5) == []
    assert ages(day_s + 8, day_s + 10) == [False]
    ear.mirror.lose()
    assert ear.events(ear.add("sensor.den", "20")) == ages(day_s + 8, day_s + 60) == []


@pytest.mark.parametrize(
    ("entity", "on", "setpoint_c"),
    [
        (climate("heat", VALVE, temperature=7), None, 7),
        (climate("auto", VALVE, temperature=21), True, 21),
        (climate("off", VALVE, temperature=21), False, None),
        (climate("heat", UNIT, temperature=24), True, 24),
        (climate("cool", UNIT, temperature=24), False, None),
        (climate("heat_cool", "off heat_cool", **RANGE), True, 18),
        (climate("heat_cool", "off heat_cool", **RANGE | {"target_temp_low": 5}), False, None),
    ],
)
def test_a_thermostat_reports_its_traits_and_whether_it_heats(entity, on, setpoint_c):
    ear = Ear(actuator='entity = "climate.x"\nsetpoint = { max = 26 }')
    messages = ear.add(entity.id, entity.state, current_temperature=23, **entity.attributes)
    assert ear.events(messages, ActuatorTraits | ActuatorReport) == [
        ActuatorTraits("heater", None, 0.5, (5, 26), True),
        ActuatorReport("heater", on, setpoint_c, temp_c=23),
    ]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("sensor.den_temperatur", "sensor.den_temperature"),
        ("sensor.den", "sensor.den_temperature"),
        ("switch.towel_rail", "switch.shelly_8caab5"),
        ("switch.boiler", "input_boolean.boiler"),
        ("climate.garage", None),
    ],
)
def test_the_likely_name_is_found_by_id_or_by_the_name_shown(written, meant):
    states = [{"entity_id": it} for it in ("sensor.den_temperature", "input_boolean.boiler")]
    states.append({"entity_id": "switch.shelly_8caab5", "attributes": {"friendly_name": "Towel rail"}})
    assert likely_name(written, states) == meant
