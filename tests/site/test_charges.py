"""Charges and tax on live prices."""

import json

import pytest

from controller.errors import InputError
from tests.site.test_tariffs import HOUR_S, T0, book, slots, steps

LIVE = 'topic = "prices"\n'
SPOT = LIVE + "price = 0.3\ncharges = 0.15\ntax = 0.2\n"
PEAK = 'schedule = [{ from = "17:30", to = "21:00", charges = 0.4 }]'


def paid(prices, from_h, to_h):
    return [(hour, round(price, 9)) for hour, price in steps(prices, from_h, to_h)]


def heard(keys, prices):
    result = book(keys)
    result.update("grid", slots(prices))
    return result


def test_a_live_price_gets_charges_and_then_tax():
    assert paid(heard(SPOT, [0.1, -0.05, -0.25]), 0, 3) == [(0, 0.3), (1, 0.12), (2, -0.12)]


def test_the_tariffs_own_price_already_includes_them():
    assert paid(book(SPOT + PEAK), 0, 24) == [(0, 0.3)]


def test_charges_follow_their_schedule_within_a_slot_and_in_estimates():
    prices = heard(SPOT + PEAK, [0.1] * 24)
    assert paid(prices, 0, 48) == [(0, 0.3), (17.5, 0.6), (21, 0.3), (41.5, 0.6), (45, 0.3)]


def test_an_entry_with_only_charges_does_not_hide_one_with_a_price():
    keys = SPOT + 'schedule = [{ charges = 0.4 }, { from = "00:00", to = "06:00", price = 0.2 }]'
    assert paid(book(keys), 0, 12) == [(0, 0.2), (6, 0.3)]


def test_the_last_known_price_gets_them_too():
    assert paid(heard(LIVE + "charges = 0.15", [0.1]), 240, 241) == [(240, 0.25)]


def test_saved_prices_get_them_once_and_as_the_site_file_now_says():
    saved = json.loads(json.dumps(heard(SPOT, [0.1]).snapshot()))
    assert paid(book(SPOT, saved), 0, 1) == [(0, 0.3)]
    assert paid(book(LIVE + "charges = 0.3", saved), 0, 1) == [(0, 0.4)]


def test_a_day_of_spot_prices_near_zero_is_plausible_with_charges():
    assert "far below" in heard(LIVE + "price = 0.3", [0.0004] * 24).implausible("grid", T0)
    assert heard(SPOT, [0.0004] * 24).implausible("grid", T0) is None


def test_a_feed_in_cents_is_still_refused():
    prices = heard(SPOT, [9.0] * 24)
    assert "far above" in prices.implausible("grid", T0 + HOUR_S)
    assert paid(prices, 0, 24) == [(0, 0.3)]


@pytest.mark.parametrize("tax", ["0.25", '"25%"', '"25 %"', '"0,25"'])
def test_tax_and_charges_may_be_typed_in_the_usual_ways(tax):
    assert paid(heard(f'{LIVE}charges = "10 ct"\ntax = {tax}', [0.1]), 0, 1) == [(0, 0.25)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (LIVE + "tax = 19", 'tax: 19 would be a tax of 1900%. For 19%, write 0.19 or "19%"'),
        (LIVE + "tax = 1.19", "For 19%, write 0.19"),
        (LIVE + "tax = -0.1", "a share of the price"),
        (LIVE + "tax = true", "a share of the price"),
        (LIVE + "tax = nan", "a share of the price"),
        (LIVE + 'tax = "2 ct"', "a share of the price"),
        (LIVE + "charges = [0.1, 0.2]", "go in the tariff's schedule"),
        (LIVE + 'schedule = [{ from = "17:00" }]', 'needs "price"'),
        ("price = 0.3\ncharges = 0.1", "apply to live prices"),
        ("price = 0.3\ntax = 0.19", "apply to live prices"),
        ("price = 0.3\n" + PEAK, "apply to live prices"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError) as error:
        book(keys)
    assert message in str(error.value)
