"""A site in °C, announced to a Home Assistant that shows °F, with one thermostat that is an entity there."""

import signal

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


def test_a_room_is_an_ordinary_thermostat_there(start_home_assistant, mosquitto, watch, leapstat, tmp_path):
    ha, watcher = (
        start_home_assistant(unit_system="us_customary", broker_port=mosquitto.port),
        watch(mosquitto.port),
    )
    den = DEN.format(url=ha.url)
    config = write_site(tmp_path, den + ATTIC, mosquitto.port)
    ha.set("sensor.attic", 64, unit_of_measurement="°F")
    watcher.publish("den/temperature", "18", retain=True)
    env = {"LEAPSTAT_HOME_ASSISTANT__TOKEN": ha.token}
    daemon = leapstat("run", "--config", config, "--state-dir", tmp_path / "state", env=env)

    ha.expect(
        "climate.den", current_temperature=64.4, temperature=68, target_temp_high=77, hvac_action="heating"
    )
    ha.expect("climate.heatpump", state="heat", temperature=81)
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
