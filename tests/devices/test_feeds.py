from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.control.events import OutdoorForecast, Prices
from controller.devices.decode import Decoder
from controller.devices.wiring import wire
from controller.site.tariffs import PriceSlot
from tests.devices.sites import NOON_S, at, hear, site

BERLIN = ZoneInfo("Europe/Berlin")
MIDNIGHT_S = NOON_S - 13 * 3600
PRICES = [0.25, -0.05, 0.0, 0.31]


def _iso(wall_s):
    return datetime.fromtimestamp(wall_s, BERLIN).isoformat()


def _tariff(keys="", topic='"p"'):
    return site(rest=f"[tariffs.grid]\ntopic = {topic}\n{keys}")


def _rows(step_s, start, end, price, factor=1, wrap=lambda value: value):
    return [
        {start: _iso(NOON_S + i * step_s), price: wrap(value * factor)}
        | ({end: _iso(NOON_S + (i + 1) * step_s)} if end else {})
        for i, value in enumerate(PRICES)
    ]


def _nord_pool(step_s):
    rows = _rows(step_s, "start", "end", "value")
    unknown = {"start": _iso(NOON_S + 86400), "end": _iso(NOON_S + 90000), "value": None}
    return {"today": [9] * 24, "raw_today": rows[:2], "raw_tomorrow": [*rows[2:], unknown]}


def _nord_pool_api(step_s, **others):
    rows = _rows(step_s, "deliveryStart", "deliveryEnd", "entryPerArea", 1000, lambda v: {"SE3": v, **others})
    block = {"deliveryStart": _iso(NOON_S), "deliveryEnd": _iso(NOON_S + 7200), "averagePricePerArea": {}}
    return {"multiAreaEntries": rows, "blockPriceAggregates": [block]}


def _tibber_api(step_s):
    rows = [row | {"energy": 7, "tax": 1} for row in _rows(step_s, "startsAt", None, "total")]
    return {"data": {"homes": [{"priceInfo": {"current": rows[0], "today": rows[:2], "tomorrow": rows[2:]}}]}}


def _evcc(step_s):
    return [[NOON_S + i * step_s, NOON_S + (i + 1) * step_s, price] for i, price in enumerate(PRICES)]


SHAPES = {
    "nord-pool": ("", _nord_pool),
    "nord-pool-api": ("", _nord_pool_api),
    "nord-pool-areas": ('path = "entryPerArea.SE3"', lambda s: _nord_pool_api(s, FI=5)),
    "tibber-action": ("", lambda s: {"prices": {"Home": _rows(s, "start_time", None, "price")}}),
    "tibber-homes": (
        'path = "prices.B"',
        lambda s: {"prices": {h: _rows(s, "start_time", None, "price", f) for h, f in [("A", 2), ("B", 1)]}},
    ),
    "tibber-api": ("", _tibber_api),
    "octopus": ("", lambda s: {"rates": _rows(s, "start", "end", "value_inc_vat"), "min_rate": -0.05}),
    "octopus-api": (
        "",
        lambda s: {"count": 4, "results": _rows(s, "valid_from", "valid_to", "value_inc_vat", 100)[::-1]},
    ),
    "nord-pool-cents": (
        "",
        lambda s: {"price_in_cents": True, "raw_today": _rows(s, "start", "end", "value", 100)},
    ),
    "scale-beats-shape": ("scale = 1", lambda s: _rows(s, "valid_from", "valid_to", "value_inc_vat")),
    "evcc": ("", lambda s: _rows(s, "start", "end", "value")),
    "evcc-old": ("", lambda s: _rows(s, "start", "end", "price")),
    "evcc-arrays": ("", _evcc),
    "text-and-milliseconds": ("", lambda s: [[str(int(a * 1000)), str(price)] for a, _, price in _evcc(s)]),
}


def _table(events):
    return [(slot.start_s, slot.end_s, round(slot.price, 9)) for event in events for slot in event.slots]


@pytest.mark.parametrize("step_s", [300, 900, 1800, 3600])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_slots_at_any_length(shape, step_s):
    keys, payload = SHAPES[shape]
    assert _table(hear(_tariff(keys), "p", payload(step_s))) == list(map(tuple, _evcc(step_s)))


@pytest.mark.parametrize(
    ("keys", "payload"),
    [("", "-0.05"), ("scale = 0.01", '"-5"'), ("", {"price": -0.05}), ('path = "a"', {"a": -0.05})],
)
def test_a_single_price_holds_from_now(keys, payload):
    assert hear(_tariff(keys), "p", payload, retain=True) == [
        Prices("grid", (PriceSlot(NOON_S, None, -0.05),))
    ]


def test_lists_without_times_divide_the_local_day():
    slots = _table(hear(_tariff(), "p", {"today": [1] * 24, "tomorrow": [2] * 96, "tomorrow_valid": True}))
    assert (slots[0], slots[24]) == (
        (MIDNIGHT_S, MIDNIGHT_S + 3600, 1),
        (MIDNIGHT_S + 86400, MIDNIGHT_S + 87300, 2),
    )
    two_topics = _tariff(topic='["ha/today", "ha/tomorrow"]')
    assert _table(hear(two_topics, "ha/tomorrow", [2] * 24))[0][0] == MIDNIGHT_S + 86400


@pytest.mark.parametrize(("day", "hours"), [((2026, 3, 29), 23), ((2026, 10, 25), 25)])
def test_lists_without_times_cover_a_clock_change_without_gap_or_overlap(day, hours):
    midnight_s = datetime(*day, tzinfo=BERLIN).timestamp()
    for count in (hours, hours * 4, 24, 96):
        slots = _table(hear(_tariff(), "p", list(range(count)), after_s=midnight_s + 3600 - NOON_S))
        assert [slot[0] for slot in slots] == [midnight_s] + [slot[1] for slot in slots[:-1]]
        assert slots[-1][1:] == (midnight_s + hours * 3600, count - 1)


def test_rows_sent_one_cell_to_a_topic_are_joined_and_their_count_is_no_price():
    topic = "evcc/site/forecast/grid"
    tariff = _tariff(topic=f'"{topic}"')
    decoder = Decoder(tariff)
    events = hear(decoder, f"{topic}/1/3", "9") + hear(decoder, topic, "4")
    for row, cells in enumerate(_evcc(900), start=1):
        for column, cell in enumerate(cells, start=1):
            events += hear(decoder, f"{topic}/{row}/{column}", str(cell))
    assert _table(events) == list(map(tuple, _evcc(900)))
    assert f"{topic}/+/+" in wire(tariff).subscriptions


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (_nord_pool_api(900, FI=5), "entryPerArea.SE3"),
        (SHAPES["tibber-homes"][1](900), "same time"),
        ([{"start": "soon", "value": 1}], "not a time"),
        ([{"start": _iso(NOON_S), "end": _iso(NOON_S - 1), "value": 1}], "ends before"),
        ([{"start": _iso(NOON_S), "cost": 1}], "set `path`"),
        ('[{"start": "2026-01-12T13:00", "value": NaN}]', "not a number"),
        ([1] * 7, "divide a day"),
        ("1e20", "beyond"),
    ],
)
def test_a_feed_that_cannot_be_used_is_reported_with_the_cause(payload, cause):
    decoder = Decoder(_tariff())
    assert hear(decoder, "p", payload) == []
    (fault,) = decoder.faults(at(0))
    assert fault.code == "feed_unreadable" and cause in fault.message
    hear(decoder, "p", "0.3")
    assert decoder.faults(at(0)) == ()


@pytest.mark.parametrize("payload", ["", "[]", "null", "unavailable", {"raw_tomorrow": [], "today": []}])
def test_a_feed_with_nothing_to_say_is_no_fault(payload):
    decoder = Decoder(_tariff())
    assert hear(decoder, "p", payload) == []
    assert decoder.faults(at(0)) == ()


TIMES = [NOON_S, NOON_S + 3600]
HOME_ASSISTANT = [{"datetime": _iso(s), "temperature": t} for s, t in zip(TIMES, (-5, 10), strict=True)]


@pytest.mark.parametrize(
    "payload",
    [
        HOME_ASSISTANT[::-1],
        {"weather.home": {"forecast": HOME_ASSISTANT}},
        {
            "temperature_unit": "°F",
            "forecast": [{"datetime": s, "temperature": 23 + 27 * i} for i, s in enumerate(TIMES)],
        },
        [
            row | {"temperature": row["temperature"] + 3, "templow": row["temperature"] - 3}
            for row in HOME_ASSISTANT
        ],
        {
            "utc_offset_seconds": 0,
            "hourly": {"time": ["2026-01-12T12:00", "2026-01-12T13:00"], "temperature_2m": [-5, 10]},
        },
        {"list": [{"dt": TIMES[0], "main": {"temp": -5}}, {"dt": TIMES[1], "main": {"temp": 10}}]},
        [[TIMES[0], -5], [TIMES[1], 10]],
    ],
)
def test_every_forecast_shape_gives_the_same_points(payload):
    (forecast,) = hear(site(rest='[outdoor]\nforecast_topic = "f"'), "f", payload)
    assert forecast == OutdoorForecast(((TIMES[0], pytest.approx(-5)), (TIMES[1], pytest.approx(10))))
