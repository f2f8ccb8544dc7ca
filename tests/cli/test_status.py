import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from controller.cli.main import cli
from controller.control.status import ActuatorStatus, Fault, GridStatus, HygieneStatus, NextSwitch, RoomStatus
from controller.devices.topics import faults_message, grid_message, room_message
from controller.site import parse_site
from tests.site.test_site import site_text

NAME = "[bold]den :fire:"
SWITCH = NextSwitch(1.8e9, "heater", True, "heating from 05:40, to reach 20 °C by 07:00 on the night rate")
ROOM = RoomStatus(19.5, (20, 22), "auto", "idle", (), SWITCH, None, None, 1.5, 5.0, 3)


class Stage:
    """Leaves on the broker what a daemon would, and runs `leapstat status` against it."""

    def __init__(self, path, port, watcher, top=""):
        text = site_text(top=f'{top}[mqtt]\nhost = "127.0.0.1"\nport = {port}')
        text = text.replace('"den"', f'"{NAME}"').replace("rooms.den", f'rooms."{NAME}"')
        path.write_text(text)
        self.path, self.site, self.watcher = path, parse_site(text), watcher

    def leave(self, status, room=ROOM, faults=(), prefix="leapstat", site="{}"):
        self.watcher.publish(f"{prefix}/status", status, retain=True)
        self.watcher.publish(f"{prefix}/site", site, retain=True)
        for message in (room_message(self.site, NAME, room), faults_message(self.site, faults)):
            self.watcher.publish(message.topic.replace("leapstat", prefix), message.payload, retain=True)

    def status(self, *options):
        return CliRunner().invoke(cli, ["status", "--config", str(self.path), *options])


@pytest.fixture
def stage(tmp_path, broker, watch):
    return Stage(tmp_path / "site.toml", broker.port, watch(broker.port))


def test_it_prints_rooms_faults_and_next_switches_as_plain_text(stage):
    room = replace(ROOM, faults=(Fault("window_open", "Open\x1b[2J."),))
    stage.leave("online", room, [Fault("outdoor_stale", "No weather.")])
    result = stage.status()
    assert result.exit_code == 0
    row = next(line for line in result.stdout.splitlines() if SWITCH.reason in line)
    assert " ".join(row.split()).startswith(f"{NAME} 19.5 °C 20 to 22 °C idle 1.50 3")
    assert f"  outdoor_stale: No weather.\n  {NAME}: window_open: Open\\x1b[2J.\n" in result.stdout
    assert json.loads(stage.status("--json").stdout)["rooms"][NAME]["next_switch"]["actuator"] == "heater"


def test_it_shows_each_actuators_level_and_the_present_reason(stage):
    actuators = {
        "pump": ActuatorStatus(True, 34.5, True, None, 0.8, True),
        "fan": ActuatorStatus(True, None, False, "low", 0.75, False),
    }
    stage.leave("online", replace(ROOM, action="heating", reason="heating steadily", actuators=actuators))
    shown = stage.status().stdout
    assert "heating, pump at 34.5 °C, fan at low" in shown
    assert f"Why:\n  {NAME}: heating steadily\n" in shown


def test_it_shows_the_main_meter_and_a_tank(tmp_path, broker, watch):
    meter = 'grid.meter = { topic = "house", unit = "W" }\n'
    stage = Stage(tmp_path / "site.toml", broker.port, watch(broker.port), meter)
    grid = grid_message(stage.site, GridStatus(-0.9, 3.4, 2.5, 9.0, ("heater",)))
    stage.watcher.publish(grid.topic, grid.payload, retain=True)
    stage.leave("online", replace(ROOM, kind="tank", surplus_kwh=2.0, hygiene=HygieneStatus("failed", 60)))
    shown = stage.status().stdout
    for words in (
        "The building exports 0.9 kW. The import limit is 9 kW.",
        "uses 2.5 kW of a surplus of 3.4 kW. Held back to stay under the limit: heater.",
        "(hot water)",
        "supplied 2.0 of the 5.0 kWh",
        "to 60 °C, has failed. None has been completed yet.",
    ):
        assert words in shown
    document = json.loads(stage.status("--json").stdout)
    assert (document["grid"]["shed"], document["rooms"][NAME]["hygiene"]["state"]) == (["heater"], "failed")


def test_json_has_no_keys_for_a_meter_or_a_tank_that_the_site_lacks(stage):
    stage.leave("online")
    document = json.loads(stage.status("--json").stdout)
    assert not {"grid", "switches", "kind", "hygiene", "surplus_kwh"} & {*document, *document["rooms"][NAME]}


@pytest.mark.parametrize(
    ("mode", "sentence"),
    [("off", "The whole site is switched off."), ("auto", f"The site is switched off, except for {NAME}.")],
)
def test_a_room_that_is_on_while_the_site_is_off_is_named(stage, mode, sentence):
    stage.leave("online", replace(ROOM, mode=mode), site='{"mode": "off"}')
    assert sentence in stage.status().stdout


def test_an_offline_daemons_reports_are_not_passed_off_as_current(stage):
    stage.leave("offline")
    result = stage.status()
    assert result.exit_code == 1
    assert result.stdout.startswith("Leapstat is offline. This is the last that it reported.")


def test_a_broker_that_never_saw_the_daemon_gets_a_plain_message(stage):
    result = stage.status()
    assert (result.exit_code, result.stdout) == (1, "")
    assert "there is nothing on leapstat/status" in result.stderr


def test_a_dry_run_is_shown_as_one(stage):
    stage.leave("offline")
    stage.leave("online", prefix="leapstat/dry-run")
    assert stage.status().stdout.startswith("Leapstat is online, as a dry run")


def test_a_payload_that_is_no_report_counts_as_none(stage):
    stage.leave("online")
    stage.watcher.publish(f"leapstat/rooms/{NAME}", '{"temperature": []}', retain=True)
    assert "no report" in stage.status().stdout
