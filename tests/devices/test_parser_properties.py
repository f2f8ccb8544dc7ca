import json
import math
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.control import events
from controller.devices.decode import Decoder
from controller.devices.message import Message
from controller.devices.recognition import Traffic
from controller.devices.wiring import wire
from tests.devices.sites import NOON_S, at, hear, site

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

EVERYTHING = site(
    '[{ topic = "bare" }, { topic = "json", path = "value.0", match = { mode = "off" } },'
    ' { device = "tasmota", name = "t" }, { device = "zigbee2mqtt", name = "z" }]',
    'device = "zigbee2mqtt"\nname = "z"\nkind = "valve"',
    room='window = { topic = "w", open = "x" }',
    rest='[outdoor]\ntopic = "o"\nforecast_topic = "f"\n[tariffs.grid]\ntopic = ["p", "e/forecast/grid"]\n'
    '[grid]\nmeter = [{ topic = "m" }, { topic = "m", path = "value" }]\nsolar_forecast_topic = "s"',
)
TOPICS = [topic.replace("+", "1") for topic in wire(EVERYTHING).subscriptions]

# Keys and values that the parsers look for, so that the examples reach beyond their first check.
_WORDS = """
    start end value price entryPerArea today tomorrow time datetime temperature templow temperature_unit
    utc_offset_seconds mode band for state system_mode occupied_heating_setpoint last_seen Temperature
    TempUnit friendly_name definition exposes stat_t cmd_t dev_cla val_tpl cmps p avty t ft tp rl ~
    result watts wh_hours pv_estimate period_end period timezone unit 2026-01-12T13:00 1768219200
"""
_KEYS = st.sampled_from(_WORDS.split())
_SCALARS = st.one_of(
    st.sampled_from([None, True, 0, 21, 10**400, "off", "2h", "F", "ON", "temperature", "switch", "\ud800"]),
    st.sampled_from([NOON_S, NOON_S + 900, NOON_S * 1000, "2026-01-12T13:00", "0001-01-01T00:00+14:00", "²"]),
    st.floats(),
    st.text(max_size=6),
)
_DOCUMENTS = st.recursive(
    _SCALARS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(_KEYS, inner, max_size=5),
    max_leaves=12,
)
_PAYLOADS = st.one_of(
    _DOCUMENTS.map(json.dumps),
    st.lists(st.dictionaries(_KEYS, _SCALARS) | st.lists(_SCALARS, max_size=3), max_size=3).map(json.dumps),
    _DOCUMENTS.map(lambda document: json.dumps(document)[:-1]),
    st.text(max_size=12),
)


@seeded
@given(_PAYLOADS)
def test_any_payload_on_any_topic_gives_sound_events_or_none(payload):
    decoder = Decoder(EVERYTHING)
    for event in (event for topic in TOPICS for event in hear(decoder, topic, payload)):
        match event:
            case events.Reading() | events.OutdoorReading():
                assert -60 <= event.temp_c <= 60
            case events.OutdoorForecast():
                assert all(-60 <= temp_c <= 60 for _, temp_c in event.points)
            case events.Prices():
                assert all(math.isfinite(slot.price) for slot in event.slots)
                assert all(a.start_s < a.end_s <= b.start_s for a, b in pairwise(event.slots))
            case events.SolarForecast():
                assert all(0 <= power_kw < math.inf for _, power_kw in event.points)
            case events.GridReading():
                assert abs(event.power_kw) <= 10_000
            case events.SetBand():
                assert all(bound is None or math.isfinite(bound) for bound in (event.low_c, event.high_c))
    for fault in decoder.faults(at(0)):
        assert fault.message.isprintable() and len(fault.message) < 300


@seeded
@given(_PAYLOADS)
def test_any_payload_leaves_recognition_with_devices_that_can_be_named(payload):
    traffic = Traffic()
    announcements = [f"ha/{kind}/x/config" for kind in ("sensor", "switch", "climate", "device")]
    for topic in (*TOPICS, *announcements, "zigbee2mqtt/bridge/devices", "tasmota/discovery/x/config"):
        traffic.hear(Message(topic, payload))
    assert all(find.label.isprintable() for find in traffic.found())


@seeded
@given(
    st.integers(-4000, 5500),
    st.sampled_from(["{}", '"{}"', " {} °{unit}\n", "{}{unit}"]),
    st.sampled_from(".,"),
    st.sampled_from("CF"),
)
def test_a_temperature_survives_every_spelling(hundredths, form, point, unit):
    temp_c = hundredths / 100
    number = f"{temp_c * 1.8 + 32 if unit == 'F' else temp_c:.3f}".replace(".", point)
    (reading,) = hear(site(f'{{ topic = "t", unit = "{unit}" }}'), "t", form.format(number, unit=unit))
    assert reading.temp_c == pytest.approx(temp_c, abs=0.001)


@seeded
@given(st.permutations(range(8)), st.sampled_from([300, 900, 3600]), st.booleans())
def test_prices_are_placed_by_time_and_not_by_position(order, step_s, with_ends):
    rows = [
        {
            "start": NOON_S + i * step_s,
            "end": NOON_S + (i + 1) * step_s if with_ends else None,
            "value": i - 4,
        }
        for i in order
    ]
    (prices,) = hear(EVERYTHING, "p", rows)
    assert [(slot.start_s, slot.end_s, slot.price) for slot in prices.slots] == [
        (NOON_S + i * step_s, NOON_S + (i + 1) * step_s, i - 4) for i in range(8)
    ]
