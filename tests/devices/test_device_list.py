"""Zigbee2MQTT's device list: large, damaged, and over a real broker."""

import json
import tracemalloc

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.cli.main import cli
from controller.devices._zigbee.exposes import read_device_list, shortened
from controller.service.mqtt.acl import mosquitto_acl
from tests.devices.zigbee import DEFINITIONS, LIST, entry, zigbee
from tests.support.sites import write_site
from tests.support.waiting import wait_for

SET = "zigbee2mqtt/x/set"
SITE = """
timezone = "UTC"
[rooms.den]
sensor = { topic = "den/t" }
band = [20, 22]
[actuators.heater]
heats = ["den"]
device = "zigbee2mqtt"
name = "x"
"""
VALVE = SITE + 'kind = "valve"'
RELEASED = {"system_mode": "auto", "preset": "manual", "current_heating_setpoint": 20}


def large_list(model):
    """Over 9 MB, which is more than the daemon's queue holds."""
    lamp = {"definition": {"exposes": [{"type": "light", "features": [], "description": "☝" * 10_000}]}}
    lamps = [lamp | {"friendly_name": f"lamp {index}"} for index in range(320)]
    return json.dumps([*lamps, entry(model)], ensure_ascii=False).encode()


def test_a_large_list_is_never_held_as_text_or_parsed_whole():
    payload = large_list("TRVZB")
    tracemalloc.start()
    short = shortened(payload)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < len(payload) / 4
    assert list(read_device_list(short)) == list(read_device_list(payload))
    assert [device.model for device in read_device_list(short)][-1] == "TRVZB"


@pytest.mark.parametrize("payload", ["", "{}", "[", json.dumps([entry("TRVZB")])[:-30], "[" * 100_000])
def test_a_damaged_list_changes_nothing_and_is_named_if_no_other_was_heard(payload):
    known, unknown = zigbee("TS0601_thermostat"), zigbee(None)
    assert known.hear(LIST, payload) == unknown.hear(LIST, payload) == []
    assert known.release()[0] == RELEASED
    assert "not a complete list" in unknown.faults(60)["device_list_unheard"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(sorted(DEFINITIONS)),
    st.sampled_from(['kind = "valve"', 'lease = "15min"']),
    st.sampled_from(
        ["name", "property", "access", "values", "value_min", "value_step", "value_on", "endpoint"]
    ),
    st.sampled_from([None, True, 0, -1, 1e300, "", '"', "{setpoint}", [], [None, {}], {"a": 1}]),
    st.integers(0, 5),
)
def test_no_odd_feature_breaks_a_command(model, keys, field, value, index):
    device = json.loads(json.dumps(entry(model)))
    features = [it for expose in device["definition"]["exposes"] for it in expose.get("features", [expose])]
    features[index % len(features)][field] = value
    rig = zigbee(None, keys)
    rig.hear(LIST, [None, 7, {"friendly_name": "x"}, device])
    assert rig.send(True, 24)
    assert rig.send(False, 7)
    assert rig.release()


def test_the_acl_lets_the_list_be_read():
    assert f"topic read {LIST}\n" in mosquitto_acl(zigbee(None).site, "leapstat")


def test_a_release_with_no_saved_state_reads_the_retained_list(mosquitto, watch, leapstat, tmp_path):
    watcher = watch(mosquitto.port)
    watcher.publish(LIST, large_list("TS0601_thermostat"), retain=True)
    config = write_site(tmp_path, VALVE, mosquitto.port)
    assert leapstat("release", "--config", config, "--state-dir", tmp_path / "none").wait() == 0
    assert json.loads(wait_for(lambda: watcher.payloads(SET), "the release")[0]) == RELEASED


def test_a_release_after_a_crash_uses_what_was_saved(mosquitto, watch, leapstat, tmp_path):
    watcher = watch(mosquitto.port)
    watcher.publish(LIST, large_list("TS0601_thermostat"), retain=True)
    watcher.publish("den/t", "17", retain=True)
    config = write_site(tmp_path, VALVE, mosquitto.port)
    options = ("--config", config, "--state-dir", tmp_path / "state")
    daemon = leapstat("run", *options)
    watcher.expect_json(SET, lambda sent: sent.get("current_heating_setpoint", 0) > 22)
    daemon.kill()
    daemon.wait()
    watcher.publish(LIST, "", retain=True)
    assert (
        "ok  heater is a TS0601_thermostat" in CliRunner().invoke(cli, ["check", *map(str, options)]).stdout
    )
    for text in (config.read_text(), "a broken site file"):
        config.write_text(text)
        watcher.heard.clear()
        assert leapstat("release", *options).wait() == 0
        wait_for(lambda: RELEASED in map(json.loads, watcher.payloads(SET)), "the release")


@pytest.mark.parametrize(
    ("model", "status", "finding"),
    [
        ("TS011F_plug_1", 0, 'to run: {"state":"ON","countdown":900}'),
        ("TS0601_din_3", 1, "heater (TS0601_din_3) has no timer for its lease"),
        ("TRVZB", 1, "heater (TRVZB) cannot be driven"),
        (None, 1, f"{LIST} was never heard"),
    ],
)
def test_check_names_a_device_that_cannot_be_driven(mosquitto, watch, tmp_path, model, status, finding):
    watcher = watch(mosquitto.port)
    watcher.publish(LIST, json.dumps([entry(model)]) if model else "", retain=True)
    watcher.publish("den/t", "17", retain=True)
    watcher.publish("zigbee2mqtt/x", '{"state":"OFF"}', retain=True)
    config = write_site(tmp_path, SITE + 'lease = "15min"', mosquitto.port)
    result = CliRunner().invoke(cli, ["check", "--config", str(config), "--live", "--seconds", "1"])
    assert finding in result.stdout
    assert result.exit_code == status
