"""The main meter, as real devices send it."""

import pytest

from controller.control.events import GridReading
from controller.devices.decode import Decoder
from controller.devices.wiring import wire
from controller.errors import InputError
from controller.service.mqtt.acl import mosquitto_acl
from tests.devices.sites import at, hear, site

P1 = '[{ topic = "p1/in", unit = "kW" }, { topic = "p1/out", unit = "kW", inverted = true }]'
PHASES = ", ".join(f'{{ device = "shelly-gen1", name = "em", kind = "em", channel = {n} }}' for n in range(3))


def metered(meter, more=""):
    return Decoder(site(rest=f"[grid]\nmeter = {meter}\n{more}"))


def read_kw(decoder, topic, payload, **how):
    events = hear(decoder, topic, payload, **how)
    return round(events[0].power_kw, 6) if events else None


@pytest.mark.parametrize(
    ("meter", "topic", "payload", "power_kw"),
    [
        ('"evcc/site/grid/power"', "evcc/site/grid/power", "-1843.5", -1.8435),
        ('{ topic = "m", inverted = true }', "m", "1200", -1.2),
        ('{ topic = "m", unit = "kW" }', "m", "0,42", 0.42),
        ('{ topic = "m", unit = "kW" }', "m", "420 W", 0.42),
        ('{ topic = "m" }', "m", "01.193*kW", 1.193),
        ('{ topic = "m", path = "value" }', "m", {"value": 1.5, "unit": "kW"}, 1.5),
        ('{ topic = "m", path = "power" }', "m", {"power": 300, "total": 12, "unit": "kWh"}, 0.3),
        ('{ topic = "m", path = "active_power_w", unit = "kW" }', "m", {"active_power_w": -543}, -0.543),
        (
            '{ topic = "m", path = "SML.Power_curr" }',
            "m",
            {"SML": {"Total_in": 9.1, "Power_curr": -80}},
            -0.08,
        ),
        (
            '{ device = "tasmota", name = "m" }',
            "tele/m/SENSOR",
            {"ENERGY": {"Power": [100, -900, 50]}},
            -0.75,
        ),
        (
            '{ device = "tasmota", name = "m", channel = 2 }',
            "tele/m/SENSOR",
            {"ENERGY": {"Power": [1, 9]}},
            0.009,
        ),
        (
            '{ device = "shelly-gen2", name = "m", kind = "3em" }',
            "m/status/em:0",
            {"total_act_power": -20},
            -0.02,
        ),
        (
            '{ device = "zigbee2mqtt", name = "m", channel = "a" }',
            "zigbee2mqtt/m",
            {"power_a": 700, "energy_flow_a": "producing", "power_b": 5, "energy_flow_b": "consuming"},
            -0.7,
        ),
        (
            '[{ topic = "m", path = "in" }, { topic = "m", path = "out", inverted = true }]',
            "m",
            {"in": 200, "out": 900},
            -0.7,
        ),
    ],
)
def test_one_message_gives_one_reading(meter, topic, payload, power_kw):
    assert [round(event.power_kw, 6) for event in hear(metered(meter), topic, payload)] == [power_kw]


def test_phases_are_added_once_all_are_heard_and_while_all_speak():
    decoder = metered(f"[{PHASES}]")
    assert [read_kw(decoder, f"shellies/em/emeter/{n}/power", "500") for n in range(3)] == [None, None, 1.5]
    assert read_kw(decoder, "shellies/em/emeter/0/power", "-2000", after_s=30) == -1
    assert read_kw(decoder, "shellies/em/emeter/0/power", "-2000", after_s=901) is None


def test_an_export_that_is_zero_may_be_silent_all_night():
    decoder = metered(P1)
    assert read_kw(decoder, "p1/in", "0") is None
    assert read_kw(decoder, "p1/in", "0.4") == 0.4
    hear(decoder, "p1/out", "0", retain=True)
    assert hear(decoder, "p1/in", "0.5", after_s=30_000) == [GridReading(0.5)]
    hear(decoder, "p1/in", "0", after_s=40_000)
    assert read_kw(decoder, "p1/out", "2.1", after_s=50_000) == -2.1


def test_a_sum_with_a_retained_part_has_unknown_age():
    decoder = metered(P1)
    hear(decoder, "p1/out", "2", retain=True)
    assert hear(decoder, "p1/in", "0") == [GridReading(-2, retained=True)]


@pytest.mark.parametrize(
    ("meter", "payload", "cause"),
    [
        ('{ topic = "m" }', "8123.4 kWh", "energy counter"),
        ('{ topic = "m", path = "value" }', {"value": 8123.4, "unit": "kWh"}, "energy counter"),
        ('{ topic = "m", path = "total_kwh" }', {"total_kwh": 8123.4}, "energy counter"),
        ('{ topic = "m", unit = "kW" }', "450", "check `unit`"),
        ('{ topic = "m" }', "NaN", "not a number"),
        ('{ topic = "m" }', {"power": 5}, "set `path`"),
    ],
)
def test_what_is_no_power_is_a_fault(meter, payload, cause):
    decoder = metered(meter, "max_import_kw = 11")
    assert hear(decoder, "m", payload) == []
    assert cause in decoder.faults(at(0))[0].message


def test_a_part_cannot_be_counted_twice():
    with pytest.raises(InputError, match="two entries read the same value"):
        metered('[{ topic = "m" }, { topic = "m", inverted = true }]')


def test_the_meter_and_the_forecast_are_subscribed_to_and_only_read():
    home = site(rest=f'[grid]\nmeter = {P1}\nsolar_forecast_topic = "sun"')
    for topic in ("p1/in", "p1/out", "sun"):
        assert topic in wire(home).subscriptions
        assert [line for line in mosquitto_acl(home, "u").splitlines() if line.endswith(f" {topic}")] == [
            f"topic read {topic}"
        ]


@pytest.mark.parametrize(("payload", "heard"), [("71.5", 1), ("92", 1), ("85", 0), ("-127", 0), ("120", 0)])
def test_a_tanks_sensor_may_be_as_hot_as_water(payload, heard):
    assert len(hear(site(room='kind = "tank"', band="[40, 55]"), "den/t", payload)) == heard


FEED_IN = """
    [tariffs.grid]
    topic = "prices"
    [tariffs.sold]
    topic = ["prices", "evcc/site/forecast/feedIn"]
    [grid]
    meter = "house/power"
    export_price = "sold"
"""


def test_ambers_feed_in_rows_price_the_export():
    hour = {"startTime": "2026-01-12T12:00:00Z", "endTime": "2026-01-12T13:00:00Z"}
    rows = [hour | {"channelType": "general", "perKwh": 30}, hour | {"channelType": "feedIn", "perKwh": -5}]
    prices = {event.tariff: event.slots[0].price for event in hear(site(rest=FEED_IN), "prices", rows)}
    assert prices == pytest.approx({"grid": 0.3, "sold": 0.05})


def test_ambers_import_rows_never_price_the_export():
    decoder = Decoder(site(rest=FEED_IN))
    rows = [{"startTime": "2026-01-12T12:00:00Z", "channelType": "general", "perKwh": 30}]
    assert [event.tariff for event in hear(decoder, "prices", rows)] == ["grid"]


def test_evccs_count_of_feed_in_rows_is_no_price():
    assert hear(site(rest=FEED_IN), "evcc/site/forecast/feedIn", "96") == []
