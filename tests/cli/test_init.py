"""`init` and `check --live` on a real broker. Retained messages stand in for devices that are speaking."""

import json
import os
import pty
import re
import subprocess
import sys

import paho.mqtt.client as paho
import pytest
from click.testing import CliRunner

from controller.cli.main import cli
from controller.service.host.site_file import load_site
from tests.support.waiting import wait_for

HOME = {
    "zigbee2mqtt/Lounge Sensor": {"temperature": 18.5},
    "zigbee2mqtt/lounge_lamp": {"state": "OFF"},
    "zigbee2mqtt/lounge_window": {"contact": True},
    "zigbee2mqtt/study_trv": {"local_temperature": 19, "occupied_heating_setpoint": 7},
    "zigbee2mqtt/garden": {"temperature": 2},
    "zigbee2mqtt/attic_sensor": {"temperature": 9},
    "stat/lounge_heater/POWER": "OFF",
    "stat/plug3/POWER": "OFF",
}


@pytest.fixture
def home(broker, watch):
    watcher = watch(broker.port)
    for topic, payload in HOME.items():
        watcher.publish(topic, payload if isinstance(payload, str) else json.dumps(payload), retain=True)
    return watcher


@pytest.fixture
def config(tmp_path):
    return tmp_path / "site.toml"


@pytest.fixture
def init(broker, config):
    def run(*options, **keywords):
        where = ["--host", broker.host, "--port", broker.port, "--config", config, "--timezone", "UTC"]
        return _leapstat("init", *where, "--seconds", 0.7, *options, **keywords)

    return run


def _leapstat(*arguments, **keywords):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False, **keywords)


def _pairs(config):
    site = load_site(config)
    sensors = {name: [sensor.name for sensor in room.sensors] for name, room in site.rooms.items()}
    return sensors, {actuator.name: actuator.rooms for actuator in site.actuators.values()}


def test_without_prompts_devices_are_paired_by_name_and_nothing_is_published(home, init, config):
    assert init().exit_code == 0
    assert _pairs(config) == (
        {"lounge": ["Lounge Sensor"], "study": ["study_trv"]},
        {"lounge_heater": ("lounge",), "study_trv": ("study",)},
    )
    site = load_site(config)
    assert (site.outdoor.name, site.rooms["lounge"].window.name) == ("garden", "lounge_window")
    assert "#   actuator lounge_lamp" in config.read_text()
    assert _leapstat("check", "--config", config).exit_code == 0
    home.publish("the/end", "now")
    home.expect("the/end", "now")
    assert {topic for topic, _, _ in home.heard} == {*HOME, "the/end"}


@pytest.mark.parametrize(
    ("sensor", "switch", "paired"),
    [
        ("LivingRoomTemp", "living_radiator2", True),
        ("aqara", "tasmota_0A1B2C", True),
        ("den_sensor", "den_fridge_plug", False),
    ],
)
def test_a_switch_whose_name_gives_it_another_purpose_is_no_heater(
    broker, watch, init, sensor, switch, paired
):
    watcher = watch(broker.port)
    watcher.publish(f"zigbee2mqtt/{sensor}", '{"temperature": 20}', retain=True)
    watcher.publish(f"stat/{switch}/POWER", "OFF", retain=True)
    assert init().exit_code == (0 if paired else 2)


def test_options_name_the_rooms(home, init, config):
    room = 'Büro "2"'
    result = init("--sensor", f"{room}=attic_sensor", "--cooler", f"{room}=PLUG3", "--unit", "f")
    assert result.exit_code == 0
    assert _pairs(config) == ({room: ["attic_sensor"]}, {"plug3": (room,)})
    site = load_site(config)
    assert room in site.actuators["plug3"].cools and site.rooms[room].band_c[0] == 20


def test_prompts_offer_the_guesses_and_ask_again_after_a_bad_answer(home, init, config):
    sensors = ["", "a/b", "loft", "-", "-"]
    others = ["", "", "-", "-", "cellar", "loft", "", "-"]
    result = init("--ask", input="\n".join(sensors + others) + "\n")
    assert result.exit_code == 0, result.output
    assert _pairs(config) == (
        {"lounge": ["Lounge Sensor"], "loft": ["attic_sensor"]},
        {"lounge_heater": ("lounge",), "plug3": ("loft",)},
    )


def test_every_guess_is_marked_and_what_was_left_out_is_explained(home, init, config):
    assert init("--heater", "Lounge=plug3", "--sensor", "study=study_trv").exit_code == 0
    text = config.read_text()
    assert sorted(re.findall(r"# Guessed .*make sure that (.+?) (?:measures|is|really)", text)) == [
        "Lounge Sensor",
        "garden",
        "lounge_window",
        "study_trv",
    ]
    assert 'Not guessed: its name or model says "lamp".' in text


@pytest.mark.parametrize("typed", ["Living Room", "lounge", "Salle de séjour"])
def test_a_room_that_is_renamed_at_a_real_prompt_keeps_its_heater_and_window(home, broker, config, typed):
    ours, theirs = pty.openpty()
    options = ["--host", broker.host, "--port", str(broker.port), "--seconds", "0.7", "--config", config]
    command = [sys.executable, "-c", "from controller.cli.main import main; main()", "init", *options]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.write(ours, (typed + "\n" * 20).encode())
        assert process.wait(60) == 0, os.read(ours, 9999)
    os.close(ours)
    os.close(theirs)
    assert _pairs(config)[1] == {"lounge_heater": (typed,), "study_trv": ("study",)}
    assert load_site(config).rooms[typed].window.name == "lounge_window"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--heater", "den=nothing"], "Choices: lounge_heater, lounge_lamp"),
        (["--heater", "plug3"], "ROOM=DEVICE"),
        (["--heater", "den=plug3"], '--sensor "den=DEVICE"'),
        (["--sensor", "attic=attic_sensor"], "no room has both"),
        (["--band", 23, 20], "band"),
    ],
)
def test_a_mistake_writes_nothing_and_says_what_to_do(home, init, config, options, message):
    result = init(*options)
    assert result.exit_code == 2 and message in result.stderr
    assert not config.exists()


def test_an_empty_broker_writes_nothing(init, config):
    result = init()
    assert result.exit_code == 2 and "--seconds" in result.stderr and not config.exists()


def test_an_existing_file_is_left_as_it_is(home, init, config):
    config.write_text("mine")
    assert init().exit_code == 2
    assert config.read_text() == "mine"


def test_the_broker_must_be_named(config):
    result = _leapstat("init", "--config", config)
    assert result.exit_code == 2 and "--host" in result.stderr


def test_the_password_is_neither_written_nor_shown(home, init, config):
    result = init("--username", "me", env={"LEAPSTAT_MQTT__PASSWORD": "hunter2"})
    assert 'username = "me"' in config.read_text()
    assert "hunter2" not in config.read_text() + result.output


def test_check_live_says_what_it_read_and_what_is_wrong(home, broker, config):
    home.publish("tele/gone/LWT", "Offline", retain=True)
    home.publish("tele/quiet/LWT", "Online", retain=True)
    home.publish("probe", "85", retain=True)
    config.write_text(f"""
        mqtt = {{ host = "{broker.host}", port = {broker.port} }}
        actuators.gone = {{ heats = ["den"], device = "tasmota", name = "gone" }}
        actuators.quiet = {{ heats = ["den"], device = "tasmota", name = "quiet" }}
        [rooms.den]
        band = [20, 22]
        sensor = [
            {{ device = "zigbee2mqtt", name = "Lounge Sensor" }},
            {{ topic = "zigbee2mqtt/garden", path = "temp" }},
            {{ topic = "probe" }},
            {{ topic = "silent" }},
        ]
    """)
    result = _leapstat("check", "--config", config, "--live", "--seconds", 0.3)
    assert result.exit_code == 1
    for mark, finding in [
        ("ok", "zigbee2mqtt/Lounge Sensor: 18.5 °C (retained, of unknown age)"),
        ("!!", "zigbee2mqtt/garden: heard, but the payload has no temp"),
        ("!!", "probe: heard, but 85 °C is not a possible temperature"),
        ("!!", "silent: not heard"),
        ("!!", "tele/gone/LWT: offline"),
        ("!!", "stat/gone/POWER: not heard"),
        ("--", "stat/quiet/POWER: not heard"),
    ]:
        assert [line.split()[0] for line in result.stdout.splitlines() if finding in line] == [mark]


class _Devices:
    """A Zigbee2MQTT sensor and a Tasmota plug, written from their documentation and not from the profiles."""

    def __init__(self, broker):
        self.temp_c, self.power = 18.0, "OFF"
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_message = self._obey
        self.client.connect(broker.host, broker.port)
        self.client.subscribe("cmnd/den_heater/#")
        self.client.publish("zigbee2mqtt/bridge/state", '{"state":"online"}', retain=True)
        self.client.publish("tele/den_heater/LWT", "Online", retain=True)

    def run_until(self, condition, what):
        def step():
            self.client.publish(
                "zigbee2mqtt/den_sensor", json.dumps({"battery": 90, "temperature": self.temp_c})
            )
            self.client.publish(
                "tele/den_heater/STATE", json.dumps({"Uptime": "0T01:00:00", "POWER": self.power})
            )
            self.client.loop(0.05)
            return condition()

        wait_for(step, what)

    def _obey(self, _client, _data, message):
        if message.topic == "cmnd/den_heater/POWER":
            self.power = message.payload.decode()
            self.client.publish("stat/den_heater/RESULT", json.dumps({"POWER": self.power}))
            self.client.publish("stat/den_heater/POWER", self.power)


def test_from_devices_on_a_broker_to_a_heater_switching_with_no_hand_edit(broker, leapstat, config, tmp_path):
    devices = _Devices(broker)

    def finish(process):
        devices.run_until(lambda: process.poll() is not None, "the command to end")
        assert process.returncode == 0, process.log.read_text()
        return process.stdout.read()

    finish(leapstat("init", "--host", broker.host, "--port", broker.port, "--seconds", 2, "--config", config))
    assert "zigbee2mqtt/den_sensor: 18 °C" in finish(leapstat("check", "--config", config, "--live"))
    assert devices.power == "OFF"
    daemon = leapstat("run", "--config", config, "--state-dir", tmp_path / "state")
    devices.run_until(lambda: devices.power == "ON", "the heater to start")
    daemon.terminate()
    finish(daemon)
    devices.run_until(lambda: devices.power == "OFF", "the heater to be released")
    devices.client.disconnect()
