"""`leapstat init --home-assistant`, with devices that a real Home Assistant has put in areas."""

import json
import tomllib

import paho.mqtt.publish
import pytest
from click.testing import CliRunner

from controller.cli.main import cli
from controller.service.home_assistant._client import Client
from controller.site import HomeAssistant
from tests.support.mosquitto import Mosquitto
from tests.support.waiting import wait_for

TEMPERATURE = {"p": "sensor", "device_class": "temperature", "unit_of_measurement": "°C"}
POWER = {"p": "sensor", "device_class": "power", "unit_of_measurement": "W"}
SWITCH = {"p": "switch", "name": None, "command_topic": "unused"}
WINDOW = {"p": "binary_sensor", "device_class": "window"}
VALVE = {"p": "climate", "name": None, "modes": ["off", "heat"], "temperature_command_topic": "unused"}

DEVICES = {
    "Shelf": ("Living Room", [(TEMPERATURE, 19)]),
    "Bay": ("Living Room", [(WINDOW, "OFF")]),
    "Dimplex heater": (
        "Living Room",
        [(SWITCH, "OFF"), (SWITCH | {"name": "Display"}, "ON"), (TEMPERATURE, 22), (POWER, 0)],
    ),
    "Plug 3": ("Living Room", [(SWITCH, "ON")]),
    "Bedroom heating": ("Living Room", [(SWITCH, "OFF")]),
    "Küche Thermometer": ("Küche / Essen", [(TEMPERATURE | {"unit_of_measurement": "°F"}, 68)]),
    "Liebherr": ("Küche / Essen", [(TEMPERATURE, 5), (SWITCH, "ON")]),
    "Gefrierschrank": ("Küche / Essen", [(TEMPERATURE, 20), (SWITCH, "ON")]),
    "Eve": ("Küche / Essen", [(VALVE, 24), (SWITCH | {"name": "Heating"}, "ON")]),
    "Server": ("Cellar", [(TEMPERATURE, 25), (SWITCH, "ON")]),
    "Thermometer": ("Garden", [(TEMPERATURE, 2)]),
}


def _discovery():
    for number, (name, (area, parts)) in enumerate(DEVICES.items()):
        components = {}
        for index, (part, value) in enumerate(parts):
            key = "current_temperature_topic" if part is VALVE else "state_topic"
            components[index] = part | {"unique_id": f"{number}-{index}", key: f"d/{number}/{index}"}
            yield f"d/{number}/{index}", str(value), 1, True
        device = {"identifiers": [str(number)], "name": name, "suggested_area": area}
        config = {"device": device, "origin": {"name": "test"}, "components": components}
        yield f"homeassistant/device/{number}/config", json.dumps(config), 1, True


@pytest.fixture(scope="module")
def house(start_home_assistant, tmp_path_factory):
    broker = Mosquitto(tmp_path_factory.mktemp("broker"))
    broker.start()
    try:
        paho.mqtt.publish.multiple(list(_discovery()), broker.host, broker.port)
        house = start_home_assistant(broker_port=broker.port)
        with Client(HomeAssistant(url=house.url, token=house.admin_token)) as client:
            _wait_for_devices(house)
            office = client.ask("config/area_registry/create", name="Office")["area_id"]
            for entity in ("climate.hvac", "water_heater.demo_water_heater"):
                client.ask("config/entity_registry/update", entity_id=entity, area_id=office)
        rows = [{"start": 1.8e9 + 3600 * hour, "value": 0.3} for hour in range(24)]
        for entity in ("sensor.spot", "sensor.spot_export"):
            house.set(entity, 0.3, unit_of_measurement="SEK/kWh", raw_today=rows)
        yield house
    finally:
        broker.kill()


def _wait_for_devices(house):
    def heard():
        states = house.request("GET", "states")
        return any("thermometer" in s["entity_id"] and s["state"] == "2" for s in states)

    wait_for(heard, "the devices to be discovered")


def _init(house, config, *options, token=None, **keywords):
    arguments = ["init", "--home-assistant", f"{house.url}/lovelace/0", "--config", str(config), *options]
    environment = {"LEAPSTAT_HOME_ASSISTANT__TOKEN": house.token if token is None else token}
    return CliRunner().invoke(cli, arguments, env=environment, catch_exceptions=False, **keywords)


def _entities(config):
    """What each room is read from and switched by."""
    site = tomllib.loads(config.read_text())
    rooms = {
        name: [room[key]["entity"] for key in ("sensor", "window") if key in room]
        for name, room in site["rooms"].items()
    }
    for actuator in site["actuators"].values():
        job = "heats" if "heats" in actuator else "cools"
        rooms[actuator[job][0]].append(f"{job} {actuator['entity']}")
    return rooms


ROOMS = {
    "Living Room": [
        "sensor.living_room_shelf_temperature",
        "binary_sensor.living_room_bay_window",
        "heats switch.living_room_dimplex_heater",
    ],
    "Küche Essen": ["sensor.kuche_essen_kuche_thermometer_temperature", "heats climate.kuche_essen_eve"],
    "Office": ["climate.hvac", "heats climate.hvac", "cools climate.hvac"],
}


def test_areas_become_rooms_that_check_can_read_with_no_hand_edit(house, tmp_path):
    config = tmp_path / "site.toml"
    result = _init(house, config, "--yes")
    assert _entities(config) == ROOMS
    site = tomllib.loads(config.read_text())
    assert (site["timezone"], site["unit"], site["currency"]) == ("Europe/Stockholm", "C", "SEK")
    assert site["home_assistant"] == {"url": house.url} and "mqtt" not in site
    # The two weather entities are of two places.
    assert site["outdoor"] == {"entity": "sensor.garden_thermometer_temperature"}
    assert site["tariffs"] == {"grid": {"entity": "sensor.spot"}}
    assert config.read_text().count("# Guessed") == 10
    assert house.token not in config.read_text() + result.output
    token = {"LEAPSTAT_HOME_ASSISTANT__TOKEN": house.token}
    checked = CliRunner().invoke(cli, ["check", "--live", "--config", str(config)], env=token)
    assert checked.exit_code == 0 and "kuche_thermometer_temperature: 20 °C" in checked.output


def test_options_name_entities_and_a_room_in_any_spelling(house, tmp_path):
    config = tmp_path / "site.toml"
    _init(
        house,
        config,
        "--yes",
        "--heater",
        "living=input_boolean.plug",
        "--weather",
        "weather.demo_weather_north",
    )
    assert _entities(config) == {"living": [*ROOMS["Living Room"][:2], "heats input_boolean.plug"]}
    assert tomllib.loads(config.read_text())["outdoor"]["forecast_entity"] == "weather.demo_weather_north"


def test_the_token_may_be_typed_and_the_prompts_offer_the_same_guesses(house, tmp_path):
    config = tmp_path / "site.toml"
    result = _init(house, config, "--ask", token="", input=house.token + "\n" * 60)
    assert {room: sorted(uses) for room, uses in _entities(config).items()} == {
        room: sorted(uses) for room, uses in ROOMS.items()
    }
    assert house.token not in config.read_text() + result.output


@pytest.mark.parametrize(
    ("token", "message"), [("", "there is no token"), ("wrong-secret", "refused the token")]
)
def test_a_bad_token_writes_nothing_and_is_not_shown(house, tmp_path, token, message):
    result = _init(house, tmp_path / "site.toml", "--yes", token=token)
    assert result.exit_code == 2 and message in result.stderr and "wrong-secret" not in result.output
    assert not (tmp_path / "site.toml").exists()
