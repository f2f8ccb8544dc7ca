"""The profiles that take a level, built-in meters, and how `init` finds them."""

import json
import tomllib

import pytest

from controller.control.events import ActuatorAvailability, ActuatorReport, Command, MeterReading
from controller.devices.encode import Encoder
from controller.devices.message import Message
from controller.devices.recognition import Traffic
from controller.devices.recognition._pairing import Pairing
from controller.devices.recognition._site_text import site_text
from controller.devices.wiring import wire
from controller.errors import InputError
from controller.service.mqtt.acl import mosquitto_acl
from controller.site import SiteKeyError, build_site, parse_site
from tests.devices.sites import RELAY, hear, pairs, site
from tests.devices.test_levels import SG_READY, STEPS, pump, released, run, sent
from tests.devices.zigbee import Rig, loaded, zigbee
from tests.site.test_site import ODD_VALUES, places

SPAN = "level = { min = 25, max = 40 }"
HEISHAMON = f'device = "heishamon"\nname = "hp"\nkind = "heating"\n{SPAN}'
EMS = f'device = "EMS-ESP"\nname = "ems"\n{SPAN}'
OTGW = f'device = "otgw"\nname = "gw"\n{SPAN}'
FAN = 'device = "esphome"\nname = "n"\nkind = "fan"\nchannel = "coil"\nlevel = { max = 3 }'
POSITION = 'kind = "position"'
STOP, AGAIN = Command("heater", False), Command("heater", False, "refresh")
FLOW = "hp/commands/SetZ1HeatRequestTemperature"


def test_heishamon_is_never_sent_a_repeat_and_is_left_running():
    start = [(FLOW, "33"), ("hp/commands/SetHeatpump", "1")]
    stop = [("hp/commands/SetHeatpump", "0")]
    assert sent(HEISHAMON, run(33), run(33, "refresh", False), STOP, AGAIN) == [start, [], stop, []]
    assert released(HEISHAMON) == [(FLOW, "30"), start[1]]
    where = site(actuator=HEISHAMON, top='unit = "F"', band="[68, 72]")
    assert where.actuators["heater"].heat_pump
    assert hear(where, "hp/main/Z1_Heat_Request_Temp", "33") == [ActuatorReport("heater", None, level=33)]
    assert hear(where, "hp/LWT", "Offline") == [ActuatorAvailability("heater", False)]


def test_heishamon_with_a_tank_goes_on_making_hot_water():
    with_tank = HEISHAMON.replace('"heating"', '"heating-and-water"')
    assert sent(with_tank, STOP) == [[("hp/commands/SetOperationMode", "3")]]
    assert hear(site(actuator=with_tank), "hp/main/Operating_Mode_State", "4") == [
        ActuatorReport("heater", True)
    ]


def test_heishamon_as_a_source_is_stopped_before_its_valves_close():
    valve = f'{RELAY}\nrequires = "pump"'
    where = site(actuator=valve, rest=f"[actuators.pump]\n{HEISHAMON}")
    assert pairs(wire(where).actuators["pump"].release)[-1] == ("hp/commands/SetHeatpump", "0")


def test_a_pump_on_its_curve_is_sent_no_flow_temperature_even_after_a_crash():
    rig = Rig(HEISHAMON)
    assert "topic read hp/main/Heating_Mode" in mosquitto_acl(rig.site, "u")
    rig.hear("hp/main/Heating_Mode", "0")
    assert "compensation curve" in rig.faults()["actuator_unsupported"]
    assert pairs(rig.encoder.encode(run(33))) == [("hp/commands/SetHeatpump", "1")]
    assert rig.encoder.encode(run(35, "adjust")) == []
    assert FLOW not in dict(pairs(Rig(HEISHAMON, rig.announced.snapshot()).encoder.release("heater")))
    rig.hear("hp/main/Heating_Mode", "1")
    assert (FLOW, "35") in pairs(rig.encoder.restate())
    assert not rig.faults()


def test_an_ems_boiler_is_told_again_and_again_and_hot_water_is_passed_over():
    told = [[("ems/boiler/selflowtemp", text)] for text in ("33", "33", "0", "0")]
    assert sent(EMS, run(33), run(33, "refresh", False), STOP, AGAIN) == told
    where = site(actuator=EMS)
    assert where.actuators["heater"].lease_s == 60
    assert hear(where, "ems/boiler_data", {"selflowtemp": 33}) == [ActuatorReport("heater", True, level=33)]
    assert hear(where, "ems/boiler_data", {"selflowtemp": 5}) == [ActuatorReport("heater", False)]
    assert hear(where, "ems/boiler_data", {"selflowtemp": 75, "tapwateractive": "on"}) == []


def test_an_ems_thermostat_modulates():
    thermostat = 'device = "ems-esp"\nname = "ems"\nkind = "thermostat"\nchannel = 2'
    hold = Command("heater", True, "switch", 21.5, 21.5, True)
    assert sent(thermostat, hold) == [[("ems/thermostat/hc2/seltemp", "21.5")]]
    report = hear(site(actuator=thermostat), "ems/thermostat_data", {"hc2": {"seltemp": 21, "currtemp": 20}})
    assert report == [ActuatorReport("heater", None, 21, temp_c=20)]


def test_an_opentherm_gateway_gets_only_overrides_that_lapse():
    setpoint, enable = "OTGW/set/gw/ctrlsetpt", "OTGW/set/gw/chenable"
    on, off = [(setpoint, "33"), (enable, "1")], [(setpoint, "10"), (enable, "0")]
    assert sent(OTGW, run(33), run(33, "refresh", False), STOP, AGAIN) == [on, on, off, off]
    assert released(OTGW) == [(setpoint, "0"), (enable, "1")]
    where = site(actuator=OTGW)
    assert hear(where, "OTGW/value/gw/TSet", "33.00") == [ActuatorReport("heater", True, level=33)]
    assert hear(where, "OTGW/value/gw/TSet", "10.00")[0].on is False


def test_esphome_fans_and_numbers():
    assert sent(FAN, run(2)) == [[("n/fan/coil/speed_level/command", "2"), ("n/fan/coil/command", "ON")]]
    number = FAN.replace('"fan"', '"number"').replace("max = 3", "min = 5, max = 100")
    assert sent(number, run(40), STOP) == [[("n/number/coil/command", text)] for text in ("40", "0")]
    report = hear(site(actuator=number), "n/number/coil/state", "40.000000")
    assert report == [ActuatorReport("heater", True, level=40)]


def test_a_relay_from_a_profile_can_switch_what_takes_its_level_elsewhere():
    both = 'device = "tasmota"\nname = "t"\nlevel = { topic = "flow", min = 25, max = 40 }'
    assert sent(both, run(30)) == [[("flow", "30"), ("cmnd/t/POWER", "ON")]]


def test_a_valve_with_a_limit_stays_a_thermostat_and_gets_its_whole_travel_back():
    rig = zigbee("TRVZB", POSITION)
    opening = [{"valve_opening_degree": 40}, {"system_mode": "heat", "occupied_heating_setpoint": 27}]
    assert loaded(rig.encoder.encode(run(40))) == opening
    report = rig.report(occupied_heating_setpoint=27, valve_opening_degree=40)
    assert report == [ActuatorReport("heater", True, level=40)]
    assert rig.send(False) == [{"system_mode": "heat", "occupied_heating_setpoint": 7}]
    assert rig.report(occupied_heating_setpoint=7)[0].on is False
    assert rig.release()[:2] == [
        {"valve_opening_degree": 100},
        opening[1] | {"occupied_heating_setpoint": 20},
    ]


def test_a_valve_with_a_direct_position_counts_in_its_own_scale():
    rig = zigbee("SPZB0001", POSITION)
    assert loaded(rig.encoder.encode(run(40))) == [{"trv_mode": 1, "valve_position": 102}]
    assert rig.report(valve_position=102) == [ActuatorReport("heater", True, level=40)]
    assert rig.release()[0] == {"trv_mode": 2}


@pytest.mark.parametrize("model", [None, "BTH-RA"])
def test_a_valve_with_no_known_position_is_run_by_its_setpoint(model):
    rig = zigbee(model, POSITION)
    (message,) = loaded(rig.encoder.encode(run(40)))
    assert message["occupied_heating_setpoint"] == 27
    assert ("actuator_unsupported" in rig.faults()) == bool(model)


@pytest.mark.parametrize(
    ("keys", "topic", "payload"),
    [
        ('device = "tasmota"', "tele/x/SENSOR", {"ENERGY": {"Power": 900}}),
        ('device = "tasmota"\nchannel = 2', "tele/x/SENSOR", {"ENERGY": {"Power": [5, 900]}}),
        ('device = "shelly-gen1"', "shellies/x/relay/0/power", "900.00"),
        ('device = "shelly-gen2"', "x/status/switch:0", {"apower": 900}),
        ('device = "shelly-gen3"\nchannel = 1', "x/events/rpc", {"params": {"switch:1": {"apower": 900}}}),
        ('device = "zigbee2mqtt"', "zigbee2mqtt/x", {"power": 900}),
        (f'device = "heishamon"\nkind = "heating"\n{SPAN}', "x/extra/Heat_Power_Consumption_Extra", "900"),
    ],
)
def test_a_built_in_meter(keys, topic, payload):
    where = site(actuator=f'{keys}\nname = "x"\nmeter = true')
    assert hear(where, topic, payload) == [MeterReading("heater", 0.9)]


def test_heishamons_sign_for_no_value_is_no_power():
    assert hear(site(actuator=f"{HEISHAMON}\nmeter = true"), "hp/main/Heat_Power_Consumption", "-200") == []


MISTAKES = [
    (HEISHAMON.replace('kind = "heating"', ""), "stops its hot water too"),
    (HEISHAMON.replace(SPAN, ""), "the range that suits your heating"),
    (HEISHAMON.replace("25", "15"), "no level under 20"),
    (HEISHAMON.replace("40", "40, step = 0.5"), "only whole numbers"),
    (HEISHAMON.replace(SPAN, 'level = { min = 77, max = 95, unit = "F" }'), 'takes its level in "C"'),
    (f'{HEISHAMON}\nchannel = "one"', "number of its zone"),
    (f"{OTGW}\nchannel = 1", 'has no "channel"'),
    (f"{OTGW}\nmeter = true", "otgw has no profile for this"),
    (OTGW.replace("40", "40, release = 30"), "cannot be left running"),
    (FAN.replace('channel = "coil"', ""), "entity's id"),
    (f"{FAN}\nmeter = true", "a meter built in"),
    (f'device = "zigbee2mqtt"\nname = "x"\nkind = "valve"\n{SPAN}', "relay, position"),
    ('device = "zigbee2mqtt"\nname = "x"\nkind = "position"\nlevel.release = 50', 'Remove "release"'),
    ('device = "esphome"\nname = "x"\nkind = "fann"', "thermostat, number, fan"),
]


@pytest.mark.parametrize(("actuator", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_is_named(actuator, message):
    with pytest.raises(SiteKeyError) as error:
        wire(site(actuator=actuator))
    assert message in str(error.value)


def pairing_of(messages):
    traffic = Traffic()
    for topic, payload in ({"zigbee2mqtt/living_sensor": {"temperature": 20}} | messages).items():
        traffic.hear(Message(topic, payload if isinstance(payload, str) else json.dumps(payload)))
    return Pairing(traffic.found())


def written(pairing, heater):
    uses = pairing.from_options({"sensor": ["living=living_sensor"], "heater": [f"living={heater}"]})
    text = site_text({"timezone": "UTC"}, (20, 22), uses, pairing)
    return text, next(iter(parse_site(text).actuators.values()))


@pytest.mark.parametrize(
    ("messages", "label", "kind"),
    [
        ({"living/main/Heatpump_State": "1"}, "living", "heating-and-water"),
        ({"hp/main/Heatpump_State": "1", "hp/main/DHW_Installed": "0"}, "hp", "heating"),
        ({"ems-esp/boiler_data": {"selflowtemp": 40}}, "ems-esp", None),
        ({"ems-esp/thermostat_data": {"hc1": {"seltemp": 20}}}, "ems-esp:1", "thermostat"),
        ({"home/OTGW/value/otgw-1/TSet": "40.00"}, "otgw-1", None),
        ({"living/status": "online", "living/fan/heater/speed_level/state": "1"}, "living:heater", "fan"),
        ({"n/status": "online", "n/number/flow_temp/state": "30"}, "n:flow_temp", "number"),
    ],
)
def test_init_offers_a_heating_system_and_never_guesses_it(messages, label, kind):
    pairing = pairing_of(messages)
    assert [use for use in pairing.guesses() if use.job == "heater"] == []
    _, actuator = written(pairing, label)
    assert (actuator.kind, actuator.varies) == (kind, True)


@pytest.mark.parametrize(("power_w", "is_used"), [(1500, True), (2, False)])
def test_init_uses_a_meter_only_if_it_has_shown_a_heaters_power(power_w, is_used):
    text, actuator = written(pairing_of({"zigbee2mqtt/plug": {"state": "ON", "power": power_w}}), "plug")
    assert (bool(actuator.meter), "# meter = true" in text) == (is_used, not is_used)


@pytest.mark.parametrize(("name", "modulates"), [("living_ac", True), ("Wärmepumpe", True), ("trv", False)])
def test_init_lets_only_a_heat_pump_modulate(name, modulates):
    text, actuator = written(pairing_of({f"zigbee2mqtt/{name}": {"occupied_heating_setpoint": 20}}), name)
    assert (actuator.modulates, actuator.heat_pump, "modulates = true" in text) == (
        modulates,
        modulates,
        True,
    )


@pytest.mark.parametrize("actuator", [HEISHAMON, EMS, OTGW, FAN, STEPS, SG_READY, pump("release = 30")])
def test_no_value_at_any_key_gets_past_as_a_crash(actuator):
    document = tomllib.loads(f"""
        timezone = "UTC"
        rooms.den = {{ sensor = {{ topic = "t" }}, band = [20, 22] }}
        [actuators.heater]
        heats = ["den"]
        meter = {{ topic = "m" }}
        {actuator}""")
    refused = 0
    for node, key in list(places(document["actuators"]["heater"])):
        original = node[key]
        for node[key] in ODD_VALUES:
            try:
                Encoder(build_site(document, "site.toml")).release("heater")
            except InputError:
                refused += 1
        node[key] = original
    assert refused > 50
