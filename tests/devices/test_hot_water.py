"""A tank that is heated through its own thermostat, with the manual's recipes."""

import re
import tomllib
from pathlib import Path

import pytest

from controller.control.events import Command
from controller.devices.encode import Encoder
from controller.devices.wiring import wire
from controller.errors import InputError
from controller.site import build_site
from tests.devices.sites import hear, pairs, site
from tests.devices.zigbee import zigbee

PAGE = (Path(__file__).parents[2] / "docs" / "devices.md").read_text(encoding="utf-8")
PUMP = "panasonic_heat_pump"


def recipe(heading):
    text = re.search(rf"### {heading}\n\n```toml\n(.*?)```", PAGE, re.DOTALL)[1]
    return build_site({"timezone": "UTC"} | tomllib.loads(text), heading)


def tank(actuator, **parts):
    return site(actuator=actuator, room='kind = "tank"', **{"band": "[42, 55]"} | parts)


def sent(home, name, on, setpoint_c):
    return pairs(Encoder(home).encode(Command(name, on, setpoint_c=setpoint_c)))


@pytest.mark.parametrize(
    ("heading", "topic", "top"),
    [("HeishaMon", f"{PUMP}/commands/SetDHWTemp", "52"), ("EMS-ESP", "ems-esp/boiler/dhw/seltemp", "58")],
)
def test_a_recipe_heats_rests_and_leaves_the_water_hot(heading, topic, top):
    home = recipe(heading)
    assert sent(home, "hot_water", True, 54.2) == [(topic, "54")]
    assert sent(home, "hot_water", False, 7) == [(topic, "40")]
    assert pairs(Encoder(home).release("hot_water")) == [(topic, top)]


def test_ems_esp_reports_the_tank_and_its_setpoint_in_one_message():
    reading, report = hear(
        recipe("EMS-ESP"), "ems-esp/boiler_data", {"dhw": {"curtemp": 51.2, "seltemp": 60}}
    )
    assert (reading.temp_c, report.setpoint_c) == (51.2, 60)


@pytest.mark.parametrize(
    "actuator",
    ['setpoint = { topic = "t" }', 'device = "esphome"\nname = "n"\nkind = "thermostat"\nchannel = "water"'],
)
def test_a_tanks_setpoint_is_not_held_to_a_rooms_range(actuator):
    assert sent(tank(actuator), "heater", True, 57)[-1][1] == "57"
    assert float(sent(site(actuator=actuator), "heater", True, 57)[-1][1]) <= 35


def test_a_range_that_cannot_reach_the_band_is_refused():
    with pytest.raises(InputError, match='ends at 30 °C, and "den" needs 42'):
        wire(tank('setpoint = { topic = "t", max = 30 }'))


def test_a_zigbee_thermostat_that_announces_such_a_range_is_a_fault():
    fault = zigbee("TRVZB", 'kind = "thermostat"', room='kind = "tank"', band="[50, 55]").faults()
    assert '"den" needs 50' in fault["actuator_unsupported"]


def test_a_tank_does_not_raise_what_a_source_is_left_at():
    rest = """
        [rooms.tank]
        kind = "tank"
        sensor = "tank/t"
        band = [42, 55]
        [actuators.boiler]
        setpoint = { topic = "boiler/target" }
    """
    home = site(actuator='command = { topic = "v" }\nrequires = "boiler"', rest=rest)
    assert pairs(Encoder(home).release("boiler")) == [("boiler/target", "20")]
