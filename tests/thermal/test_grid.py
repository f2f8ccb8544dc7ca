"""What is learned from the main meter and the solar forecast."""

import json
from copy import deepcopy
from datetime import UTC, datetime

import numpy as np
import pytest

from controller.thermal._grid import GridEstimator
from tests.field_cases.rig import relay, room, site_of

HOUR_S, DAY_S = 3600, 86400
START_S = datetime(2027, 3, 8, tzinfo=UTC).timestamp()
SITE = site_of(
    '[grid]\nmeter = { topic = "house/power", unit = "W" }',
    room("den", [19, 22]),
    relay("heater", 'heats = ["den"]', "power_kw = 2"),
    top='timezone = "Europe/Berlin"',
)
SKIES = (1, 0.4, 0.8, 0.3, 0.9, 0.6, 1, 1)


def household_kw(wall_s):
    """The evening meal is cooked from 19:00 to 21:00 on the local clock."""
    return 3.5 if 19 <= datetime.fromtimestamp(wall_s, SITE.zone).hour < 21 else 0.5


def clear_kw(wall_s):
    return (
        5 * np.maximum(np.sin((wall_s % DAY_S / HOUR_S - 7) * np.pi / 10), 0) * (wall_s % DAY_S > 7 * HOUR_S)
    )


def foreseen_kw(wall_s):
    return clear_kw(wall_s) * SKIES[int((wall_s - START_S) // DAY_S) % len(SKIES)]


def watch(estimator, first_s, hours, sun_kw, *, forecast=None, every_s=120):
    """Returns the time of the last reading."""
    end_s = int(first_s + hours * HOUR_S)
    if forecast:
        estimator.set_forecast([(t, forecast(t)) for t in range(int(first_s), end_s + 2 * DAY_S, 1800)])
    for wall_s in range(int(first_s), end_s + 1, every_s):
        estimator.observe(wall_s, household_kw(wall_s) - sun_kw(wall_s), True)
    return wall_s


def expected(estimator, wall_s, ahead_h, sunless=False):
    """The surplus of the middle case, and the peak."""
    outlook = estimator.outlook(wall_s, sunless)
    series = outlook.surplus_kw[len(outlook.surplus_kw) // 2], outlook.peak_kw
    return [np.interp(wall_s + np.multiply(ahead_h, HOUR_S), outlook.times_s, each) for each in series]


def shaded_kw(wall_s):
    return 0.7 * foreseen_kw(wall_s)


@pytest.fixture(scope="module")
def six_days():
    estimator = GridEstimator(SITE)
    return estimator, watch(estimator, START_S, 6 * 24, shaded_kw, forecast=foreseen_kw)


@pytest.fixture
def learned(six_days):
    return deepcopy(six_days)


def test_the_usual_load_and_the_forecasts_scale_are_learned(learned):
    surplus_kw, peak_kw = expected(*learned, [3, 12, 19, 22])
    assert surplus_kw == pytest.approx([0, 0.7 * 5 - 0.5, 0, 0], abs=0.15)
    assert peak_kw[[0, 2, 3]] == pytest.approx([0.5, 3.5, 0.5], abs=0.05)


def test_the_forecast_is_believed_before_anything_is_learned():
    estimator = GridEstimator(SITE)
    estimator.set_forecast([(START_S + HOUR_S * hour, kw) for hour, kw in ((7, 0), (12, 5), (17, 0))])
    assert expected(estimator, START_S, [3, 12])[0] == pytest.approx([0, 4.6], abs=0.05)


def test_a_passing_cloud_changes_little_and_a_dull_morning_much(learned):
    estimator, wall_s = learned
    dull = deepcopy(estimator)
    wall_s = watch(estimator, wall_s, 11, shaded_kw)
    before_kw = expected(estimator, wall_s, 1.5)[0]
    wall_s = watch(estimator, wall_s, 0.05, lambda _: 0.3, every_s=10)
    assert expected(estimator, wall_s, 1.45)[0] == pytest.approx(before_kw, rel=0.08)
    wall_s = watch(dull, START_S + 6 * DAY_S, 11, lambda wall_s: 0.3 * shaded_kw(wall_s))
    assert expected(dull, wall_s, 1.5)[0] < 0.5 * before_kw


def test_with_no_forecast_the_last_days_are_expected_again():
    estimator = GridEstimator(SITE)
    wall_s = watch(estimator, START_S, 3 * 24, clear_kw)
    assert expected(estimator, wall_s, [3, 9, 12, 36])[0] == pytest.approx([0, 2.44, 4.5, 4.5], abs=0.15)


def test_after_a_failure_no_sun_is_counted_on(learned):
    estimator, wall_s = learned
    surplus_kw, peak_kw = expected(estimator, wall_s + HOUR_S, [11, 18], sunless=True)
    assert not surplus_kw.any()
    assert 0.5 <= peak_kw[0] < 1.5
    assert peak_kw[1] == pytest.approx(3.5, abs=0.1)


def test_a_load_above_the_usual_is_allowed_for_and_fades(learned):
    estimator, wall_s = learned
    wall_s = watch(estimator, wall_s, 0.1, lambda _: -7, every_s=10)
    now_kw, soon_kw, later_kw = expected(estimator, wall_s, [0, 0.5, 5])[1]
    assert now_kw == pytest.approx(7.5)
    assert later_kw < 0.6 < 4 < soon_kw


def test_what_was_learned_survives_a_restart(learned):
    estimator, wall_s = learned
    restored = GridEstimator(SITE, json.loads(json.dumps(estimator.to_json())))
    for each in estimator, restored:
        each.set_forecast(
            [(wall_s + hour * HOUR_S, foreseen_kw(wall_s + hour * HOUR_S)) for hour in range(50)]
        )
    before, after = (expected(each, wall_s + HOUR_S, np.arange(48)) for each in (estimator, restored))
    assert np.array(after) == pytest.approx(np.array(before), abs=0.01)


def test_a_pattern_that_was_learned_under_a_wrong_clock_moves_with_it():
    estimator = GridEstimator(SITE)
    wall_s = watch(estimator, START_S, 48, clear_kw)
    before = expected(estimator, wall_s, np.arange(24))
    estimator.shift(-5 * HOUR_S)
    after = expected(estimator, wall_s - 5 * HOUR_S, np.arange(24))
    assert np.array(after) == pytest.approx(np.array(before), abs=0.01)


@pytest.mark.parametrize("forecast", [None, clear_kw])
def test_the_household_follows_summer_time_and_the_sun_does_not(forecast):
    estimator = GridEstimator(SITE)
    first_s = datetime(2027, 3, 24, tzinfo=UTC).timestamp()
    wall_s = watch(estimator, first_s, 4 * 24, clear_kw, forecast=forecast)  # The clocks change in an hour.
    surplus_kw, peak_kw = expected(estimator, wall_s, [9, 15, 17.25, 19.75])
    assert surplus_kw[:2] == pytest.approx([2.44, 2.44], abs=0.2)
    assert peak_kw[2:] == pytest.approx([3.5, 0.5], abs=0.3)
