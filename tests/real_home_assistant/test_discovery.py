"""A site in °C, announced to a Home Assistant that shows °F, with one thermostat that is an entity there."""

import json
import signal
from datetime import UTC, datetime, timedelta

import pytest

from controller.devices._entity_mirror import Mirror
from controller.service.home_assistant._session import Interest, open_session
from controller.site import HomeAssistant
from tests.support.mosquitto import Mosquitto
from tests.support.sites import write_site
from tests.support.waiting import wait_for

DEN = """
timezone = "UTC"
currency = "SEK"
[home_assistant]
discovery = true
url = "{url}"
[rooms.den]
sensor = {{ topic = "den/temperature" }}
band = [20, 25]
[actuators.heater]
heats = ["den"]
entity = "climate.heatpump"
"""
ATTIC = """
[rooms.attic]
sensor = { entity = "sensor.atic" }
band = [20, 22]
[actuators.attic_heater]
heats = ["attic"]
command = { topic = "attic/heater" }
"""


@pytest.fixture(scope="module")
def mosquitto(tmp_path_factory):
    server = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    server.start()
    yield server
    server.kill()


@pytest.fixture(scope="module")
def home_assistant(start_home_assistant, mosquitto):
    return start_home_assistant(unit_system="us_customary", broker_port=mosquitto.port)


@pytest.fixture
def watcher(watch, mosquitto):
    return watch(mosquitto.port)


def test_a_room_is_an_ordinary_thermostat_there(home_assistant, mosquitto, watcher, leapstat, tmp_path):
    ha = home_assistant
    den = DEN.format(url=ha.url)
    config = write_site(tmp_path, den + ATTIC, mosquitto.port)
    ha.set("sensor.attic", 64, unit_of_measurement="°F")
    watcher.publish("den/temperature", "18", retain=True)
    env = {"LEAPSTAT_HOME_ASSISTANT__TOKEN": ha.token}
    daemon = leapstat("run", "--config", config, "--state-dir", tmp_path / "state", env=env)

    ha.expect(
        "climate.den", current_temperature=64.4, temperature=68, target_temp_high=77, hvac_action="heating"
    )
    # It starts at 68 °F. To run, it is set 2 K past the band, and more if its own sensor reads high.
    wait_for(lambda: ha.get("climate.heatpump")["temperature"] >= 81, "a setpoint in °F")
    ha.expect("sensor.den_cost", device_class="monetary", unit_of_measurement="SEK")
    ha.expect("sensor.den_energy", device_class="energy", state_class="total_increasing", state="0.0")
    missing = "entity_missing: Home Assistant has no entity sensor.atic. Did you mean sensor.attic?"
    ha.expect("sensor.leapstat_faults", state="1", faults=[missing])
    logged = len(ha.log.read_text())

    ha.call("climate.set_temperature", "climate.den", temperature=71.6)
    ha.expect("climate.den", temperature=71.6, target_temp_low=71.6)
    ha.call("climate.turn_on", "climate.den")
    ha.call("climate.set_temperature", "climate.den", target_temp_low=69.8, target_temp_high=69.8)
    ha.expect("climate.den", target_temp_low=69.8, target_temp_high=77)

    ha.call("climate.turn_off", "climate.den")
    ha.call("climate.set_temperature", "climate.den", temperature=73.4)
    ha.expect("climate.den", state="off", temperature=73.4, hvac_action="off")
    ha.call("climate.turn_on", "climate.den")
    ha.expect("climate.den", state="auto", temperature=73.4, hvac_action="heating")
    ha.call("climate.set_hvac_mode", "climate.den", hvac_mode="auto")
    ha.expect("climate.den", temperature=68)

    write_site(tmp_path, den, mosquitto.port)
    daemon.send_signal(signal.SIGHUP)
    watcher.expect("leapstat/rooms/attic", "")
    wait_for(lambda: not ha.get("climate.attic"), "the deleted room to go")
    ha.expect("sensor.leapstat_faults", state="0")
    daemon.terminate()
    ha.expect("climate.den", state="unavailable")
    assert ha.log.read_text()[logged:] == ""


def test_presets_and_the_whole_site_are_controlled_from_there(
    home_assistant, mosquitto, watcher, leapstat, tmp_path
):
    ha = home_assistant
    config = write_site(tmp_path, DEN.format(url=ha.url), mosquitto.port)
    ha.set("zone.home", 1)
    config.write_text(config.read_text() + '[control]\npresence = { entity = "zone.home", after = "0" }\n')
    env = {"LEAPSTAT_HOME_ASSISTANT__TOKEN": ha.token}
    logged = len(ha.log.read_text())
    daemon = leapstat("run", "--config", config, "--state-dir", tmp_path / "state", env=env)
    ha.expect("climate.den", temperature=68, preset_mode="none")
    watcher.publish("den/temperature", "18")

    for preset, low_f in (("boost", 71.6), ("away", 53.6), ("none", 68)):
        ha.call("climate.set_preset_mode", "climate.den", preset_mode=preset)
        ha.expect("climate.den", preset_mode=preset, temperature=low_f)
    ha.expect("sensor.leapstat_last_request", state="den follows its schedule, which is now 20 to 25 °C.")

    back = (datetime.now(UTC) + timedelta(days=13)).replace(microsecond=0).isoformat()
    ha.call("datetime.set_value", "datetime.leapstat_away_until", datetime=back)
    ha.expect("datetime.leapstat_away_until", state=back)
    ha.expect("switch.leapstat_away", state="on")
    ha.expect("climate.den", preset_mode="away", temperature=53.6)
    ha.call("switch.turn_off", "switch.leapstat_away")
    ha.expect("datetime.leapstat_away_until", state="unknown")
    ha.call("switch.turn_off", "switch.leapstat_control")
    ha.expect("climate.den", state="off")
    ha.call("switch.turn_on", "switch.leapstat_control")
    ha.expect("climate.den", state="auto", temperature=68)
    wait_for(lambda: ha.get("sensor.den_reason")["state"].startswith("heating to"), "the reason")

    ha.set("zone.home", 0)
    ha.expect("climate.den", temperature=62.6)
    ha.set("zone.home", "unavailable")
    ha.expect("climate.den", temperature=68)
    daemon.terminate()
    ha.expect("climate.den", state="unavailable")
    assert ha.log.read_text()[logged:] == ""


def test_a_thermostat_whose_device_has_a_battery_sensor_is_known_to_run_on_batteries(home_assistant, watcher):
    device = {"identifiers": ["valve"], "name": "Radiator"}
    entities = {
        "climate": {"name": None, "temperature_command_topic": "radiator/set"},
        "sensor": {"device_class": "battery", "unit_of_measurement": "%", "state_topic": "radiator/battery"},
    }
    for component, config in entities.items():
        payload = json.dumps(config | {"unique_id": component, "device": device})
        watcher.publish(f"homeassistant/{component}/radiator/config", payload, retain=True)
    home_assistant.expect("sensor.radiator_battery", state="unknown")
    home_assistant.expect("climate.radiator", state="off")

    topics, heard = ("entity#climate.radiator/heating", "entity#climate.trv/heating"), []
    settings = HomeAssistant(url=home_assistant.url, token=home_assistant.token)
    with open_session(settings, Interest(topics), Mirror(topics), heard.append):
        latest = {message.topic: json.loads(message.payload) for message in heard}
    assert [latest[topic].get("battery") for topic in topics] == [True, None]


TANK = """
timezone = "UTC"
home_assistant.discovery = true
[rooms.tank]
kind = "tank"
sensor = { topic = "tank/temperature" }
band = [40, 55]
hygiene = { hold = "0s" }
[actuators.immersion]
heats = ["tank"]
command = { topic = "tank/heater" }
"""


def test_a_tank_is_a_water_heater_there(home_assistant, mosquitto, watcher, leapstat, tmp_path):
    ha = home_assistant
    watcher.publish("tank/temperature", "50", retain=True)
    leapstat("run", "--config", write_site(tmp_path, TANK, mosquitto.port), "--state-dir", tmp_path / "state")
    ha.expect("water_heater.tank", state="eco", current_temperature=122, temperature=104, max_temp=149)
    ha.expect("sensor.tank_last_hygiene_cycle", state="unknown", temperature=60)

    ha.call("switch.turn_on", "switch.tank_boost")
    ha.expect("water_heater.tank", state="performance", temperature=131)
    watcher.expect("tank/heater", "ON")
    ha.call("switch.turn_off", "switch.tank_boost")
    ha.call("water_heater.set_temperature", "water_heater.tank", temperature=113)
    ha.expect("water_heater.tank", state="eco", temperature=113)
    ha.call("water_heater.turn_off", "water_heater.tank")
    ha.expect("water_heater.tank", state="off")
    ha.call("water_heater.set_operation_mode", "water_heater.tank", operation_mode="eco")
    ha.call("water_heater.set_operation_mode", "water_heater.tank", operation_mode="performance")
    ha.expect("switch.tank_boost", state="on")

    watcher.publish("tank/temperature", "60")
    ha.expect("switch.tank_boost", state="off")
    wait_for(lambda: ha.get("sensor.tank_last_hygiene_cycle")["last"], "a completed cycle")
