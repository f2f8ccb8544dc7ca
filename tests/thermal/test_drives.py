"""Learning slow emitters, and how a level is tied to the heat."""

import json

import numpy as np
import pytest

from controller.equipment._efficiency import HeatPumpCurve
from controller.site._modulation import DatasheetPoint
from controller.thermal.estimator import Estimator
from controller.thermal.learning import fit_room
from tests.field_cases.rig import relay, room, site_of
from tests.thermal.test_estimator import START_S

DEN = room("den", [19, 22])
SPLIT = (
    'heats = ["den"]',
    "modulates = true",
    'setpoint = { topic = "t" }',
    'meter = { topic = "w" }',
    "power_kw = 2",
)
STEP_H = 5 / 60


def live(site, days, heat_k_per_h):
    """`heat_k_per_h(estimator, wall_s, hour, air_c)` plays the equipment for five minutes."""
    estimator, rng, air, mass = Estimator(site), np.random.default_rng(2), 20.0, 20.0
    for step in range(days * 288):
        wall_s, hour = START_S + 300 * step, step * STEP_H
        outdoor_c = 3 + 3 * np.sin(hour / 7)
        estimator.observe_outdoor(wall_s, outdoor_c)
        estimator.observe_room("den", wall_s, round(air + rng.normal(0, 0.02), 1))
        if step % 72 == 71:
            for request in estimator.due_fits(wall_s):
                estimator.adopt(fit_room(request), wall_s)
        heat = heat_k_per_h(estimator, wall_s, hour, air)
        air += STEP_H * (heat + 0.4 * (mass - air) - 0.07 * (air - outdoor_c))
        mass += STEP_H * 0.07 * (air - mass)
    return estimator, wall_s


@pytest.mark.parametrize("lag_h", [3, 8])
def test_a_floor_gets_a_lag_of_its_own_and_the_radiator_beside_it_does_not(lag_h):
    floor = [0.0]

    def heat(estimator, wall_s, hour, air_c):
        on = {"floor": hour % 11 < 4, "radiator": hour % 7 > 6}
        estimator.set_working(wall_s, frozenset(name for name in on if on[name]))
        floor[0] += (on["floor"] - floor[0]) * STEP_H / lag_h
        return 3 * floor[0] + 2 * on["radiator"]

    site = site_of(DEN, relay("floor", 'heats = ["den"]'), relay("radiator", 'heats = ["den"]'))
    estimator, wall_s = live(site, 4, heat)
    assert estimator.outlook("den", wall_s).model.emitter_lags_h == {"floor": pytest.approx(lag_h, rel=0.35)}
    assert estimator.lag_h("den", "radiator") < 0.3


@pytest.fixture(scope="module")
def split_unit():
    """It regulates by a sensor that reads 2.5 K high, and stops for a defrost every three hours."""
    state = {"integral": 0.3, "share": 0.0}

    def heat(estimator, wall_s, hour, air_c):
        estimator.observe_power("unit", wall_s, 2 * state["share"])
        setpoint_c = 22.5 + (hour % 8 > 5)
        estimator.set_working(wall_s, frozenset({"unit"}))
        estimator.set_level("unit", wall_s, setpoint_c)
        error_k = setpoint_c - air_c - 2.5
        state["integral"] = np.clip(state["integral"] + 0.4 * error_k * STEP_H, 0, 1)
        state["share"] = np.clip(state["integral"] + 0.3 * error_k, 0, 1) * (hour % 3 > 0.1)
        return 4 * state["share"]

    site = site_of(DEN, relay("unit", *SPLIT))
    return site, *live(site, 2, heat)


def test_the_meter_teaches_a_regulating_devices_offset_and_effect_through_its_defrosts(split_unit):
    _, estimator, wall_s = split_unit
    model = estimator.outlook("den", wall_s).model
    drive = model.drives["unit"]
    assert drive.level(0.3, 0.3, 20, 3) == pytest.approx(22.5, abs=0.15)
    assert model.effects_k_per_h["unit"] == pytest.approx(4, rel=0.2)


def test_what_was_learned_of_a_drive_survives_a_restart_but_not_a_change_of_kind(split_unit):
    site, estimator, wall_s = split_unit
    saved = json.loads(json.dumps(estimator.snapshot()))
    same, switched = Estimator(site, saved), Estimator(site_of(DEN, relay("unit", 'heats = ["den"]')), saved)
    for restarted in (same, switched):
        restarted.observe_room("den", wall_s + 60, 20)
    assert same.outlook("den", wall_s + 60).model == estimator.outlook("den", wall_s).model
    assert switched.outlook("den", wall_s + 60).model.learned_from_h == 0


def test_a_heat_pump_is_most_efficient_at_part_load_in_mild_weather_and_with_cool_water():
    air, water = HeatPumpCurve(1), HeatPumpCurve(1, 55)
    per_power = {output: output / air.power(output, 0, 2) for output in (0.08, 0.4, 1)}
    assert 0.75 < per_power[1] / per_power[0.4] < 0.85
    assert per_power[0.08] < per_power[0.4]
    assert water.power(0.5, 35, 2) < water.power(0.5, 45, 2) < water.power(0.5, 45, -10)
    assert water.output(water.power(0.5, 40, -3), 40, -3) == pytest.approx(0.5, rel=0.01)


def test_datasheet_points_replace_the_typical_slopes():
    rows = ((-7, 35, 2.0, 4), (7, 35, 5.0, 8), (7, 55, 3.0, None))
    keys = ("outdoor", "flow", "cop", "heat_kw")
    points = [
        DatasheetPoint.model_validate(
            {k: v for k, v in zip(keys, row, strict=True) if v}, context={"unit": "C"}
        )
        for row in rows
    ]
    curve = HeatPumpCurve(1, 55).with_datasheet(points)
    assert curve.power(1, 35, -7) / curve.power(1, 35, 7) == pytest.approx(2.5, rel=0.05)
    assert curve.power(1, 55, 7) / curve.power(1, 35, 7) == pytest.approx(5 / 3, rel=0.05)
    assert curve.capacity(35, 7) / curve.capacity(35, -7) == pytest.approx(2)
