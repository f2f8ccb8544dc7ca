"""Zigbee devices are sent what their `exposes` lists. `make census` does the same for every model."""

import json

import pytest

from controller.control.events import ActuatorReport, ActuatorTraits
from controller.errors import InputError
from tests.devices.zigbee import LIST, entry, loaded, zigbee

CURRENT, OCCUPIED = "current_heating_setpoint", "occupied_heating_setpoint"
THERMOSTAT, LEASE = 'kind = "thermostat"', 'lease = "15min"'


@pytest.mark.parametrize(
    ("model", "called", "key", "regulate"),
    [
        ("TS0601_thermostat", None, CURRENT, {"system_mode": "auto", "preset": "manual"}),
        ("TS0601_thermostat", "a new name", CURRENT, {"system_mode": "auto", "preset": "manual"}),
        ("TS0601_thermostat_1", None, CURRENT, {"preset": "manual"}),
        ("SPZB0001", None, OCCUPIED, {"system_mode": "auto"}),
        ("ZTRV-S01", None, CURRENT, {"preset": "manual"}),
        ("BHT-002", None, CURRENT, {"system_mode": "heat", "preset": "hold"}),
        ("BTH-RA", None, OCCUPIED, {"system_mode": "heat", "operating_mode": "manual"}),
    ],
)
def test_a_valve_idles_and_is_released_in_the_mode_in_which_it_regulates(model, called, key, regulate):
    rig = zigbee(model, called=called)
    assert rig.send(False, 7) == [regulate | {key: 7}, {key: 7}]
    assert rig.release() == [regulate | {key: 20}, {key: 20}]
    assert rig.faults() == {}


def test_a_release_starts_the_schedule_of_a_valve_that_lists_one():
    assert zigbee("TRVZB").release()[-2:] == [{OCCUPIED: 20}, {"system_mode": "auto"}]


def test_modes_are_sent_only_while_they_are_not_known_to_be_in_place():
    rig = zigbee("TRVZB")
    rig.report(system_mode="heat")
    assert rig.send(True, 24) == [{OCCUPIED: 24}]
    assert rig.send(True, 24, "refresh") == []
    assert rig.send(True, 24, "correct")[0]["system_mode"] == "heat"
    rig.report(system_mode="auto")
    assert rig.send(False, 7)[0]["system_mode"] == "heat"


@pytest.mark.parametrize(
    ("model", "state"),
    [("TS0601_thermostat", {"system_mode": "heat"}), ("TS0601_thermostat_1", {"preset": "on"})],
)
def test_a_valve_that_is_forced_open_is_reported_as_on_whatever_its_setpoint(model, state):
    assert zigbee(model).report(**state, **{CURRENT: 7}) == [ActuatorReport("heater", True)]


@pytest.mark.parametrize(
    ("model", "stop"), [("TRVZB", {"system_mode": "off"}), ("ZTRV-S01", {"preset": "off"})]
)
def test_a_valve_is_shut_by_its_off_mode_and_then_put_back(model, stop):
    rig = zigbee(model)
    first = rig.send(False, 7)
    rig.report(**first[0])
    assert rig.send(False, 7, "shut") == [stop]
    assert rig.send(False, 7, "refresh") == first
    assert rig.report(**stop) == [ActuatorReport("heater", False)]


def test_a_thermostat_without_an_off_mode_idles_by_its_setpoint():
    assert zigbee("BTH-RA", THERMOSTAT).send(False, 7)[-1] == {OCCUPIED: 7}


def test_a_device_whose_lowest_setpoint_would_still_heat_is_switched_off():
    rig = zigbee("AE-940K")
    assert rig.send(False, 7) == [{"state": "OFF"}]
    assert rig.send(True, 24)[0] == {"state": "ON", "system_mode": "heat", CURRENT: 24}


def test_an_air_conditioner_that_heats_and_cools_is_one_machine():
    cooler = '[actuators.cooler]\ncools = ["den"]\ndevice = "zigbee2mqtt"\nname = "x"\nkind = "thermostat"'
    rig = zigbee("AE-940K", THERMOSTAT, rest=cooler)
    assert rig.send(True, 18, actuator="cooler")[0] == {"state": "ON", "system_mode": "cool", CURRENT: 18}
    assert rig.send(False, 7) == rig.send(False, 7, "shut") == []
    assert rig.report(state="ON", system_mode="cool", **{CURRENT: 18}) == [
        ActuatorReport("heater", False),
        ActuatorReport("cooler", True, 18),
    ]


def test_the_step_and_range_are_the_devices_and_the_supervisor_is_told():
    rig = zigbee(None)
    assert rig.hear(LIST, [entry("BHT-002") | {"power_source": "Mains (single phase)"}]) == [
        ActuatorTraits("heater", False, 1, (5, 90), True)
    ]
    assert [rig.send(True, temp_c)[-1] for temp_c in (23.4, 40)] == [{CURRENT: 23}, {CURRENT: 40}]
    assert rig.hear(LIST, [entry("TRVZB")])[0].battery


def test_a_valves_own_temperature_is_passed_on():
    assert zigbee("TRVZB").report(local_temperature=24.5) == [ActuatorReport("heater", None, temp_c=24.5)]


def test_the_site_file_overrides_what_is_announced():
    keys = """kind = "valve"
        setpoint = { step = 2, max = 26 }
        zigbee.regulate = { system_mode = "heat" }
        zigbee.stop = { force = "close" }
        zigbee.hand_back = { preset = "eco" }"""
    rig = zigbee("TS0601_thermostat", keys)
    assert rig.send(True, 30)[0] == {"system_mode": "heat", CURRENT: 26}
    assert rig.report(system_mode="heat", **{CURRENT: 26}) == [ActuatorReport("heater", None, 26)]
    assert rig.send(False, 7, "shut") == [{"force": "close"}]
    assert rig.release()[-1] == {"preset": "eco"}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [('zigbee = { timer = "countdown" }', 'needs "lease"'), ("zigbee = { stop = {} }", "relay has no modes")],
)
def test_an_override_that_would_do_nothing_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        zigbee(None, keys)


@pytest.mark.parametrize(
    ("model", "keys", "on", "off"),
    [
        ("ZBMINI", LEASE, {"state": "ON", "on_time": 900}, {"state": "OFF"}),
        ("TS011F_plug_1", LEASE, {"state": "ON", "countdown": 900}, {"state": "OFF"}),
        ("ZNQBCZ11LM", 'channel = "relay"', {"state_relay": "ON"}, {"state_relay": "OFF"}),
        ("ZNQBCZ11LM", 'channel = "relay"\ninverted = true', {"state_relay": "OFF"}, {"state_relay": "ON"}),
        (None, LEASE + '\nzigbee = { timer = "delay" }', {"state": "ON", "delay": 900}, {"state": "OFF"}),
    ],
)
def test_a_relay_uses_its_own_key_and_timer(model, keys, on, off):
    rig = zigbee(model, keys)
    assert (rig.send(True), rig.send(False), rig.release()) == ([on], [off], [off])
    assert rig.report(**on) == [ActuatorReport("heater", True)]
    assert rig.faults(3600) == {}


def test_a_devices_only_relay_needs_no_channel():
    rig, device = zigbee(None, ""), entry("ZNQBCZ11LM")
    relay = [e for e in device["definition"]["exposes"] if e.get("endpoint") == "relay"]
    rig.hear(LIST, [device | {"definition": {"model": "plug", "exposes": relay}}])
    assert rig.send(True) == [{"state_relay": "ON"}]


def test_a_countdown_that_is_a_data_point_is_cancelled_with_off():
    rig, device = zigbee(None, LEASE), entry("TS0601_din_3")
    countdown = {"name": "countdown", "property": "countdown", "access": 3, "unit": "min"}
    device["definition"]["exposes"] = [*device["definition"]["exposes"], countdown]
    rig.hear(LIST, [device])
    assert rig.send(True) == [{"state": "ON", "countdown": 15}]
    assert rig.release() == [{"state": "OFF", "countdown": 0}]


@pytest.mark.parametrize(("model", "called"), [("TS0601_din_3", None), ("ZBMINI", "TS0001")])
def test_a_lease_that_can_set_no_timer_is_a_fault_and_the_relay_still_works(model, called):
    rig = zigbee(model, LEASE, called)
    assert rig.send(True) == [{"state": "ON"}]
    assert list(rig.faults()) == ["lease_without_timer"]


@pytest.mark.parametrize(
    ("model", "keys", "cause"),
    [
        ("TS0012", "", 'set channel to the relay that is meant ("left", "right")'),
        ("TRVZB", "", "it announces no relay"),
        ("ZBMINI", THERMOSTAT, "it announces no heating setpoint"),
        ("TRVZB", THERMOSTAT + '\ncools = ["den"]', "it announces no cooling setpoint"),
    ],
)
def test_a_device_that_does_not_fit_the_site_file_is_named(model, keys, cause):
    assert cause in zigbee(model, keys).faults()["actuator_unsupported"]


def test_a_heater_that_is_set_up_as_a_cooler_never_gets_a_coolers_high_setpoint():
    assert OCCUPIED not in zigbee("TRVZB", 'kind = "valve"\ncools = ["den"]').send(False, 35)[-1]


def test_an_air_conditioner_that_cannot_heat_is_not_switched_on_to_do_so():
    rig, device = zigbee(None, THERMOSTAT), json.loads(json.dumps(entry("AE-940K")).replace('"heat",', ""))
    rig.hear(LIST, [device])
    assert "no mode in which it heats" in rig.faults()["actuator_unsupported"]
    assert rig.send(True, 24) == [{CURRENT: 24}]


def test_a_valve_that_the_list_lacks_is_named():
    rig = zigbee(None)
    rig.hear(LIST, [entry("TRVZB", name="y")])
    assert list(rig.faults(3600)) == ["actuator_unsupported"]


def test_before_the_list_a_valve_gets_a_mode_only_if_it_is_off_and_must_heat():
    rig = zigbee(None)
    assert rig.send(False, 7) + rig.release() + rig.send(True, 24) == [{OCCUPIED: it} for it in (7, 20, 24)]
    rig.report(system_mode="off")
    assert loaded(rig.encoder.restate()) == [{OCCUPIED: 24, "system_mode": "heat"}]
    assert rig.send(False, 7) == [{OCCUPIED: 7}]


def test_a_valve_that_was_shut_before_a_crash_is_not_released_in_its_off_mode():
    rig = zigbee(None)
    assert rig.send(False, 7, "shut") == [{OCCUPIED: 7, "system_mode": "off"}]
    assert rig.announced.must_save
    saved = json.loads(json.dumps(rig.announced.snapshot()))
    assert zigbee(None, saved=saved).release() == [{OCCUPIED: 20, "system_mode": "heat"}]


@pytest.mark.parametrize("mode", ["auto", "heat"])
def test_an_unknown_valve_that_was_shut_gets_its_own_last_mode_back(mode):
    rig = zigbee(None)
    rig.report(system_mode=mode)
    rig.send(False, 7, "shut")
    rig.report(system_mode="off")
    assert zigbee(None, saved=rig.announced.snapshot()).release() == [{OCCUPIED: 20, "system_mode": mode}]
    assert rig.send(False, 7) == [{OCCUPIED: 7, "system_mode": mode}]


def test_the_command_in_force_is_sent_again_once_when_the_list_comes():
    rig = zigbee(None, LEASE)
    rig.send(True)
    for again in ([{"state": "ON", "countdown": 900}], []):
        rig.hear(LIST, [entry("TS011F_plug_1")])
        assert loaded(rig.encoder.restate()) == again


@pytest.mark.parametrize(("keys", "needed"), [('kind = "valve"', True), (LEASE, True), ("", False)])
def test_a_list_that_is_needed_and_never_heard_is_a_fault(keys, needed):
    rig = zigbee(None, keys)
    rig.hear("den/t", "20")
    assert rig.faults(59) == {}
    assert ("leapstat acl" in rig.faults(60).get("device_list_unheard", "")) == needed


def test_what_was_announced_is_saved_and_a_damaged_copy_is_ignored():
    rig = zigbee("TS0601_thermostat")
    saved = json.loads(json.dumps(rig.announced.snapshot()))
    assert zigbee(None, saved=saved).release() == rig.release()
    for damaged in (7, [], {"zigbee": 1}, saved["announced"] | {"stopped": 3, "two_targets": None}):
        assert zigbee(None, saved={"announced": damaged}).release() == [{OCCUPIED: 20}]
