import json
from copy import deepcopy
from datetime import UTC, datetime

import numpy as np
import pytest

from controller.thermal._weather import DEFAULT_C, Weather
from controller.thermal.estimator import Estimator
from controller.thermal.learning import fit_room
from tests.field_cases.rig import relay, room, site_of

START_S = datetime(2027, 1, 11, tzinfo=UTC).timestamp()
SITE = site_of(room("den", [19, 22]), relay("heater", 'heats = ["den"]'), relay("cooler", 'cools = ["den"]'))
LOSS, TO_MASS, MASS_RATE, LAG_H, EFFECT = 0.1, 0.3, 0.06, 0.15, 5.5


def live(days, *, every_min=1, step_k=0.1, outdoor=True, window_hours=()):
    """A room under a slow thermostat, watched by an estimator. Returns that, and the time."""
    estimator, rng = Estimator(SITE), np.random.default_rng(1)
    air, mass, emitter, on = 20.0, 20.0, 0.0, False
    for minute in range(days * 1440):
        wall_s, hour = START_S + 60 * minute, minute / 60
        outdoor_c = 4 + 4 * np.sin(hour / 11) + 2 * np.sin((hour - 9) * np.pi / 12)
        window_open = int(hour) in window_hours
        estimator.set_disturbed("den", window_open)
        if outdoor and minute % 10 == 0:
            estimator.observe_outdoor(wall_s, outdoor_c)
        if minute % every_min == 0:
            estimator.observe_room("den", wall_s, round((air + rng.normal(0, 0.03)) / step_k) * step_k)
        on = air < (21.8 if on else 19.4) - 2 * (hour % 24 < 5)
        estimator.set_working(wall_s, frozenset({"heater"} if on else ()))
        for request in estimator.due_fits(wall_s):
            estimator.adopt(fit_room(request), wall_s)
        sun = 0.8 * max(0, np.sin((hour - 6) * np.pi / 12))
        loss = (LOSS + window_open) * (air - outdoor_c)
        air += (EFFECT * emitter + sun + TO_MASS * (mass - air) - loss) / 60
        mass += MASS_RATE * (air - mass) / 60
        emitter += (on - emitter) / LAG_H / 60
    return estimator, wall_s


@pytest.fixture(scope="module")
def learned():
    return live(3)


def test_ordinary_operation_teaches_loss_mass_lag_gains_and_effect(learned):
    estimator, wall_s = learned
    model = estimator.outlook("den", wall_s).model
    assert model.effects_k_per_h["heater"] == pytest.approx(EFFECT, rel=0.05)
    assert model.dynamics.lag_h == pytest.approx(LAG_H, rel=0.15)
    assert model.dynamics.loss_per_h == pytest.approx(LOSS, rel=0.2)
    assert model.dynamics.to_mass_per_h == pytest.approx(TO_MASS, rel=0.2)
    assert model.dynamics.mass_rate_per_h == pytest.approx(MASS_RATE, rel=0.5)
    assert model.sun_k_per_h(START_S + 12 * 3600) == pytest.approx(0.8, abs=0.25)
    assert model.effects_k_per_h["cooler"] < 0  # It never ran.
    assert estimator.prediction_error_k("den") < 0.08


@pytest.mark.parametrize(
    ("conditions", "tolerance"),
    [
        ({"outdoor": False}, 0.1),
        ({"every_min": 10, "step_k": 0.2}, 0.1),
        ({"every_min": 60, "step_k": 0.5}, 0.25),
        ({"every_min": 5, "window_hours": range(9, 48, 7)}, 0.1),
    ],
    ids=["no outdoor sensor", "every 10 minutes", "hourly and coarse", "open windows"],
)
def test_poor_data_still_teaches_the_heaters_effect(conditions, tolerance):
    estimator, wall_s = live(2, **{"every_min": 5} | conditions)
    model = estimator.outlook("den", wall_s).model
    assert model.effects_k_per_h["heater"] == pytest.approx(EFFECT, rel=tolerance)
    assert model.dynamics.settling_per_h == pytest.approx(LOSS + TO_MASS, rel=4 * tolerance)


def test_the_model_survives_a_restart(learned):
    estimator, wall_s = learned
    restarted = Estimator(SITE, json.loads(json.dumps(estimator.snapshot())))
    assert restarted.temperature_c("den", wall_s) is None
    restarted.observe_room("den", wall_s + 600, 20.5)
    after, before = restarted.outlook("den", wall_s + 600), estimator.outlook("den", wall_s)
    assert after.model == before.model
    assert after.temp_c == pytest.approx(20.5, abs=0.01)


def test_a_saved_model_meets_changed_equipment(learned):
    estimator, wall_s = learned
    changed = site_of(
        room("den", [19, 22]), relay("heater", 'heats = ["den"]'), relay("new", "heats = { den = 2 }")
    )
    restarted = Estimator(changed, estimator.snapshot())
    restarted.observe_room("den", wall_s, 20.5)
    effects = restarted.outlook("den", wall_s).model.effects_k_per_h
    assert effects == {"heater": pytest.approx(EFFECT, rel=0.05), "new": 2}


def test_a_sensor_that_never_moves_leaves_the_model_physical():
    estimator = Estimator(SITE)
    estimator.set_working(START_S, frozenset({"heater"}))
    for wall_s in START_S + 300 * np.arange(100):
        estimator.observe_room("den", wall_s, 18.0)
        for request in estimator.due_fits(wall_s):
            estimator.adopt(fit_room(request), wall_s)
    model = estimator.outlook("den", wall_s).model
    assert model.learned_from_h > 0
    assert model.effects_k_per_h["heater"] > 0 > model.effects_k_per_h["cooler"]
    assert min(model.dynamics.loss_per_h, model.dynamics.mass_rate_per_h, model.dynamics.lag_h) > 0


def test_between_readings_the_temperature_follows_the_equipment():
    estimator = Estimator(SITE)
    estimator.observe_room("den", START_S, 19.0)
    estimator.set_working(START_S, frozenset({"heater"}))
    assert estimator.temperature_c("den", START_S) == 19.0
    assert estimator.temperature_c("den", START_S + 1800) > 19.7


def test_a_step_of_the_clock_is_not_time_passing():
    stepped, steady = Estimator(SITE), Estimator(SITE)
    for estimator in (stepped, steady):
        estimator.set_working(START_S, frozenset({"heater"}))
        estimator.observe_room("den", START_S, 19.0)
    stepped.shift_clock(-86400)
    expected_c = steady.temperature_c("den", START_S + 600)
    assert stepped.temperature_c("den", START_S - 86400 + 600) == pytest.approx(expected_c)


def test_history_stays_bounded():
    estimator, sizes = Estimator(SITE), []
    for index in range(16 * 288):
        estimator.observe_room("den", START_S + 300 * index, 20.0)
        estimator.observe_outdoor(START_S + 300 * index, 5.0)
        estimator.set_working(START_S + 300 * index, frozenset({"heater"} if index % 4 else ()))
        if index % (8 * 288) == 8 * 288 - 1:
            sizes.append(len(json.dumps(estimator.snapshot())))
    assert sizes[1] < 1.01 * sizes[0]


def test_outdoors_is_expected_to_repeat_its_days():
    weather = Weather()
    assert weather.temp_c(START_S) == DEFAULT_C
    for hour in range(49):
        weather.observe(START_S + 3600 * hour, 5 * np.sin(hour * np.pi / 12))
    _, expected_c = weather.expected(START_S + 48 * 3600)
    assert expected_c[[6, 18]] == pytest.approx([5, -5])


def test_a_forecast_is_used_once_the_sensors_difference_has_faded():
    weather = Weather()
    weather.observe(START_S, 3.0)
    weather.set_forecast([(START_S, 1.0), (START_S + 86400, -11.0)])
    _, expected_c = weather.expected(START_S)
    assert expected_c[[0, 24]] == pytest.approx([3, -11], abs=0.01)
    assert weather.temp_c(START_S + 12 * 3600) == pytest.approx(-5)  # The sensor has gone quiet.


def test_a_sensor_that_was_moved_does_not_teach_a_heatwave():
    estimator, noon_s = Estimator(SITE), START_S + 12 * 3600
    for minute in range(-180, -60):
        estimator.observe_room("den", noon_s + 60 * minute, 20.0 if minute == -180 else 21.4)
        for request in estimator.due_fits(noon_s + 60 * minute):
            estimator.adopt(fit_room(request), noon_s + 60 * minute)
        assert estimator.outlook("den", noon_s + 60 * minute).model.gain_k_per_h(noon_s) < 2


def test_an_effect_stays_in_doubt_until_its_actuator_has_run(learned):
    estimator, wall_s = learned
    doubts = estimator.outlook("den", wall_s).model.effect_doubts
    assert doubts["heater"] < 0.03 < 0.3 < doubts["cooler"]


@pytest.mark.parametrize(("working", "fits"), [("heater", 0), ("cooler", 1)])
def test_an_actuator_that_runs_for_the_first_time_brings_the_next_fit_forward(learned, working, fits):
    estimator, wall_s = deepcopy(learned)
    wall_s += 6 * 3600
    estimator.observe_room("den", wall_s, 20)
    assert estimator.due_fits(wall_s)
    estimator.set_working(wall_s, frozenset({working}))
    estimator.observe_room("den", wall_s + 3700, 20)
    assert len(estimator.due_fits(wall_s + 3700)) == fits
