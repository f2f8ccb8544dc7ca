import csv
import re
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from controller.cli import _plots
from controller.cli.main import cli
from tests.simulators.sites import actuator, room, text_of

ROOM, HEATER = '=1-1,"[bold]$x^$ <b>é', "@SUM(A1)"
AWKWARD_SITE = f"""
timezone = "Europe/Berlin"
unit = "F"
[control]
learn = false
[tariffs.-cheap]
price = 0.5
[rooms.'{ROOM}']
sensor = {{ topic = "t" }}
band = [68, 72]
drift = -2
[actuators.'{HEATER}']
heats = {{ '{ROOM}' = 1 }}
command = {{ topic = "c" }}
power_kw = 2
"""


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, site=AWKWARD_SITE):
        (tmp_path / "site.toml").write_text(site, encoding="utf-8")
        return CliRunner().invoke(
            cli, ["simulate", "--config", "site.toml", *arguments], env={"COLUMNS": "200"}
        )

    return run


def cells(result, label):
    return re.search(rf"^{label}\s+(\S+)\s+(\S+)\s*$", result.stdout, re.MULTILINE).groups()


def test_the_table_goes_to_stdout_and_the_progress_to_stderr(simulate):
    """The heater is too weak, so the thermostat runs it from the cut-in to the end."""
    result = simulate("--plant", "constant", "--days", "0.25")
    assert result.exit_code == 0, result.output
    assert float(cells(result, "cost")[1]) == pytest.approx(5.57, abs=0.02)
    assert float(cells(result, "energy, kWh")[1]) == pytest.approx(11.1, abs=0.1)
    assert cells(result, "starts")[1] == "1"
    assert all(float(cell) > 10 for cell in cells(result, "K·h outside the band"))
    assert result.stdout.count(ROOM) == 2
    assert "100%" in result.stderr and "━" not in result.stdout


def test_names_stay_text_in_the_csv_and_the_plot(simulate, tmp_path):
    result = simulate("--plant", "constant", "--days", "0.1", "--csv", "run.csv", "--plot", "run.svg")
    assert result.exit_code == 0, result.output
    with (tmp_path / "run.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert not any(name.startswith(("=", "+", "-", "@")) for name in rows[0])
    assert {row["controller"] for row in rows} == {"leapstat", "thermostat"}
    assert rows[0]["time"] == "2026-01-21T00:00:00+01:00"
    assert (rows[0][f"low_f:{ROOM}"], rows[0]["price:-cheap"]) == ("68.0", "0.5")
    assert {row[f"working:{HEATER}"] for row in rows} == {"0", "1"}
    assert {f"{ROOM}, °F", HEATER} <= set(ElementTree.parse(tmp_path / "run.svg").getroot().itertext())


def test_the_same_seed_gives_the_same_result_and_another_does_not(simulate):
    site = text_of("[control]\nlearn = false", room(), actuator(more="heats = { den = 3 }\npower_kw = 50"))
    first, again, other = (simulate("--days", "0.1", "--seed", seed, site=site) for seed in "112")
    assert first.stdout == again.stdout
    assert cells(first, "cost") != cells(other, "cost")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--days", "0"], "--days"),
        (["--days", "nan"], "--days"),
        (["--days", "1e9"], "at most 366"),
        (["--plot", "run.txt"], ".png, .svg or .pdf"),
        (["--plot", "nowhere/run.png"], "does not exist"),
        (["--csv", "."], "is a folder"),
        (["--csv", "site.toml"], "is the site file"),
        (["--plant", "constant", "--season", "summer"], "no weather"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(simulate, tmp_path, arguments, words):
    result = simulate(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert (tmp_path / "site.toml").read_text(encoding="utf-8") == AWKWARD_SITE


def test_without_matplotlib_the_message_names_the_extra(simulate, monkeypatch):
    monkeypatch.setattr(_plots, "find_spec", lambda name: None)
    result = simulate("--plot", "run.png")
    assert result.exit_code == 2 and "leapstat[plot]" in result.stderr


HEAT_PUMP_SITE = text_of(
    room(),
    actuator("pump", 'heats = ["den"]\nheat_pump = true\nlevel = { topic = "flow", min = 25, max = 50 }'),
)


def test_a_site_with_a_level_is_set_beside_its_own_controller(simulate, tmp_path):
    result = simulate("--days", "0.2", "--csv", "run.csv", site=HEAT_PUMP_SITE)
    assert result.exit_code == 0, result.output
    assert "heat-pump plant" in result.stdout and "own controller" in result.stdout
    assert all(2 < float(cell) < 6 for cell in cells(result, "efficiency, COP"))
    with (tmp_path / "run.csv").open(encoding="utf-8") as file:
        last_rows = {row["controller"]: row for row in csv.DictReader(file)}.values()
    assert all(25 <= float(row["level:pump"]) <= 50 for row in last_rows)
    energies_kwh = [float(cell) for cell in cells(result, "energy, kWh")]
    assert [float(row["energy_kwh:pump"]) for row in last_rows] == pytest.approx(energies_kwh, abs=0.051)


def test_a_plant_that_only_switches_refuses_a_level(simulate):
    result = simulate("--plant", "thermal", site=HEAT_PUMP_SITE)
    assert result.exit_code == 2 and '"pump" can run at less than full output' in result.stderr
