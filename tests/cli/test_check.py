import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from controller.cli.main import cli
from tests.site.test_site import other, site_text

CONFIG = Path(__file__).parents[2] / "config"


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
        "boiler: is the source for living_valve, kitchen_valve",
        "never runs together with bedroom_heater",
        "Planned together: living, Küche, bedroom.",
    ):
        assert line in result.stdout
    assert "Advice" not in result.stdout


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
    assert [name for name in ("scipy", "highspy", "bottle", "pygal") if name in imports] == []
