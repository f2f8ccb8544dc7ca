"""Solar forecasts in their publishers' shapes. The figures are made up."""

import numpy as np
import pytest

from controller.devices.decode import Decoder
from tests.devices.sites import NOON_S, at, hear, site


def forecast(more="", topic='"sun"'):
    return Decoder(site(rest=f'[grid]\nmeter = "house/power"\nsolar_forecast_topic = {topic}\n{more}'))


def points(decoder, payload, topic="sun"):
    """Hours after noon UTC, and kW."""
    (event,) = hear(decoder, topic, payload)
    return [(round((wall_s - NOON_S) / 3600, 3), round(kw, 6)) for wall_s, kw in event.points]


def utc(clock, day=12):
    return f"2026-01-{day}T{clock}:00+00:00"


def solcast(key, *rows, **more):
    return [{key: utc(clock), "pv_estimate": kw, "pv_estimate10": 0.1} | more for clock, kw in rows]


INSTANTS = [(0, 1), (1, 3)]
HALF_HOURS = [(0, 1), (0.25, 1), (0.75, 3), (1, 3)]
BY_TIME = {utc("12:00"): 1000, utc("13:00"): 3000}
FORECAST_SOLAR = {
    "result": {
        "watts": {"2026-01-12 14:00:00": 1000, "2026-01-12 15:00:00": 3000},
        "watt_hours_period": {"2026-01-12 14:00:00": 700, "2026-01-12 15:00:00": 2000},
        "watt_hours": {"2026-01-12 14:00:00": 700, "2026-01-12 15:00:00": 2700},
        "watt_hours_day": {"2026-01-12": 2700},
    },
    "message": {"code": 0, "info": {"timezone": "Europe/Helsinki", "time": "2026-01-12T09:00:00+02:00"}},
}
EVCC_ROWS = [{"ts": utc("12:00"), "val": 1000}, {"ts": utc("13:00"), "val": 3000}]
SOLCAST_ROWS = solcast("period_start", ("12:00", 1), ("12:30", 3))
SHAPES = {
    "plain rows": ([[utc("13:00"), 3000], [NOON_S, 1000]], INSTANTS),
    "local times": ([["2026-01-12 13:00", 1000], ["2026-01-12 14:00", "3 kW"]], INSTANTS),
    "rows with ends": ([[utc("12:00"), utc("12:30"), 1000], [utc("12:30"), utc("13:00"), 3000]], HALF_HOURS),
    "columns": ({"time": list(BY_TIME), "power": [1, 3], "unit": "kW"}, INSTANTS),
    "Forecast.Solar": (FORECAST_SOLAR, INSTANTS),
    "Forecast.Solar, energy by its end": (
        {"result": {"watt_hours_period": {utc("12:30"): 500, utc("13:00"): 1500}}},
        HALF_HOURS,
    ),
    "Forecast.Solar, with time=seconds": (
        {"result": {"watts": {f"{NOON_S:.0f}": 1000, f"{NOON_S + 3600:.0f}": 3000}}},
        INSTANTS,
    ),
    "rows under a long serial number": ({"1200012345678": BY_TIME}, INSTANTS),
    "an entity with watts": (
        {"watts": BY_TIME, "wh_period": BY_TIME, "unit_of_measurement": "kWh"},
        INSTANTS,
    ),
    "Energy dashboard": ({"wh_hours": {utc("12:00"): 500, utc("12:30"): 1500}}, HALF_HOURS),
    "Solcast": (
        {
            "forecasts": [
                {"pv_estimate": 1, "period_end": "2026-01-12T12:30:00.0000000Z", "period": "PT30M"},
                {"pv_estimate": 3, "period_end": "2026-01-12T13:00:00.0000000Z", "period": "PT30M"},
            ]
        },
        HALF_HOURS,
    ),
    "Solcast, with no period": (solcast("period_end", ("12:30", 1), ("13:00", 3)), HALF_HOURS),
    "Solcast's entity": (
        {
            "unit_of_measurement": "kWh",
            "detailedForecast": SOLCAST_ROWS,
            "detailedForecast_1234_abcd": SOLCAST_ROWS,
            "detailedHourly": solcast("period_start", ("12:00", 2)),
        },
        HALF_HOURS,
    ),
    "evcc": ({"scale": 0.9, "today": {"energy": 2000}, "timeseries": EVCC_ROWS}, INSTANTS),
    "evcc's whole forecast": (
        {
            "grid": [[NOON_S, NOON_S + 900, 0.3]],
            "solar": {"timeseries": [[NOON_S, 1000], [NOON_S + 3600, 3000]]},
        },
        INSTANTS,
    ),
    "two roofs": ({"east": FORECAST_SOLAR, "west": FORECAST_SOLAR}, [(0, 2), (1, 6)]),
    "two days": ({"today": [[utc("12:00"), 1000]], "tomorrow": [[utc("13:00"), 3000]]}, INSTANTS),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_known_shape_needs_no_keys(shape):
    payload, expected = SHAPES[shape]
    assert points(forecast(), payload) == expected


def test_energy_is_placed_alike_whether_it_is_timed_by_starts_or_by_ends():
    clocks = ["07:20", "08:00", "09:00", "10:00", "11:00", "11:40"]
    energies = [200, 1000, 2000, 1000, 200]
    by_start, by_end = (
        points(forecast(), {"wh_hours": dict(zip(map(utc, clocks), wh, strict=True))})
        for wh in ([*energies, 0], [0, *energies])
    )
    for curve in (by_start, by_end):
        assert np.interp([-4.333, -3.5, -2.5, -0.667], *zip(*curve, strict=True)) == pytest.approx(
            [0.3, 1, 2, 0.3]
        )


def test_a_night_that_is_left_out_has_no_power():
    rows = [[utc(clock, day), 900] for day in (12, 13) for clock in ("11:00", "12:00", "13:00")]
    assert np.interp([2, 12, 22, 23], *zip(*points(forecast(), rows), strict=True)).tolist() == [0, 0, 0, 0.9]


def test_the_site_file_can_name_other_keys():
    fields = 'solar_forecast_fields = { time = "a", end = "b", power = "pv.mean", unit = "kWh" }'
    rows = [
        {"a": utc("12:00"), "b": utc("12:30"), "pv": {"mean": 0.5}},
        {"a": utc("12:30"), "b": utc("13:00"), "pv": {"mean": 1.5}},
    ]
    decoder = forecast(f'{fields}\nsolar_forecast_path = "roof"')
    assert points(decoder, {"roof": rows, "load": rows}) == HALF_HOURS


def test_roofs_on_their_own_topics_are_added_up():
    decoder = forecast(topic='["east", "west"]')
    points(decoder, [[utc("12:00"), 9000], [utc("14:00"), 9000]], "east")
    points(decoder, BY_TIME, "west")
    assert points(decoder, [[utc("12:00"), 2000], [utc("14:00"), 0]], "east") == [(0, 3), (1, 4), (2, 0)]


def test_tomorrow_is_not_counted_twice_when_it_becomes_today():
    decoder = forecast(topic='["sun/today", "sun/tomorrow"]')
    points(decoder, {utc("12:00"): 900, utc("12:30"): 2000, utc("13:00"): 2900}, "sun/tomorrow")
    assert points(decoder, BY_TIME, "sun/today") == INSTANTS


def test_evcc_is_heard_on_either_of_its_topics():
    decoder = forecast(topic='"evcc/site/forecast/solar"')
    assert points(decoder, EVCC_ROWS, "evcc/site/forecast/solar/timeseries") == INSTANTS
    assert points(decoder, {"timeseries": EVCC_ROWS}, "evcc/site/forecast/solar") == INSTANTS


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("12.5", "no list of times and powers"),
        ({"result": None, "message": {"code": 429}}, "no list of times and powers"),
        ({"result": {"watt_hours": BY_TIME}}, "running totals"),
        ({"result": BY_TIME, "message": {"code": 0}}, "running totals"),
        ({"pv": BY_TIME, "load": BY_TIME}, "several lists"),
        ([[NOON_S, 1], [NOON_S, 2]], "same time"),
        ([[NOON_S, -3000]], "not a possible power"),
        ([[NOON_S, "sunny"]], "not a number"),
        ([[NOON_S, NOON_S - 60, 5]], "ends before it starts"),
    ],
)
def test_an_unusable_forecast_is_a_fault(payload, cause):
    decoder = forecast()
    assert hear(decoder, "sun", payload) == []
    assert cause in decoder.faults(at(0))[0].message
