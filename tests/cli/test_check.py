import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from controller.cli._site_advice import advise
from controller.cli._site_description import describe
from controller.cli.main import cli
from tests.field_cases.rig import relay, room, site_of
from tests.site.test_site import other, site_text

CONFIG = Path(__file__).parents[2] / "config"
HEATS = 'heats = ["den"]'
FLOW = f'{HEATS}\nlevel = {{ topic = "flow", min = 25, max = 55 }}'


def check(path):
    return CliRunner().invoke(cli, ["check", "--config", str(path)])


@pytest.fixture
def check_text(tmp_path):
    def run(text):
        (tmp_path / "site.toml").write_text(text, encoding="utf-8")
        return check(tmp_path / "site.toml")

    return run


def test_the_minimal_example_is_explained():
    result = check(CONFIG / "minimal.toml")
    assert result.exit_code == 0
    assert "den: kept at 20 to 22 °C\n    heated by heater" in result.stdout


def test_the_full_example_is_explained_and_needs_no_advice():
    result = check(CONFIG / "full.toml")
    assert result.exit_code == 0
    for line in (
        "mon-fri, 06:30 to 22:30: 20 to 24 °C",
        "daily, 22:00 to 06:00 the next day: 0.18",
        "boiler: is the source for living_valve, kitchen_valve, study_valve",
        "never runs together with bedroom_heater",
        "Planned together: living, Küche, bedroom, study.",
    ):
        assert line in result.stdout
    assert "Advice" not in result.stdout


def test_the_heat_pump_example_is_explained_and_needs_no_advice():
    result = check(CONFIG / "heat-pump.toml")
    for line in (
        "its flow temperature is set from 24 to 38 °C in steps of 1, and is read back from pump/flow",
        "when Leapstat stops, it is left running at 29 °C",
        "starts from 2 datasheet points",
        "low (0.75 kW), medium (1.25 kW), high (2 kW)",
        "it is sent the planned temperature",
        "its power is read from shellypmminig3-studio/status/pm1:0",
    ):
        assert line in result.stdout
    assert "Advice" not in result.stdout


def test_a_site_of_entities_alone_is_said_to_use_no_broker(check_text):
    printed = check_text("""
        home_assistant.url = "http://127.0.0.1:1"
        rooms.den = { sensor = { entity = "sensor.den" }, band = [20, 22] }
        actuators.heater = { heats = ["den"], entity = "switch.den", meter = { entity = "sensor.power" } }
    """).stdout
    assert "No broker is used." in printed and "1883" not in printed


def test_a_fahrenheit_site_is_explained_in_fahrenheit(check_text):
    assert "kept at 68 to 72 °F" in check_text(site_text(top='unit = "F"', band="[68, 72]")).stdout


def test_a_mistake_exits_2_with_one_line_on_standard_error(check_text):
    result = check_text(site_text(band="[22, 20]"))
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "site.toml: rooms.den.band: " in result.stderr


@pytest.mark.parametrize(
    ("parts", "advice"),
    [
        ({"more": other("ac", 'cools = ["den"]')}, "ac: short cycles wear out a compressor"),
        ({"more": "[tariffs.a]\nprice = 1\n[tariffs.b]\nprice = 2"}, "heater: with several tariffs"),
        (
            {"more": '[rooms.hall]\nsensor = { topic = "h" }\nband = [1, 2]'},
            "hall: nothing heats or cools it",
        ),
        ({"more": other("heat_pump", HEATS)}, "heat_pump: it seems to be a heat pump"),
        ({"more": other("x", f"{HEATS}\nheat_pump = true")}, "x: an inverter is least efficient flat out"),
        ({"more": other("x", FLOW)}, "x: it stays off whenever Leapstat is stopped"),
        ({"more": other("x", FLOW)}, "x: a level or stage that it did not take"),
        ({"more": other("floor", FLOW)}, "floor: a floor seldom takes water above 45 °C"),
        ({"top": '[outdoor]\ntopic = "o"\nforecast_path = "list"'}, "outdoor.forecast_path has no effect"),
        ({"top": "[control]\nlearn = false"}, "heater: with learn = false and no rate"),
        ({"top": '[web]\nhost = "0.0.0.0"'}, "The status page has no login"),
        (
            {"top": '[mqtt]\nhost = "b"\nusername = "u"\npassword = "918273"'},
            "crosses the network unencrypted",
        ),
    ],
)
def test_a_likely_oversight_gets_advice_and_still_passes(check_text, parts, advice):
    result = check_text(site_text(**parts))
    assert result.exit_code == 0
    assert advice in result.stdout
    assert advice not in check_text(site_text()).stdout
    assert "918273" not in result.output


def test_check_loads_neither_the_solvers_nor_the_web_server():
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "controller",
        "check",
        "--config",
        CONFIG / "full.toml",
    ]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "controller.site" in imports
    assert [name for name in ("scipy", "highspy", "flask") if name in imports] == []


LEVEL = 'level = { topic = "flow", min = 25, max = 60 }'


@pytest.mark.parametrize(
    ("keys", "equipment", "outcome"),
    [
        ((), [relay("pump", HEATS, LEVEL)], "pump runs on at a moderate setting"),
        (('kind = "tank"',), [relay("pump", HEATS, LEVEL)], "pump runs on at a moderate setting"),
        (
            (),
            [relay("pump", "heat_pump = true", LEVEL), relay("valve", HEATS, 'requires = "pump"')],
            "valve runs on at a moderate setting",
        ),
        (('fallback = "off"',), [relay("pump", HEATS, LEVEL)], "its equipment is off"),
        ((), [relay("heater", HEATS)], "its equipment is off"),
    ],
)
def test_it_says_what_runs_on_without_a_sensor_and_advises_only_if_nothing_does(keys, equipment, outcome):
    site = site_of(room("den", [20, 22], *keys), *equipment)
    assert f"    with no live sensor, {outcome}" in describe(site)
    assert any("a dead sensor leaves" in line for line in advise(site)) == outcome.endswith("is off")
