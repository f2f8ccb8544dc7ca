import pytest

from controller.control.events import ActuatorReport, Command
from controller.devices.decode import Decoder
from controller.devices.encode import Encoder
from controller.devices.wiring import wire
from controller.errors import InputError
from tests.devices.sites import RELAY, hear, pairs, site

VALVE = 'device = "zigbee2mqtt"\nname = "v"\nkind = "valve"'
INFRARED = 'device = "tasmota"\nname = "ir"\nkind = "infrared"\nvendor = '


def _sent(actuator, *commands):
    """Whether each of (on, purpose, setpoint) gave any message."""
    encoder = Encoder(site(actuator=actuator))
    return [bool(encoder.encode(Command("heater", *command))) for command in commands]


def test_a_mode_may_be_several_messages_in_order():
    on = '[{ topic = "fan", payload = "high" }, { topic = "mode", payload = "heat" }]'
    encoder = Encoder(
        site(actuator=f'command = {{ topic = "mode", on = {on}, off = "off", release = "auto" }}')
    )
    assert pairs(encoder.encode(Command("heater", True))) == [("fan", "high"), ("mode", "heat")]
    assert pairs(encoder.encode(Command("heater", False))) == [("mode", "off")]
    assert pairs(encoder.release("heater")) == [("mode", "auto")]


@pytest.mark.parametrize(
    ("keys", "setpoint_c", "payload"),
    [
        (', unit = "C"', 22.22, "22"),
        (', unit = "C"', 22.25, "22.5"),
        (', unit = "C", step = 0.1', 20.29, "20.3"),
        (', unit = "C", min = 16, max = 28', 7, "16"),
        (', unit = "C", min = 16, max = 28', 31, "28"),
        ("", 22.22, "72"),
        (""", unit = "C", payload = '{"t":{setpoint}}'""", 21, '{"t":21}'),
    ],
)
def test_f12_a_setpoint_is_in_the_devices_unit_step_and_range(keys, setpoint_c, payload):
    room = site(actuator=f'setpoint = {{ topic = "t"{keys} }}', top='unit = "F"', band="[68, 72]")
    assert pairs(Encoder(room).encode(Command("heater", True, setpoint_c=setpoint_c))) == [("t", payload)]


def test_a_setpoint_is_reported_in_celsius():
    room = site(actuator='setpoint = { topic = "t/set", state_topic = "t", unit = "F" }')
    assert hear(room, "t", "68") == [ActuatorReport("heater", None, 20)]


def test_the_setpoint_of_a_thermostat_that_is_off_does_not_make_it_on():
    decoder = Decoder(site(actuator='device = "esphome"\nname = "e"\nkind = "thermostat"\nchannel = "c"'))
    for topic, payload, on, setpoint_c in [
        ("mode", "heat", True, None),
        ("target_temperature", "22", None, 22),
        ("mode", "off", False, None),
        ("target_temperature", "22", False, 22),
    ]:
        assert hear(decoder, f"e/climate/c/{topic}/state", payload) == [
            ActuatorReport("heater", on, setpoint_c)
        ]


def test_a_released_thermostat_holds_the_most_comfortable_bound_of_the_schedule():
    thermostat = 'command = { topic = "m", on = "go", off = "off" }\nsetpoint = { topic = "t" }'
    room = {"band": "[16, 28]", "room": 'schedule = [{ from = "07:00", to = "22:00", band = [20, 24] }]'}
    heater, cooler = (
        site(actuator=thermostat, **room),
        site(actuator=f'cools = ["den"]\n{thermostat}', **room),
    )
    assert pairs(Encoder(heater).release("heater")) == [("m", "go"), ("t", "20")]
    assert pairs(Encoder(cooler).release("heater")) == [("m", "go"), ("t", "24")]


@pytest.mark.parametrize(
    ("actuator", "refreshed"),
    [
        (RELAY, True),
        (f"{RELAY}\nrepeat = false", False),
        (VALVE, False),
        (f"{VALVE}\nrepeat = true", True),
        (f'{INFRARED}"DAIKIN"', False),
    ],
)
def test_only_routine_repeats_are_spared(actuator, refreshed):
    commands = [(True, "switch", 22), (True, "refresh", 22), (True, "correct", 22), (False, "switch", 7)]
    assert _sent(actuator, *commands) == [True, refreshed, True, True]


def test_a_battery_valve_is_told_of_a_setpoint_only_when_it_moves_by_a_step():
    assert _sent(VALVE, (True, "switch", 22), (True, "refresh", 22.1), (True, "refresh", 23)) == [
        True,
        False,
        True,
    ]


@pytest.mark.parametrize("actuator", [f'{INFRARED}"Airwell"', f"{RELAY}\ntoggles = true"])
def test_a_toggling_device_never_gets_a_repeat_of_any_kind(actuator):
    purposes = ["switch", "refresh", "correct", "switch"]
    for on in (True, False):
        assert _sent(actuator, *((on, purpose, 22) for purpose in purposes)) == [True, False, False, False]
    assert _sent(actuator, (True, "refresh", 22), (False, "switch", 22)) == [False, True]


def test_a_release_never_flips_a_toggling_device_on():
    encoder = Encoder(site(actuator=f"{RELAY}\ntoggles = true"))
    assert encoder.release("heater") == []
    encoder.encode(Command("heater", True))
    assert pairs(encoder.release("heater") + encoder.release("heater")) == [("heater/set", "OFF")]


def test_every_refresh_renews_a_lease():
    command = 'command = { topic = "c", on = "on,{lease}", off = "off" }\nlease = "10min"'
    encoder = Encoder(site(actuator=command))
    for purpose in ("switch", "refresh", "refresh"):
        assert pairs(encoder.encode(Command("heater", True, purpose))) == [("c", "on,600")]


@pytest.mark.parametrize(
    ("actuator", "message"),
    [
        (f'{RELAY}\nlease = "10min"', "both or neither"),
        ('command = { topic = "c", on = "on,{lease}" }', "both or neither"),
        ('command = { topic = "c", on = "{setpoint}" }', 'needs "setpoint"'),
        (f'{RELAY}\nkind = "valve"', "kind"),
    ],
)
def test_a_key_that_could_have_no_effect_is_refused(actuator, message):
    with pytest.raises(InputError, match=message):
        wire(site(actuator=actuator))


def _two_modes(keys):
    mode = 'command = {{ topic = "m/set", on = "{}", off = "off" }}\nstate = {{ topic = "m" }}\n' + keys
    return site(actuator=mode.format("heat"), rest='[actuators.ac]\ncools = ["den"]\n' + mode.format("cool"))


def test_repeating_one_modes_off_does_not_stop_the_other_mode_of_the_same_unit():
    encoder = Encoder(_two_modes(""))
    assert pairs(encoder.encode(Command("heater", True))) == [("m/set", "heat")]
    assert encoder.encode(Command("ac", False, "refresh")) == []
    assert pairs(encoder.encode(Command("heater", False))) == [("m/set", "off")]
    assert pairs(encoder.encode(Command("ac", False, "refresh"))) == [("m/set", "off")]


def test_one_modes_report_says_that_the_other_is_off():
    assert hear(_two_modes(""), "m", "cool") == [ActuatorReport("heater", False), ActuatorReport("ac", True)]


def test_a_unit_that_heats_and_cools_is_released_in_its_heating_mode():
    encoder = Encoder(_two_modes('setpoint = {{ topic = "t" }}'))
    assert pairs(encoder.release("heater") + encoder.release("ac")) == [("m/set", "heat"), ("t", "20")]
