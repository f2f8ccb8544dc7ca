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


RETAIL = 'topic = "prices"\nprice = 0.3'
SPOT = [0.06, 0.05, 0.09, 0.14] * 6


@pytest.mark.parametrize("gap_s", [1, 60, 300])
def test_a_small_gap_between_rows_or_messages_changes_nothing(gap_s):
    prices = book(RETAIL)
    for slot in slots(SPOT):
        prices.update("grid", [PriceSlot(slot.start_s, slot.end_s - gap_s, slot.price)])
    assert steps(prices, 0, 23.5) == list(enumerate(SPOT))
    assert prices.estimated_from_s("grid", T0) == T0 + DAY_S - gap_s


def test_a_missing_row_is_no_small_gap():
    prices = book(RETAIL)
    prices.update("grid", slots([1, 2, 3], 300)[::2])
    assert prices.estimated_from_s("grid", T0) == T0 + 300


@pytest.mark.parametrize(
    ("factor", "side"), [(100, "above"), (1000, "above"), (0.01, "below"), (0.001, "below")]
)
def test_prices_in_the_wrong_unit_are_reported_and_not_used_until_they_are_mended(factor, side):
    prices = book(RETAIL)
    prices.update("grid", slots([price * factor for price in SPOT]))
    assert steps(prices, 0, 48) == [(0, 0.3)]
    assert side in prices.implausible("grid", T0 + 20 * HOUR_S)
    assert prices.implausible("grid", T0 + DAY_S) is None
    prices.update("grid", slots(SPOT))
    assert steps(prices, 0, 24) == list(enumerate(SPOT))
    assert prices.implausible("grid", T0) is None


@pytest.mark.parametrize(
    "day",
    [
        [*SPOT[:16], 4, 17, 17, 9, *SPOT[:4]],
        [price * 20 for price in SPOT],
        [-0.5, -0.02, 0, 0.001] * 6,
        [0.001, 0.002] * 12,
        [0] * 24,
    ],
)
@pytest.mark.parametrize("one_by_one", [False, True])
def test_true_spikes_and_negative_or_tiny_prices_pass(day, one_by_one):
    prices, given = book(RETAIL), slots(day)
    prices.update("grid", slots(SPOT, start_s=T0 - DAY_S))
    for message in [[PriceSlot(s.start_s, None, s.price)] for s in given] if one_by_one else [given]:
        prices.update("grid", message)
        assert prices.implausible("grid", T0) is None
    assert [price_at(prices, "grid", slot.start_s) for slot in given] == day


@pytest.mark.parametrize(("price", "by_hour"), [(90, 0), (30, 0), (9, 4), (0.0001, 11)])
def test_a_price_now_that_stays_in_the_wrong_unit_stays_refused(price, by_hour):
    prices = book(RETAIL)
    for hour in range(40):
        prices.update("grid", [PriceSlot(T0 + hour * HOUR_S, None, price)])
        assert bool(prices.implausible("grid", T0 + hour * HOUR_S)) == (hour >= by_hour)


def test_one_absurd_price_is_left_out_and_the_rest_are_used():
    prices = book(RETAIL)
    prices.update("grid", slots([0.1, 9999, *SPOT]))
    assert steps(prices, 0, 3) == [(0, 0.1), (1, 0.3), (2, 0.06)]
    assert "above" in prices.implausible("grid", T0)


def test_saved_prices_in_the_wrong_unit_are_dropped_without_a_fault():
    prices = book(RETAIL, saved={"grid": [[T0, T0 + DAY_S, 90]]})
    assert (steps(prices, 0, 24), prices.implausible("grid", T0)) == ([(0, 0.3)], None)


def _after_restart(prices):
    return book(saved=json.loads(json.dumps(prices.snapshot())))


def test_f42_yesterdays_retained_lists_do_not_replace_dated_prices():
    prices = book()
    prices.update("grid", slots([1, 2, 3, 4], 12 * HOUR_S, T0 - DAY_S))
    prices = _after_restart(prices)
    prices.update("grid", slots([1, 2, 3, 4], 12 * HOUR_S), unknown_age=True)
    prices.update("grid", [PriceSlot(T0, None, 9)], unknown_age=True)
    assert steps(prices, 0, 24) == [(0, 3), (12, 4)]
    assert prices.estimated_from_s("grid", T0) == T0 + DAY_S


def test_f42_an_earlier_days_retained_list_does_not_pass_for_todays():
    prices = book()
    prices.update("grid", slots(SPOT, start_s=T0 - 2 * DAY_S))
    prices.update("grid", slots(SPOT), unknown_age=True)
    assert prices.estimated_from_s("grid", T0) == T0


def test_f42_retained_prices_that_agree_with_the_dated_ones_add_what_is_missing():
    prices = book()
    prices.update("grid", slots([1, 2], 12 * HOUR_S))
    for tomorrow in ([3, 4], [5, 6]):
        prices = _after_restart(prices)
        prices.update("grid", slots([1, 2, *tomorrow], 12 * HOUR_S), unknown_age=True)
        assert [price for _, price in steps(prices, 0, 48)] == [1, 2, *tomorrow]
    prices.update("grid", slots([7, 8], 12 * HOUR_S), unknown_age=True)
    assert steps(prices, 0, 24) == [(0, 1), (12, 2)]
