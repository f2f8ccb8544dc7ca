"""Entities as levels, stages and meters, and a real `switch`."""

import json
import subprocess
import sys

import pytest

from tests.real_home_assistant.test_entities import House, room, stop

STAGES = """command = { off = "Frost" }
stages = [
  { name = "eco", command = "Eco", power_kw = 0.5 },
  { name = "full", command = "Comfort", power_kw = 1 },
]"""
FLOW = 'level = { entity = "input_number.target", unit = "F", min = 70, max = 86, step = 2 }'
METER = 'meter = { entity = "sensor.power" }'


@pytest.fixture(scope="module")
def home_assistant(start_home_assistant):
    return start_home_assistant(more_demos=("switch", "fan"))


@pytest.fixture
def house(home_assistant, leapstat, tmp_path):
    return House(home_assistant, leapstat, tmp_path)


def test_levels_and_stages_run_idle_are_released_and_replay(house, tmp_path):
    ha, recording = house.ha, tmp_path / "recording.jsonl"
    rooms = {
        "pump": ("switch.ac", FLOW, METER),
        "number": ("input_number.opening", "level = { min = 10, max = 100, step = 5 }"),
        "valve": ("valve.back_garden", "level = { min = 90, step = 10 }"),
        "fan": ("fan.percentage_limited_fan", "level = { min = 20, step = 20 }"),
        "select": ("input_select.pilot_wire", STAGES),
    }
    house.write(*(room(name, *keys) for name, keys in rooms.items()))
    for name in rooms:
        house.sense(name, 15)
    ha.set("sensor.power", 1.5, unit_of_measurement="kW")
    daemon = house.run("--record", recording)

    ha.expect("switch.ac", state="on")
    ha.expect("input_number.target", state="86.0")
    ha.expect("input_number.opening", state="100.0")
    ha.expect("valve.back_garden", current_position=100)
    ha.expect("fan.percentage_limited_fan", state="on", percentage=100)
    ha.expect("input_select.pilot_wire", state="Comfort")
    status, printed = house.command("check", "--live")
    assert status == 0, printed
    for text in ("sensor.power: 1.5 kW", "set to 86 °F", "on, at 100", "on, at full", "No broker is used."):
        assert text in printed

    for name in rooms:
        house.sense(name, 19), house.sense(name, 23), house.sense(name, 23.1)
    ha.expect("switch.ac", state="off")
    ha.expect("input_number.opening", state="0.0")
    ha.expect("fan.percentage_limited_fan", state="off")
    ha.expect("input_select.pilot_wire", state="Frost")
    status = house.status()
    faults = status["faults"] + [fault for it in status["rooms"].values() for fault in it["faults"]]
    assert faults == []
    stop(daemon)
    assert ha.get("input_number.target")["state"] == "76.0"

    replay = [sys.executable, "-m", "controller", "replay", "--config", house.config]
    answers = subprocess.run(replay, input=recording.read_bytes(), capture_output=True, check=True).stdout
    sent = [message for line in answers.splitlines() for message in json.loads(line)]
    assert "86 °F" in [it["payload"] for it in sent if it["topic"] == "entity#input_number.target/set_level"]


def test_a_range_that_the_entity_lacks_and_a_meter_of_energy_are_named(house):
    percentage = room("other", "input_number.opening", "level = { min = 20, max = 80, step = 5, off = 0 }")
    house.write(room("pump", "switch.ac", FLOW.replace("86", "104"), METER), percentage)
    house.sense("pump", 21)
    house.ha.set("sensor.power", 1234, unit_of_measurement="kWh")
    status, printed = house.command("check", "--live", "--seconds", "2")
    assert status == 1
    assert "it takes 50 to 86 in steps of 2, and so not 104" in printed
    assert "input_number.opening cannot be commanded: it takes a percentage" in printed
    assert "1234 kWh is an energy counter" in printed
