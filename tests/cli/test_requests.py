"""`set`, `away` and `status` against the daemon as a process."""

import os
import signal

import pytest
from click.testing import CliRunner

from controller.cli.main import cli
from controller.service import _asking
from controller.service._local import ask_local, file_address
from tests.support.sites import DEN, write_site
from tests.support.waiting import wait_for

NOBODY = 65534


@pytest.fixture
def config(tmp_path, broker):
    return write_site(tmp_path, DEN, broker.port)


@pytest.fixture
def watcher(watch, broker):
    return watch(broker.port)


@pytest.fixture
def daemon(leapstat, config, watcher, tmp_path):
    process = leapstat("run", "--config", config, "--state-dir", tmp_path / "state")
    watcher.expect("leapstat/status", "online")
    return process


def run(config, *words, exit_code=0):
    result = CliRunner().invoke(cli, [*words, "--config", str(config)])
    assert result.exit_code == exit_code, result.output
    return result.output


def test_each_job_is_one_command_and_needs_no_broker(daemon, config, watcher, broker):
    assert "den: waiting for a first reading" in run(config, "status")
    watcher.publish("den/temperature", "21")
    assert run(config, "set", "den", "-1,5").startswith("den is kept at 18.5 to 22 °C until")
    assert "cut from 13d to 7d" in run(config, "set", "Den", "23-25", "--for", "13d")
    watcher.expect("den/heater", "ON")
    assert 'Did you mean "den"?' in run(config, "set", "denn", "+1", exit_code=2)
    assert run(config, "away", "--for", "20d").startswith("Away until")
    assert "12 to 22 °C (away)" in run(config, "status")
    assert "heater  on   heating to reach 23 °C, as was asked" in run(config, "status", "--switches")

    broker.kill()
    config.write_text("[rooms")
    daemon.send_signal(signal.SIGHUP)
    wait_for(lambda: "reload_refused: The site file was not reloaded" in run(config, "status"), "the fault")
    assert run(config, "set", "off").startswith("The site is off.")
    assert run(config, "set", "on") == "The site is on. Away has ended.\n"


def test_a_tank_is_boosted_and_the_boost_is_cancelled(leapstat, broker, watcher, tmp_path):
    tank = DEN.replace("band = [20, 22]", 'band = [40, 56]\nkind = "tank"')
    config = write_site(tmp_path, tank, broker.port)
    leapstat("run", "--config", config, "--state-dir", tmp_path / "state")
    watcher.expect("leapstat/status", "online")
    assert run(config, "set", "den", "boost", "--to", "60").startswith("den is heated to 60 °C once.")
    assert run(config, "set", "den", "unboost") == "den follows its schedule, which is now 40 to 56 °C.\n"
    assert "tank's boost" in run(config, "set", "den", "50", "--to", "60", exit_code=2)


def test_from_another_machine_requests_go_through_the_broker(daemon, config, watcher, monkeypatch):
    monkeypatch.setattr(_asking, "ask_local", lambda *_: None)
    assert run(config, "set", "den", "21").startswith("den is kept at 21 to 22 °C")
    assert run(config, "away", "--open-ended").startswith("Away until further notice.")
    assert "has passed" in run(config, "away", "--until", "2020-01-01", exit_code=2)
    daemon.terminate()
    watcher.expect("leapstat/status", "offline")
    assert "The daemon is offline" in run(config, "set", "den", "off", exit_code=1)


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can act as another user.")
def test_another_local_user_can_neither_command_nor_get_round_the_brokers_login(daemon, config):
    address = file_address(config, dry_run=False)
    os.seteuid(NOBODY)
    try:
        replies = [ask_local([address], question) for question in ({"request": {"mode": "off"}}, {})]
    finally:
        os.seteuid(0)
    assert replies == [{"forbidden": True}] * 2
    assert '"mode": "auto"' in ask_local([address], {})["site"]


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        (["set", "+1"], "name the room"),
        (["set", "den", "toasty"], "is not a setting"),
        (["set", "den", "+1", "--four", "2h"], "--for"),
        (["set", "off", "--for", "2h"], "use leapstat away"),
        (["away"], "give one of --until"),
    ],
)
def test_a_slip_gets_a_hint(tmp_path, words, hint):
    assert hint in run(tmp_path / "site.toml", *words, exit_code=2)
