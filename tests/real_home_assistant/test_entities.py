"""Entities as sensors, equipment and feeds. Leapstat has the token of an ordinary user."""

import json
import signal
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit
from zoneinfo import ZoneInfo

import pytest

from tests.support.waiting import PATIENCE_S, wait_for

SEK_PER_MWH = {"SE3": 500.0, "SE4": 900.0}


class NordPoolApi(BaseHTTPRequestHandler):
    """Stands in for Nord Pool, behind Home Assistant's real integration."""

    def do_GET(self):
        day = parse_qs(urlsplit(self.path).query)["date"][0]
        midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo("Europe/Oslo"))
        hours = round(((midnight + timedelta(days=1)).timestamp() - midnight.timestamp()) / 3600)
        edges = [(midnight.astimezone(UTC) + timedelta(hours=n)).isoformat() for n in range(hours + 1)]
        entries = [
            {"deliveryStart": edges[n], "deliveryEnd": edges[n + 1], "entryPerArea": SEK_PER_MWH}
            for n in range(hours)
        ]
        body = {
            "deliveryDateCET": day,
            "updatedAt": edges[0],
            "multiAreaEntries": entries,
            "blockPriceAggregates": [],
            "currency": "SEK",
            "exchangeRate": 11.0,
            "areaStates": [{"state": "Final", "areas": list(SEK_PER_MWH)}],
            "areaAverages": [{"areaCode": area, "price": price} for area, price in SEK_PER_MWH.items()],
        }
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def home_assistant(start_home_assistant):
    with HTTPServer(("127.0.0.1", 0), NordPoolApi) as api:
        threading.Thread(target=api.serve_forever, daemon=True).start()
        yield start_home_assistant(nord_pool_api=f"http://127.0.0.1:{api.server_port}")
        api.shutdown()


class House:
    """A site file, and the commands that use it."""

    def __init__(self, home_assistant, leapstat, folder):
        self.ha, self._leapstat = home_assistant, leapstat
        self.config, self.state = folder / "site.toml", folder / "state"
        self.env = {"LEAPSTAT_HOME_ASSISTANT__TOKEN": home_assistant.token}

    def write(self, *tables):
        self.config.write_text(
            "\n".join(['timezone = "UTC"', f'home_assistant.url = "{self.ha.url}"', *tables])
        )

    def sense(self, room, value, unit="°C"):
        self.ha.set(f"sensor.{room}", value, unit_of_measurement=unit)

    def run(self, *options):
        options = ("--config", self.config, "--state-dir", self.state, *options)
        return self._leapstat("run", *options, env=self.env)

    def command(self, name, *options):
        """Its exit status, and all that it printed."""
        process = self._leapstat(name, "--config", self.config, *options, env=self.env)
        printed = process.communicate(timeout=PATIENCE_S)[0]
        return process.returncode, printed + process.log.read_text()

    def status(self, *options):
        return json.loads(self.command("status", "--json", *options)[1].splitlines()[0])


@pytest.fixture
def house(home_assistant, leapstat, tmp_path):
    for name in ("plug", "spare"):
        home_assistant.call("input_boolean.turn_off", f"input_boolean.{name}")
    return House(home_assistant, leapstat, tmp_path)


def room(name, entity, *lines, band=(20, 22), job="heats", sensor=""):
    """A room with the sensor `sensor.NAME`, and one actuator."""
    return "\n".join(
        [
            f'[rooms.{name}]\nsensor = {{ entity = "sensor.{name}"{sensor} }}\nband = {list(band)}',
            f'[actuators.{name}]\n{job} = ["{name}"]',
            f'entity = "{entity}"' if entity else "",
            *lines,
        ]
    )


def logged(daemon, text):
    wait_for(lambda: text in daemon.log.read_text(), f"{text} in the log")


def stop(daemon):
    daemon.terminate()
    assert daemon.wait(PATIENCE_S) == 0


def test_every_kind_of_equipment_runs_idles_and_is_released_with_no_broker(house, tmp_path):
    ha, recording = house.ha, tmp_path / "recording.jsonl"
    cold = ("plug", "valve", "number", "select", "target", "trv")
    house.write(
        room("plug", "input_boolean.plug"),
        room("valve", "valve.orchard"),
        room("number", "input_number.opening", "command = { on = 62 }"),
        room("select", "input_select.pilot_wire", 'command = { on = "comfort", off = "Frost" }'),
        room("target", None, 'setpoint = { entity = "input_number.target" }'),
        room("trv", "climate.trv"),
        room("range", "climate.ecobee", band=(25, 29)),
        '[actuators.range_cooling]\ncools = ["range"]\nentity = "climate.ecobee"',
        room("cooled", "climate.hvac", job="cools", band=(18, 20)),
        room("tank", "water_heater.demo_water_heater_celsius", band=(45, 50)),
    )
    for name in cold:
        house.sense(name, 64.4, "°F")
    # These rooms agree with their thermostats' own sensors, so no setpoint is corrected.
    house.sense("range", 23), house.sense("cooled", 22), house.sense("tank", 42)
    daemon = house.run("--record", recording)

    ha.expect("input_boolean.plug", state="on")
    ha.expect("valve.orchard", state="open")
    ha.expect("input_number.opening", state="60.0")
    ha.expect("input_select.pilot_wire", state="Comfort")
    ha.expect("input_number.target", state="76.0")
    ha.expect("climate.trv", state="heat", temperature=23)
    ha.expect("climate.ecobee", state="heat_cool", target_temp_low=31, target_temp_high=35)
    ha.expect("climate.hvac", state="cool", temperature=16)
    ha.expect("water_heater.demo_water_heater_celsius", state="eco", temperature=52)
    status = house.status()
    assert (status["status"], status["rooms"]["plug"]["temperature"]) == ("online", 18)

    for name in cold:
        house.sense(name, 22.8)
    house.sense("cooled", 17.2), house.sense("tank", 51), house.sense("tank", 51.5)
    ha.expect("input_boolean.plug", state="off")
    ha.expect("valve.orchard", state="closed")
    ha.expect("input_number.opening", state="0.0")
    ha.expect("input_select.pilot_wire", state="Frost")
    ha.expect("input_number.target", state="50.0")
    ha.expect("climate.trv", state="heat", temperature=7)
    house.sense("range", 27.5), house.sense("range", 30)
    ha.expect("climate.ecobee", state="cool")
    for unit in ("climate.hvac", "water_heater.demo_water_heater_celsius"):
        ha.expect(unit, state="off")
    status = house.status()
    assert status["faults"] + [fault for it in status["rooms"].values() for fault in it["faults"]] == []
    assert house.command("set", "plug", "off") == (0, "plug is off, and is only kept from freezing.\n")

    stop(daemon)
    assert ha.get("climate.trv")["temperature"] == 20
    assert ha.get("climate.ecobee")["target_temp_low"] == 25
    assert (ha.get("climate.hvac")["state"], ha.get("climate.hvac")["temperature"]) == ("cool", 20)
    assert ha.get("water_heater.demo_water_heater_celsius")["state"] == "eco"
    assert ha.get("input_boolean.spare")["state"] == "off"
    assert '"error"' not in daemon.log.read_text() and "broker" not in daemon.log.read_text()
    assert house.command("status")[0] == 1

    kept = [recording, daemon.log, *house.state.iterdir()]
    assert not any(ha.token.encode() in path.read_bytes() for path in kept)
    replay = [sys.executable, "-m", "controller", "replay", "--config", house.config]
    answers = subprocess.run(replay, input=recording.read_bytes(), capture_output=True, check=True).stdout
    sent = [message for line in answers.splitlines() for message in json.loads(line)]
    assert [it["payload"] for it in sent if it["topic"] == "entity#input_boolean.plug/set"][-2:] == [
        "ON",
        "OFF",
    ]


def test_a_sensor_that_repeats_its_value_is_alive_and_a_silent_or_unavailable_one_is_not(house):
    brief = ', stale_after = "8s"'
    house.write(
        room("steady", "input_boolean.plug", sensor=brief), room("dead", "input_boolean.spare", sensor=brief)
    )
    house.sense("steady", 18), house.sense("dead", 18)
    daemon = house.run()
    house.ha.expect("input_boolean.spare", state="on")

    def the_dead_rooms_heater_stops():
        house.sense("steady", 18)
        time.sleep(0.5)
        return house.ha.get("input_boolean.spare")["state"] == "off"

    wait_for(the_dead_rooms_heater_stops, "the silent sensor to be noticed")
    stale = [json.loads(line) for line in daemon.log.read_text().splitlines() if "sensor_stale" in line]
    assert [entry["room"] for entry in stale] == ["dead"]
    assert house.ha.get("input_boolean.plug")["state"] == "on"
    house.sense("steady", "unavailable")
    logged(daemon, "sensor_offline")


def test_check_live_reads_feeds_and_names_the_entity_that_was_meant(house):
    start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    rows = [{"start": (start + timedelta(hours=n)).isoformat(), "value": 20 + n} for n in range(3)]
    house.ha.set("sensor.listed", 20, unit_of_measurement="ct/kWh", raw_today=rows)
    house.ha.set("sensor.bare", 310, unit_of_measurement="EUR/MWh")
    house.ha.set("binary_sensor.window", "on")
    house.sense("den", 19.5)
    feeds = """
        [outdoor]
        entity = "weather.demo_weather_north"
        [tariffs]
        spot.entity = "sensor.nord_pool_se4_current_price"
        listed.entity = "sensor.listed"
        bare.entity = "sensor.bare"
    """
    den = room("den", "climate.heatpump", 'tariff = "spot"')
    house.write(feeds, den.replace("band", 'window = { entity = "binary_sensor.window" }\nband'))
    code, printed = house.command("check", "--live")
    assert code == 0, printed
    for finding in (
        "19.5 °C",
        "open",
        "-24.4 °C",
        "temperatures, until",
        "0.9 to 0.9",
        "0.2 to 0.22",
        "0.31 a",
    ):
        assert finding in printed

    house.write(room("den", "input_boolean.plugg"), room("trv", "climate.trv", job="cools"))
    code, printed = house.command("check", "--live", "--seconds", 1)
    assert code == 1
    assert "no entity input_boolean.plugg. Did you mean input_boolean.plug?" in printed
    assert "climate.trv cannot be commanded: it cannot cool" in printed

    house.env = {"LEAPSTAT_HOME_ASSISTANT__TOKEN": "not-the-token"}
    code, printed = house.command("check", "--live")
    assert code == 2 and "refused the token" in printed and "not-the-token" not in printed
    daemon = house.run()
    logged(daemon, "refused the token")
    assert house.status()["faults"][0].startswith("home_assistant_offline")
    house.env = {}
    code, printed = house.command("run", "--state-dir", house.state.with_name("other"))
    assert code == 2 and "there is no token" in printed


def test_a_dry_run_commands_nothing(house):
    house.write(room("den", "input_boolean.plug"))
    house.sense("den", 18)
    house.ha.call("input_boolean.turn_on", "input_boolean.spare")
    before = house.ha.request("GET", "states/input_boolean.plug")
    daemon = house.run("--dry-run")
    logged(daemon, "would switch")
    status = house.status()
    assert (status["dry_run"], status["rooms"]["den"]["action"]) == (True, "heating")
    stop(daemon)
    assert house.ha.request("GET", "states/input_boolean.plug") == before


def test_a_reload_releases_a_removed_entity_and_a_crash_is_released_without_the_site_file(house):
    den, attic = room("den", "input_boolean.plug"), room("attic", "input_boolean.spare")
    house.write(den, attic)
    house.sense("den", 18), house.sense("attic", 18)
    daemon = house.run()
    house.ha.expect("input_boolean.spare", state="on")
    house.write(den)
    daemon.send_signal(signal.SIGHUP)
    house.ha.expect("input_boolean.spare", state="off")
    logged(daemon, "reloaded")
    house.ha.expect("input_boolean.plug", state="on")

    daemon.kill(), daemon.wait()
    house.config.write_text("[broken")
    assert house.command("release", "--state-dir", house.state)[0] == 0
    assert house.ha.get("input_boolean.plug")["state"] == "off"


def test_either_transport_works_without_the_other_and_no_command_arrives_late(house, mosquitto, watch):
    ha, watcher = house.ha, watch(mosquitto.port)
    house.write(
        f'mqtt = {{ host = "127.0.0.1", port = {mosquitto.port} }}',
        room("den", "input_boolean.plug"),
        '[rooms.shed]\nsensor = { topic = "shed/t" }\nband = [20, 22]',
        '[actuators.shed]\nheats = ["shed"]\ncommand = { topic = "shed/set" }',
    )
    house.sense("den", 18)
    daemon = house.run()
    ha.expect("input_boolean.plug", state="on")
    assert "offline" not in daemon.log.read_text()
    watcher.publish("leapstat/rooms/den/set", '{"mode": "off"}')
    ha.expect("input_boolean.plug", state="off")

    switched = ha.request("GET", "states/input_boolean.plug")["last_changed"]
    ha.freeze()
    try:
        watcher.publish("leapstat/rooms/den/set", '{"mode": "auto"}')
        watcher.expect_json("leapstat/faults", lambda faults: "home_assistant_offline" in str(faults))
        watcher.publish("leapstat/rooms/den/set", '{"mode": "off"}')
        watcher.publish("shed/t", "18")
        watcher.expect("shed/set", "ON")
    finally:
        ha.thaw()
    watcher.expect("leapstat/faults", "[]")
    assert ha.request("GET", "states/input_boolean.plug")["last_changed"] == switched

    watcher.publish("leapstat/rooms/den/set", '{"mode": "auto"}')
    ha.expect("input_boolean.plug", state="on")
    mosquitto.kill()
    logged(daemon, "broker_offline")
    ha.stop(), ha.start()
    house.sense("den", 18)
    ha.expect("input_boolean.plug", state="on")
    house.sense("den", 22.8)
    ha.expect("input_boolean.plug", state="off")

    daemon.kill(), daemon.wait()
    ha.call("input_boolean.turn_on", "input_boolean.plug")
    code, printed = house.command("release", "--state-dir", house.state)
    assert code == 2 and "could not release shed" in printed and "Released den" in printed
    assert ha.get("input_boolean.plug")["state"] == "off"
