"""What `init` guesses from a broker's traffic, and above all what it does not."""

import json
import tomllib
from importlib.resources import files

import pytest

from controller.devices.message import Message
from controller.devices.recognition import Traffic
from controller.devices.recognition._names import fold
from controller.devices.recognition._pairing import Pairing

DEN = {"zigbee2mqtt/den_sensor": {"temperature": 19}, "zigbee2mqtt/den_heater": {"state": "OFF"}}
DEN_USES = {("den", "sensor", "den_sensor"), ("den", "heater", "den_heater")}


def _uses(messages, unit="C", **options):
    """Those of the rooms that have an actuator, and the outdoor sensor."""
    traffic = Traffic(unit)
    for topic, payload in messages.items():
        traffic.hear(Message(topic, payload if isinstance(payload, str) else json.dumps(payload)))
    pairing = Pairing(traffic.found())
    uses = pairing.from_options(options)
    uses += pairing.guesses(uses)
    served = {use.room for use in uses if use.job in ("heater", "cooler")} | {""}
    return {(use.room, use.job, use.device.label) for use in uses if use.room in served}


def _pair(sensor, switch, temp_c=20):
    return {f"zigbee2mqtt/{sensor}": {"temperature": temp_c}, f"zigbee2mqtt/{switch}": {"state": "ON"}}


def _listed(**devices):
    entries = [{"friendly_name": name, "definition": {"exposes": each}} for name, each in devices.items()]
    return {"zigbee2mqtt/bridge/devices": entries}


def _numbers(*names):
    return [{"type": "numeric", "name": name, "property": name} for name in names]


RELAY = {"type": "switch", "features": [{"name": "state", "property": "state"}]}


@pytest.mark.parametrize(
    ("sensor", "switch", "job"),
    [
        ("Living Room Sensor", "living_room_heater", "heater"),
        ("livingroom_temp", "Living-Room Radiator 2", "heater"),
        ("Küche Thermometer", "kueche_heizung", "heater"),
        ("Ku\u0308che Sensor", "Küchenheizung", "heater"),
        ("Wohnzimmertemperatur", "Heizkörper Wohnzimmer", "heater"),
        ("Température Salle à manger", "radiateur_salle_a_manger", "heater"),
        ("Raumtemperatur Büro", "Büro Heizung", "heater"),
        ("Baño sensor", "calefactor bano", "heater"),
        ("Łazienka czujnik", "grzejnik_lazienka", "heater"),
        ("Soveværelse temperatur", "sovevaerelse_varme", "heater"),
        ("Anna's Room Sensor", "annas_room_fan_heater", "heater"),
        ("Спальня sensor", "спальня heater", "heater"),
        ("Bedroom 2 Sensor", "bedroom2_heater", "heater"),
        ("Ground Floor Sensor", "ground_floor_heating", "heater"),
        ("TV Room Sensor", "tv_room_heater", "heater"),
        ("bathroom_sensor", "Bathroom Floor Heating", "heater"),
        ("Büro Sensor", "Büro Steckdose", "heater"),
        ("office_sensor", "Office Air Conditioner", "cooler"),
    ],
)
def test_names_pair_however_they_are_spelt(sensor, switch, job):
    new = _uses(DEN | _pair(sensor, switch)) - DEN_USES
    assert {use[1:] for use in new} == {("sensor", sensor), (job, switch)}
    assert len({room for room, _, _ in new}) == 1


@pytest.mark.parametrize(
    "thing",
    [
        *(
            "Fridge",
            "Kitchen Freezer",
            "Kühlschrank",
            "Garagenkühlschrank",
            "Congélateur",
            "Nevera",
            "Koelkast",
        ),
        *("Lodówka", "Jääkaappi", "Kjøleskap", "Oven", "Backofen", "Soil", "Water Pipe", "Warmwasser", "CPU"),
        *(
            "Den Lamp",
            "TV",
            "Washing Machine",
            "Lave-linge",
            "Aquarium",
            "Pool",
            "Wine Cooler",
            "Chauffe-eau",
        ),
    ],
)
@pytest.mark.parametrize("switch", ["Plug", "Heater"])
def test_an_appliance_is_no_room_even_at_room_temperature(thing, switch):
    appliance = _pair(f"{thing} Thermometer", f"{thing} {switch}")
    assert _uses(DEN | appliance) == DEN_USES
    assert _uses(appliance) == set()


@pytest.mark.parametrize(
    ("sensor", "switch", "temp_c", "paired"),
    [
        ("Liebherr Sensor", "Liebherr Plug", 20, False),
        ("Liebherr Sensor", "Liebherr Cooler", 12, False),
        ("Gustav Sensor", "Gustav Heater", 4, False),
        ("Gustav Sensor", "Gustav Heater", 45, False),
        ("Gustav Sensor", "Gustav Heater", 18, True),
        ("Kitchen Sensor", "Kitchen Heater", 4, False),
        ("Garage Sensor", "Garage Heater", 4, True),
        ("Garage Sensor", "Garage Heater", -18, False),
        ("Garage Sensor", "Garage Plug", 18, False),
        ("Kitchen Sensor", "Kitchen Plug", 20, False),
        ("Office Sensor", "Office Plug", 5, False),
        ("Office Sensor", "Office Switch", 20, False),
        ("Office Radiator Temp", "Office Heater", 24, False),
        ("Office Floor Temp", "Office Heater", 24, False),
        ("Office Sensor", "Bedroom Heater", 20, False),
        ("Camera Temperature", "Camera Plug", 20, False),
        ("Kühlraum Sensor", "Kühlraum Steckdose", 20, False),
        ("Bedroom 1 Sensor", "Bedroom 2 Heater", 20, False),
    ],
)
def test_readings_and_names_are_judged_together(sensor, switch, temp_c, paired):
    assert bool(_uses(_pair(sensor, switch, temp_c))) == paired
    assert (_uses(DEN | _pair(sensor, switch, temp_c)) != DEN_USES) == paired


@pytest.mark.parametrize(("name", "paired"), [("Inkbird", False), ("Kitchen TRV", True)])
def test_a_cold_thermostat_is_a_room_only_if_its_name_says_so(name, paired):
    assert (
        bool(_uses({f"zigbee2mqtt/{name}": {"local_temperature": 4, "occupied_heating_setpoint": 5}}))
        == paired
    )


def test_devices_with_no_room_in_their_names_are_not_heaped_into_one():
    assert _uses(_pair("sensor_1", "heater_1") | _pair("sensor_2", "heater_2")) == set()
    assert _uses(_pair("0x00158d0001", "0x00158d0002", temp_c=5)) == set()
    assert _uses(_pair("aqara", "plug") | {"zigbee2mqtt/fridge": {"temperature": 4}}) == set()


HOUSINGS = {
    "zigbee": {"zigbee2mqtt/den_heater": {"state": "OFF", "temperature": 24}},
    "zigbee-listed": _listed(den_heater=[RELAY, *_numbers("temperature")]),
    "tasmota": {"stat/den_heater/POWER": "OFF", "tele/den_heater/SENSOR": {"ANALOG": {"Temperature": 24}}},
    "tasmota-announced": {
        "tasmota/discovery/A/config": {
            "t": "den_heater",
            "ft": "%prefix%/%topic%/",
            "tp": ["cmnd", "stat", "tele"],
            "rl": [1],
        },
        "tasmota/discovery/A/sensors": {"sn": {"ANALOG": {"Temperature": 24}}},
    },
    "shelly": {
        "den_heater/status/switch:0": {"output": False},
        "den_heater/status/temperature:0": {"tC": 24},
    },
    "discovered": {
        "homeassistant/switch/r/config": {"dev": {"name": "Den Heater"}, "cmd_t": "r/set"},
        "homeassistant/sensor/r/config": {
            "dev": {"name": "Den Heater"},
            "stat_t": "r/t",
            "dev_cla": "temperature",
        },
        "r/t": "24",
    },
    "esphome": {
        "den/status": "online",
        "den/switch/heater/state": "OFF",
        "den/sensor/temperature/state": "24",
        "den/sensor/power/state": "0",
    },
}


@pytest.mark.parametrize("relay", HOUSINGS)
def test_a_relays_housing_is_never_the_rooms_sensor(relay):
    assert _uses(HOUSINGS[relay]) == set()
    uses = _uses(HOUSINGS[relay] | {"zigbee2mqtt/den_sensor": {"temperature": 22}})
    assert [label for _, job, label in uses if job == "sensor"] == ["den_sensor"]


@pytest.mark.parametrize(("temp_f", "used"), [(66, True), (113, False)])
def test_a_probe_on_a_lead_from_the_relay_serves_if_it_reads_like_a_room(temp_f, used):
    sensor = {"DS18B20": {"Temperature": temp_f}, "TempUnit": "F"}
    assert bool(_uses({"stat/den_heater/POWER": "OFF", "tele/den_heater/SENSOR": sensor})) == used


@pytest.mark.parametrize("unit", "CF")
def test_a_bare_68_is_a_room_only_on_a_fahrenheit_site(unit):
    assert bool(_uses({"den/sensor/temp/state": "68", "stat/den_heater/POWER": "OFF"}, unit)) == (unit == "F")


def test_a_soil_probe_is_known_by_what_else_it_measures():
    assert _uses(_listed(den_sensor=_numbers("temperature", "soil_moisture"), den_heater=[RELAY])) == set()
    assert _uses(DEN | {"zigbee2mqtt/den_sensor": {"temperature": 19, "soil_moisture": 40}}) == set()


def test_a_rooms_own_thermometer_beats_its_valves_and_an_outlier_is_left_out():
    valve = {"zigbee2mqtt/Den TRV": {"local_temperature": 24, "occupied_heating_setpoint": 20}}
    assert _uses(valve) == {("den", "sensor", "Den TRV"), ("den", "heater", "Den TRV")}
    sensors = {"zigbee2mqtt/den_temp": {"temperature": 19}, "zigbee2mqtt/den_temp_2": {"temperature": 33}}
    assert _uses(valve | sensors) == {("den", "sensor", "den_temp"), ("den", "heater", "Den TRV")}


@pytest.mark.parametrize(
    ("name", "outdoors"),
    [
        ("Außentemperatur", True),
        ("Jardin", True),
        ("garden_soil", False),
        ("Garden Office", False),
        ("Weather Indoor", False),
    ],
)
def test_an_outdoor_sensor_is_never_a_rooms(name, outdoors):
    uses = _uses(DEN | _pair(name, f"{name} Plug", 3))
    assert uses - DEN_USES == ({("", "outdoor", name)} if outdoors else set())


def test_every_window_of_a_room_is_taken_and_no_inner_door():
    names = ("den_window_1", "Den Fenster 2", "den_door", "den_contact")
    uses = _uses(DEN | {f"zigbee2mqtt/{name}": {"contact": True} for name in names})
    assert uses - DEN_USES == {("den", "window", name) for name in names[:2]}


def test_tasmotas_friendly_names_tell_its_relays_apart():
    config = {"t": "tasmota_0A1B2C", "ft": "%prefix%/%topic%/", "tp": ["cmnd", "stat", "tele"], "rl": [1, 1]}
    announced = {"tasmota/discovery/A/config": config | {"fn": ["Den Lamp", "Den Heater", None]}}
    assert _uses(DEN | announced) - DEN_USES == {("den", "heater", "tasmota_0A1B2C:2")}


def test_an_option_names_a_room_in_any_spelling_but_a_moved_sensor_takes_no_heater_along():
    home = DEN | _pair("aqara", "living_room_heater")
    assert _uses(home, sensor=["Living Room=aqara"]) == {
        ("Living Room", "sensor", "aqara"),
        ("Living Room", "heater", "living_room_heater"),
    }
    assert _uses(home, sensor=["bedroom=den_sensor"]) == set()


def test_no_word_of_the_vocabulary_has_two_meanings():
    text = files("controller.devices.recognition").joinpath("vocabulary.toml").read_text(encoding="utf-8")
    kinds = {}
    for kind, words in tomllib.loads(text).items():
        for word in words.split():
            kinds.setdefault(fold(word), set()).add(kind)
    assert {word: each for word, each in kinds.items() if len(each) > 1} == {}
