import json
from datetime import UTC, datetime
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


def _awattar(step_s):
    return {
        "object": "list",
        "data": [
            {
                "start_timestamp": a * 1000,
                "end_timestamp": b * 1000,
                "marketprice": p * 1000,
                "unit": "Eur/MWh",
            }
            for a, b, p in _evcc(step_s)
        ],
    }


def _energi_data_service_api(step_s):
    def row(wall_s, price):
        utc, local = (datetime.fromtimestamp(wall_s, zone).isoformat()[:19] for zone in (UTC, BERLIN))
        return {"TimeUTC": utc, "TimeDK": local, "DayAheadPriceEUR": 1, "DayAheadPriceDKK": price * 1000}

    return {"total": 4, "records": [row(a, price) for a, _, price in _evcc(step_s)[::-1]]}


def _energi_data_service(step_s):
    rows = _rows(step_s, "hour", None, "price", 100)
    predicted = [rows[2] | {"price": 99}, rows[3]]
    return {
        "unit": "kWh",
        "use_cent": True,
        "forecast": predicted,
        "raw_today": rows[:3],
        "today_min": rows[1],
    }


def _amber_api(step_s):
    return [
        {"channelType": channel, "startTime": _iso(a + 1), "endTime": _iso(b), "perKwh": price * cents}
        for channel, cents in (("feedIn", -30), ("general", 100))
        for a, b, price in _evcc(step_s)
    ]


def _epex(step_s, price, factor, unit):
    return {"unit_of_measurement": unit, "data": _rows(step_s, "start_time", "end_time", price, factor)}


SHAPES = {
    "awattar": ("", _awattar),
    "awattar-converted-once": ('path = "marketprice"\nscale = 0.001', _awattar),
    "nord-pool-action": ("", lambda s: {"SE3": _rows(s, "start", "end", "price", 1000)}),
    "nord-pool-action-areas": (
        'path = "NO1"',
        lambda s: {area: _rows(s, "start", "end", "price", f) for area, f in [("FI", 1), ("NO1", 1000)]},
    ),
    "nord-pool-mwh": ("", lambda s: {"unit": "MWh", "raw_today": _rows(s, "start", "end", "value", 1000)}),
    "nord-pool-ore": (
        'path = "raw_today"',
        lambda s: {
            "unit": "kWh",
            "unit_of_measurement": "öre/kWh",
            "raw_today": _rows(s, "start", "end", "value", 100),
        },
    ),
    "energi-data-service": ("", _energi_data_service),
    "energi-data-service-api": ("", _energi_data_service_api),
    "entso-e": (
        "",
        lambda s: dict.fromkeys(("prices", "prices_today"), _rows(s, "time", None, "price")),
    ),
    "epex-spot": ("", lambda s: _epex(s, "price_per_kwh", 1, "€/kWh")),
    "epex-spot-cents": ("", lambda s: _epex(s, "price_ct_per_kwh", 100, "EUR/MWh")),
    "epex-spot-mwh": ("", lambda s: _epex(s, "price_eur_per_mwh", 1000, None)),
    "amber": ("", lambda s: {"forecasts": _rows(s, "start_time", "end_time", "per_kwh")}),
    "amber-api": ("", _amber_api),
    "energy-charts": (
        "",
        lambda s: {
            "unix_seconds": [row[0] for row in _evcc(s)],
            "price": [price * 1000 for price in PRICES],
            "unit": "EUR / MWh",
        },
    ),
    "elpriset": (
        "",
        lambda s: [row | {"EUR_per_kWh": 9} for row in _rows(s, "time_start", "time_end", "SEK_per_kWh")],
    ),
    "keyed-by-time": ("", lambda s: {"friendly_name": "Spot"} | {_iso(a): p for a, _, p in _evcc(s)}),
    "ends-a-second-early": ("", lambda s: [[a, b - 1, price] for a, b, price in _evcc(s)]),
    "named-fields": (
        'fields = { start = "von", end = "bis", price = "preis.brutto" }',
        lambda s: {"werte": _rows(s, "von", "bis", "preis", wrap=lambda v: {"netto": 9, "brutto": v})},
    ),
    "named-columns-of-arrays": (
        'fields = { start = "1", price = "0" }',
        lambda s: [[price, _iso(a)] for a, _, price in _evcc(s)],
    ),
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


def _in_both_key_orders(payload):
    return payload, json.loads(json.dumps(payload), object_pairs_hook=lambda pairs: dict(pairs[::-1]))


def _table(events):
    return [(slot.start_s, slot.end_s, round(slot.price, 9)) for event in events for slot in event.slots]


@pytest.mark.parametrize("step_s", [300, 900, 1800, 3600])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_slots_at_any_length(shape, step_s):
    keys, payload = SHAPES[shape]
    for ordered in _in_both_key_orders(payload(step_s)):
        assert _table(hear(_tariff(keys), "p", ordered)) == list(map(tuple, _evcc(step_s)))


def test_only_prices_without_times_have_unknown_age_when_retained():
    ages = [hear(_tariff(), "p", payload, retain=True)[0].unknown_age for payload in (_evcc(900), [1] * 24)]
    assert ages == [False, True]


@pytest.mark.parametrize(
    ("keys", "payload"),
    [
        ("", {"unit": "ct/kWh", "price": -5}),
        ("", {"price": -0.05, "notices": [{"date": "2026-01-12"}]}),
        ("", "-0.05"),
        ("scale = 0.01", '"-5"'),
        ("", {"price": -0.05}),
        ('path = "a"', {"a": -0.05}),
    ],
)
def test_a_single_price_holds_from_now(keys, payload):
    assert hear(_tariff(keys), "p", payload, retain=True) == [
        Prices("grid", (PriceSlot(NOON_S, None, -0.05),), unknown_age=True)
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
        ([{"start": _iso(NOON_S), "cost": 1}], 'set `fields.price` to one of "cost"'),
        ([{"begins": _iso(NOON_S), "price": 1}], "set `fields.start`"),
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


def _hours(time_key, wrap, temps=(-5, 10)):
    return [{time_key: _iso(wall_s)} | wrap(temp) for wall_s, temp in zip(TIMES, temps, strict=True)]


def _open_meteo(unit, temps):
    return {
        "current_units": {"temperature_2m": "K"},
        "hourly_units": {"time": "unixtime", "temperature_2m": unit},
        "hourly": {"time": TIMES, "temperature_2m": temps},
        "daily": {"time": TIMES[:1], "temperature_2m_max": [30]},
    }


def _pirate_weather(units, temps):
    return {
        "minutely": {"data": [{"time": NOON_S, "precipIntensity": 0}]},
        "hourly": {"data": _hours("time", lambda t: {"temperature": t}, temps)},
        "daily": {"data": [{"time": NOON_S, "temperatureHigh": 30}]},
        "flags": {"units": units},
    }


STATED_UNITS = {
    "open-meteo": _open_meteo("°C", (-5, 10)),
    "open-meteo-f": _open_meteo("°F", (23, 50)),
    "met-norway": {
        "geometry": {"coordinates": [10, 60.1, 267]},
        "properties": {
            "meta": {"units": {"air_temperature": "celsius"}},
            "timeseries": _hours(
                "time", lambda t: {"data": {"instant": {"details": {"air_temperature": t}}}}
            ),
        },
    },
    "openweathermap-kelvin": {
        "hourly": _hours("dt", lambda t: {"temp": t + 273.15}),
        "daily": [{"dt": NOON_S, "temp": {"day": 299}}],
        "alerts": [{"start": NOON_S, "event": "Frost"}],
    },
    "bright-sky": {"weather": _hours("timestamp", lambda t: {"source_id": 1, "temperature": t})},
    "pirate-weather-si": _pirate_weather("si", (-5, 10)),
    "pirate-weather-us": _pirate_weather("us", (23, 50)),
    "home-assistant": {"weather.home": {"temperature_unit": "°C", "forecast": HOME_ASSISTANT}},
    "in-each-row": _hours("startTime", lambda t: {"temperature": t, "temperatureUnit": "F"}, (23, 50)),
    "in-the-key": [{"date": "2026-01-12", "hour": _hours("time", lambda t: {"temp_c": t})}],
    "hourly-beats-daily": {
        "temperature_unit": "celsius",
        "daily": [{"datetime": NOON_S + 1800, "temperature": 30}],
        "hourly": HOME_ASSISTANT,
    },
}


@pytest.mark.parametrize("unit", "CF")
@pytest.mark.parametrize("shape", STATED_UNITS)
def test_the_unit_that_a_forecast_states_wins_over_the_sites(shape, unit):
    where = site(rest=f'[outdoor]\nforecast_topic = "f"\nunit = "{unit}"')
    for payload in _in_both_key_orders(STATED_UNITS[shape]):
        (forecast,) = hear(where, "f", payload)
        assert forecast.points == ((TIMES[0], pytest.approx(-5)), (TIMES[1], pytest.approx(10)))


def test_the_site_file_names_the_fields_and_unit_of_any_other_forecast():
    keys = 'forecast_fields = { time = "wann", temperature = "luft.grad" }\nunit = "F"'
    payload = _hours("wann", lambda t: {"luft": {"grad": t}}, (23, 50))
    (forecast,) = hear(site(rest=f'[outdoor]\nforecast_topic = "f"\n{keys}'), "f", payload)
    assert forecast.points == ((TIMES[0], pytest.approx(-5)), (TIMES[1], pytest.approx(10)))
