"""Levels, stages, devices that modulate, and meters, on raw topics."""

import pytest

from controller.control.events import ActuatorReport, Command, MeterReading
from controller.devices.decode import Decoder
from controller.devices.encode import Encoder
from controller.devices.wiring import wire
from controller.service.mqtt.acl import mosquitto_acl
from controller.site import SiteKeyError
from tests.devices.sites import RELAY, hear, pairs, site

ON, OFF = ("heater/set", "ON"), ("heater/set", "OFF")
STEPS = """
    command = { topic = "heater/set" }
    state = { topic = "heater/state" }
    stages = [
      { name = "low", command = "750", power_kw = 0.75 },
      { name = "high", command = "2000", power_kw = 2 },
    ]
"""
SG_READY = """
    command.off = [{ topic = "b/set", payload = "OFF" }, { topic = "a/set", payload = "ON" }]
    [[actuators.heater.stages]]
    name = "normal"
    command = [{ topic = "a/set", payload = "OFF" }, { topic = "b/set", payload = "OFF" }]
    state = [{ topic = "a", payload = "OFF" }, { topic = "b", payload = "OFF" }]
    power_kw = 1.5
    [[actuators.heater.stages]]
    name = "boost"
    command = [{ topic = "a/set", payload = "OFF" }, { topic = "b/set", payload = "ON" }]
    state = [{ topic = "a", payload = "OFF" }, { topic = "b", payload = "ON" }]
    power_kw = 2.5
"""
SPLIT = f'{RELAY}\nmodulates = true\nsetpoint = {{ topic = "target", min = 16, max = 30, step = 0.5 }}'


def pump(keys="", more="", span="min = 24, max = 42, step = 0.5"):
    return f'{RELAY}\nlevel = {{ topic = "flow", {span}{", " if keys else ""}{keys} }}\n{more}'


def run(level, purpose="switch", write=True):
    return Command("heater", True, purpose, level=level, write_level=write)


def sent(actuator, *commands, top=""):
    encoder = Encoder(site(actuator=actuator, top=top))
    return [pairs(encoder.encode(command)) for command in commands]


def released(actuator):
    return pairs(Encoder(site(actuator=actuator)).release("heater"))


def test_a_level_is_set_before_the_start_and_changed_without_one():
    assert sent(pump(), run(30), run(33.5, "adjust"), Command("heater", False)) == [
        [("flow", "30"), ON],
        [("flow", "33.5")],
        [OFF],
    ]


def test_a_refresh_does_not_write_the_level_again():
    assert sent(pump(), run(30), run(30, "refresh", write=False))[1] == [ON]


def test_a_level_that_expires_is_written_with_every_refresh_and_sets_the_lease():
    actuator = pump('expires = "1min"')
    assert sent(actuator, run(30), run(30, "refresh", write=False))[1] == [("flow", "30"), ON]
    assert site(actuator=actuator).actuators["heater"].lease_s == 60


@pytest.mark.parametrize(("level", "text"), [(5, "24"), (99, "42"), (30.3, "30.5"), (float("nan"), "30")])
def test_nothing_outside_the_range_or_between_the_steps_is_sent(level, text):
    assert sent(pump(), run(level)) == [[("flow", text), ON]]


def test_the_top_of_the_range_is_the_last_whole_step():
    assert sent(pump(span="min = 25, max = 40, step = 2"), run(40)) == [[("flow", "39"), ON]]


def test_fahrenheit_is_converted_both_ways():
    actuator = pump('unit = "F", state_topic = "is"', span="min = 77, max = 113")
    assert sent(actuator, run(35)) == [[("flow", "95"), ON]]
    assert hear(site(actuator=actuator), "is", "95") == [ActuatorReport("heater", None, level=35)]
    assert hear(site(actuator=actuator), "is", "35 °C") == [ActuatorReport("heater", None, level=35)]


@pytest.mark.parametrize(
    ("level", "unit"),
    [
        ('topic = "x", min = 20, max = 80', "C"),
        ('topic = "x", min = "20 %", max = 80', "%"),
        ('topic = "x", min = "77 °F", max = "95 °F"', "F"),
        ('topic = "x", min = "24,5", max = 40', "C"),
        ('entity = "valve.x", min = 20, max = 80', "%"),
    ],
)
def test_a_level_is_a_flow_temperature_unless_something_says_otherwise(level, unit):
    where = site(actuator=f"{RELAY}\nlevel = {{ {level} }}", top='home_assistant.url = "http://127.0.0.1:1"')
    assert where.actuators["heater"].level.unit == unit


def test_a_level_inside_the_command_is_sent_once_for_each_change():
    actuator = """command = { topic = "x", on = '{"on":true,"flow":{level}}', off = '{"on":false}' }
        state = { topic = "is" }
        level = { min = 24, max = 42, path = "flow" }"""
    assert sent(actuator, run(30), run(30, "refresh", write=False), run(31, "adjust")) == [
        [("x", '{"on":true,"flow":30}')],
        [],
        [("x", '{"on":true,"flow":31}')],
    ]
    report = hear(site(actuator=actuator), "is", {"on": True, "flow": 31})
    assert report == [ActuatorReport("heater", True, level=31)]


def test_a_position_alone_switches_a_valve_and_shows_its_state():
    valve = """level = { topic = "v", payload = '{"p":{level}}', min = 10, max = 100, state_topic = "is" }"""
    shut = [("v", '{"p":0}')]
    assert sent(valve, run(40), Command("heater", False)) == [[("v", '{"p":40}')], shut]
    assert released(valve) == shut
    assert hear(site(actuator=valve), "is", "40 %") == [ActuatorReport("heater", True, level=40)]
    assert hear(site(actuator=valve), "is", "0") == [ActuatorReport("heater", False)]
    assert site(actuator=valve).actuators["heater"].reports_state


def test_a_release_never_leaves_a_high_level_behind():
    assert released(pump()) == [("flow", "30"), OFF]
    assert released(pump("release = 28")) == [("flow", "28"), ON]
    own_control = pump().replace('off = "OFF"', 'off = "OFF", release = "AUTO"')
    assert released(own_control) == [("flow", "30"), ("heater/set", "AUTO")]


def test_stages_replace_the_word_for_on_and_are_not_restated():
    off, again = Command("heater", False), Command("heater", False, "refresh")
    assert sent(STEPS, run(0), run(1, "adjust"), run(1, "refresh", write=False), off, again) == [
        [("heater/set", "750")],
        [("heater/set", "2000")],
        [],
        [OFF],
        [OFF],
    ]
    assert site(actuator=STEPS).actuators["heater"].power_kw == 2


def test_a_stage_is_read_back_from_the_state():
    assert hear(site(actuator=STEPS), "heater/state", "2000") == [ActuatorReport("heater", True, level=1)]
    assert hear(site(actuator=STEPS), "heater/state", "off") == [ActuatorReport("heater", False)]
    assert hear(site(actuator=STEPS), "heater/state", "unknown") == []


def test_a_state_with_its_own_word_for_on_says_nothing_of_the_stage():
    where = site(actuator=STEPS.replace('"heater/state"', '"heater/state", on = "heating"'))
    assert not where.actuators["heater"].reports_level
    assert hear(where, "heater/state", "heating") == [ActuatorReport("heater", True)]


def test_a_fan_is_switched_on_and_then_given_its_speed():
    fan = """
        command = { topic = "fan/set", on = { state = "ON" }, off = { state = "OFF" } }
        state = { topic = "fan" }
        stages = [
          { name = "low", command = { speed = "low" }, power_kw = 1 },
          { name = "high", command = { speed = "high" }, power_kw = 2 },
        ]"""
    assert sent(fan, run(1)) == [[("fan/set", '{"state":"ON"}'), ("fan/set", '{"speed":"high"}')]]
    for word, on in (("ON", True), ("OFF", False)):
        report = hear(site(actuator=fan), "fan", {"state": word, "speed": "high"})
        assert report == [ActuatorReport("heater", on, level=1)]


def test_sg_ready_is_known_only_from_both_relays():
    assert sent(SG_READY, run(1)) == [[("a/set", "OFF"), ("b/set", "ON")]]
    decoder = Decoder(site(actuator=SG_READY))
    assert hear(decoder, "a", "OFF") == []
    assert hear(decoder, "b", "true") == [ActuatorReport("heater", True, level=1)]
    assert hear(decoder, "b", "OFF") == [ActuatorReport("heater", True, level=0)]
    assert hear(decoder, "a", "ON") == [ActuatorReport("heater", False)]


def test_a_modulating_device_gets_only_what_is_new():
    def hold(temp_c, purpose, write=True):
        return Command("heater", True, purpose, temp_c, temp_c, write)

    commands = hold(21, "switch"), hold(22, "adjust"), hold(22, "refresh", False), hold(22, "correct", False)
    assert sent(SPLIT, *commands, Command("heater", False, setpoint_c=16)) == [
        [ON, ("target", "21")],
        [("target", "22")],
        [],
        [ON],
        [OFF],
    ]


@pytest.mark.parametrize(
    ("keys", "payload", "power_kw"),
    [
        ("", "1500", 1.5),
        (', unit = "kW"', "1.5", 1.5),
        ("", "1.5 kW", 1.5),
        (', path = "p"', {"p": 20}, 0.02),
    ],
)
def test_a_meter_is_read_in_kilowatts(keys, payload, power_kw):
    where = site(actuator=f'{RELAY}\nmeter = {{ topic = "m"{keys} }}')
    assert hear(where, "m", payload) == [MeterReading("heater", pytest.approx(power_kw))]


@pytest.mark.parametrize("payload", ["12 kWh", "nan", "null", "", "unavailable", "[1]", "1e999"])
def test_what_is_no_power_is_not_passed_on(payload):
    assert hear(site(actuator=f'{RELAY}\nmeter = {{ topic = "m" }}'), "m", payload) == []


def test_the_acl_covers_levels_stages_and_meters():
    acl = mosquitto_acl(site(actuator=pump('state_topic = "is"', 'meter = { topic = "m" }')), "u")
    assert {"topic write flow", "topic read is", "topic read m"} <= set(acl.splitlines())
    acl = mosquitto_acl(site(actuator=SG_READY), "u")
    assert {"topic write a/set", "topic write b/set", "topic read a", "topic read b"} <= set(acl.splitlines())


POINT = "{ outdoor = 7, flow = 35, cop = 4.5 }"
MISTAKES = [
    (pump(span="min = 42, max = 24"), '"min" must be below "max"'),
    (pump(span="min = 24, max = 26, step = 5"), "more than the range"),
    (pump(span="min = 24, max = 42, step = 0"), "step: this must be at least"),
    (pump(span="min = 24"), "max: this is missing"),
    (pump(span="min = -5, max = 5"), "shift of a heating curve"),
    (pump('unit = "C"', span="min = 77, max = 113"), "from 10 to 90 °C"),
    (pump('unit = "K"'), '"C" or "F" for a flow temperature'),
    (pump(span='min = "24 °C", max = "95 °F"'), "its unit differs"),
    (pump("release = 50"), '"release" must be from 24 to 42'),
    (pump("off = 0"), "no command of its own"),
    (pump('payload = "x"'), "must hold {level}"),
    (pump('path = "x"'), 'needs "level.state_topic"'),
    (pump('expires = "1min"', 'lease = "1h"'), "a lease already"),
    (pump(more='cools = ["den"]'), "dew point"),
    (pump(more="toggles = true"), "would flip it"),
    (pump(more='setpoint = { topic = "t" }'), 'both "level" and "setpoint"'),
    (pump(more="modulates = true"), 'Add "setpoint"'),
    (pump(more=f"datasheet = [{POINT}]"), "Add heat_pump = true"),
    (pump(more=f"heat_pump = true\ndatasheet = [{POINT}, {POINT}]"), "same temperatures"),
    (pump(more="heat_pump = true\ndatasheet = [{ outdoor = 7, cop = 4 }]"), 'has no "flow"'),
    (pump().replace('"flow"', '"den/t"'), "carries reports"),
    (pump().replace('"flow"', '"heater/set"'), "also takes its commands"),
    (pump().replace('topic = "flow", ', ""), 'needs a "topic"'),
    (pump().replace(RELAY, ""), "cannot be stopped"),
    (RELAY.replace('"ON"', '"{level}"'), 'needs "level" too'),
    (f'{RELAY}\nlevel_hold = "1h"', '"level_hold" needs'),
    (f'{RELAY}\nmeter = {{ topic = "m", unit = "kWh" }}', "not energy"),
    (f"{RELAY}\nmeter = true", 'needs "device"'),
    (f"{RELAY}\nstages = []", "needs 2 to 10"),
    (STEPS + 'level = { topic = "x", min = 0, max = 100 }', 'both "level" and "stages"'),
    (STEPS + "power_kw = 3", "strongest stage's 2"),
    (STEPS.replace("0.75", "2.5"), "weakest to the strongest"),
    (STEPS.replace('"high"', '"low"'), 'two stages are called "low"'),
    (STEPS.replace("power_kw", 'state = "on", power_kw'), 'the same "state"'),
    (STEPS.replace('"2000"', '"OFF"'), 'same command as "off"'),
]


@pytest.mark.parametrize(("actuator", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_a_mistake_is_named(actuator, message):
    with pytest.raises(SiteKeyError) as error:
        wire(site(actuator=actuator))
    assert message in str(error.value)
