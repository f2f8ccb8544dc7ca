import json
import math
import random
from datetime import datetime

import pytest

from controller.site.tariffs import PriceBook, PriceSlot
from tests.site.test_site import site

HOUR_S, DAY_S = 3600, 86400
T0 = datetime.fromisoformat("2027-01-14T00:00+01").timestamp()
NIGHT_RATE = 'price = 0.3\nschedule = [{ from = "22:00", to = "06:00", price = 0.1 }]'


def book(keys='topic = "prices"', saved=None):
    return PriceBook(site(top='timezone = "Europe/Berlin"', more=f"[tariffs.grid]\n{keys}"), saved)


def slots(prices, length_s=HOUR_S, start_s=T0):
    return [PriceSlot(start_s + i * length_s, start_s + (i + 1) * length_s, p) for i, p in enumerate(prices)]


def steps(prices, from_h, to_h):
    timeline = prices.timeline("grid", T0 + from_h * HOUR_S, T0 + to_h * HOUR_S)
    return [((at_s - T0) / HOUR_S, p) for at_s, p in zip(timeline.starts_s, timeline.values, strict=True)]


def price_at(prices, tariff, wall_s):
    return prices.timeline(tariff, wall_s, wall_s).values[0]


def test_time_of_use_follows_local_time_and_is_no_estimate():
    assert steps(book(NIGHT_RATE), 0, 24) == [(0, 0.1), (6, 0.3), (22, 0.1)]
    assert book(NIGHT_RATE).estimated_from_s("grid", T0) is None


def test_no_tariff_and_no_data_both_cost_one():
    assert price_at(book(), None, T0) == price_at(book(), "grid", T0) == 1


@pytest.mark.parametrize("per_hour", [1, 2, 4])
def test_f14_slots_of_any_length_and_order_are_aligned_by_time(per_hour):
    hourly = [0.25, -0.05, 0.4] * 8
    given, prices = slots([p for p in hourly for _ in range(per_hour)], HOUR_S / per_hour), book()
    random.Random(1).shuffle(given)
    prices.update("grid", given)
    assert steps(prices, 0, 24) == list(enumerate(hourly))
    assert prices.estimated_from_s("grid", T0 + 5) == T0 + DAY_S


def test_a_later_message_replaces_only_what_it_covers():
    prices = book()
    prices.update("grid", slots([1, 2, 3]))
    prices.update("grid", slots([9], start_s=T0 + 1800))
    assert steps(prices, 0, 3) == [(0, 1), (0.5, 9), (1.5, 2), (2, 3)]


def test_missing_prices_are_those_of_the_last_known_day():
    prices = book(f'topic = "prices"\n{NIGHT_RATE}')
    prices.update("grid", slots([1, 2], 12 * HOUR_S) + slots([5], 6 * HOUR_S, T0 + DAY_S))
    assert steps(prices, 24, 72) == [(24, 5), (30, 1), (36, 2), (48, 5), (54, 1), (60, 2)]


def test_the_last_known_day_is_repeated_in_local_time_across_a_clock_change():
    prices, saturday_s = book(), datetime.fromisoformat("2027-03-27T00:00+01").timestamp()
    prices.update("grid", slots([1, 2], 12 * HOUR_S, saturday_s))
    sunday = prices.timeline("grid", saturday_s + DAY_S, saturday_s + 40 * HOUR_S)
    assert sunday.starts_s[1] == datetime.fromisoformat("2027-03-28T12:00+02").timestamp()


def test_with_no_known_day_the_table_stands_in_and_else_the_last_price():
    with_table, without = book(f'topic = "prices"\n{NIGHT_RATE}'), book()
    for prices in (with_table, without):
        prices.update("grid", slots([7, 8]))
    assert steps(with_table, 0, 12) == [(0, 7), (1, 8), (2, 0.1), (6, 0.3)]
    assert steps(without, 0, 12) == [(0, 7), (1, 8)]
    assert price_at(with_table, "grid", T0 + 30 * DAY_S) == 0.1


def test_the_price_now_holds_until_the_next_and_then_teaches_tomorrow():
    prices = book('topic = "prices"\nprice = 0.3')
    prices.update("grid", [PriceSlot(T0, None, 0.5)])
    prices.update("grid", [PriceSlot(T0 + 900, None, -0.1)])
    assert steps(prices, 0, 26) == [
        (0, 0.5),
        (0.25, -0.1),
        (1.25, 0.3),
        (24, 0.5),
        (24.25, -0.1),
        (25.25, 0.3),
    ]


def test_slots_that_make_no_sense_are_left_out():
    prices = book()
    prices.update("grid", [PriceSlot(T0, T0, 5), PriceSlot(T0, math.inf, 5), PriceSlot(T0, None, math.nan)])
    assert prices.snapshot() == {"grid": []}


def test_memory_is_bounded_and_keeps_the_latest_week():
    prices = book()
    for day in range(40):
        prices.update("grid", slots(range(96), 900, T0 + day * DAY_S))
    assert len(prices.snapshot()["grid"]) <= 1200
    assert prices.estimated_from_s("grid", T0 + 33 * DAY_S) == T0 + 40 * DAY_S
    prices.update("grid", slots(range(20_000), 1, T0 + 40 * DAY_S))
    assert len(prices.snapshot()["grid"]) <= 1200


def test_a_message_about_the_far_future_does_not_erase_today():
    prices = book()
    prices.update("grid", slots([1, 2]))
    prices.update("grid", slots([9], start_s=T0 + 400 * DAY_S))
    assert steps(prices, 0, 2) == [(0, 1), (1, 2)]


def test_prices_survive_a_restart():
    prices = book()
    prices.update("grid", slots([1, -2, 3]))
    assert steps(book(saved=json.loads(json.dumps(prices.snapshot()))), 0, 48) == steps(prices, 0, 48)


@pytest.mark.parametrize("seed", range(10))
def test_a_timeline_agrees_with_the_price_at_every_instant(seed):
    rng, prices = random.Random(seed), book(f'topic = "prices"\n{NIGHT_RATE}')
    for _ in range(30):
        start_s = T0 + rng.uniform(-3, 1) * DAY_S
        prices.update(
            "grid", [PriceSlot(start_s, rng.choice([None, start_s + rng.uniform(1, 9000)]), rng.random())]
        )
    timeline = prices.timeline("grid", T0, T0 + 2 * DAY_S)
    for wall_s in (T0 + rng.uniform(0, 2 * DAY_S) for _ in range(100)):
        assert timeline.at(wall_s) == price_at(prices, "grid", wall_s)
