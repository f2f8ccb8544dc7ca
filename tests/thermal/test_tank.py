"""What is learned of a hot-water tank: its standing loss, its heaters and its draws."""

import json
from copy import deepcopy
from datetime import UTC, datetime

import numpy as np
import pytest

from controller.thermal.estimator import Estimator
from controller.thermal.learning import fit_room
from tests.field_cases.rig import relay, room, site_of

MONDAY_S = datetime(2027, 1, 11, tzinfo=UTC).timestamp()
SITE = site_of(
    room("tank", [40, 56], 'kind = "tank"'),
    relay("pump", 'heats = ["tank"]', "power_kw = 2.5"),
    relay("rod", 'heats = ["tank"]', "power_kw = 3"),
)
LOSS_PER_H, EFFECTS_K_PER_H, LAG_H = 0.018, {"pump": 13.0, "rod": 17.0}, 0.1
STEP_MIN = 2


def showers(day):
    """The kelvins that are drawn over ten minutes from each hour."""
    return {7: 9, 20: 5}


class Tank:
    """Under a thermostat that uses the pump before noon, and the rod after."""

    def __init__(self, every_min=4, step_k=0.1):
        self.estimator, self.every_min, self.step_k = Estimator(SITE), every_min, step_k
        self.minute, self.water_c, self.sensor_c, self.on = 0, 50.0, 50.0, False

    @property
    def wall_s(self):
        return MONDAY_S + 60 * self.minute

    def live(self, hours, draws=showers):
        for _ in range(round(hours * 60 / STEP_MIN)):
            hour = self.minute // 60 % 24
            if self.minute % self.every_min == 0:
                self.estimator.observe_room(
                    "tank", self.wall_s, round(self.sensor_c / self.step_k) * self.step_k
                )
            self.on = bool(self.sensor_c < (54 if self.on else 46))
            heater = "pump" if hour < 12 else "rod"
            self.estimator.set_working(self.wall_s, frozenset([heater] * self.on))
            for request in self.estimator.due_fits(self.wall_s):
                self.estimator.adopt(fit_room(request), self.wall_s)
            rate_k_per_h = self.on * EFFECTS_K_PER_H[heater] - LOSS_PER_H * (self.water_c - 20)
            rate_k_per_h -= 6 * draws(self.minute // 1440).get(hour, 0) * (self.minute % 60 < 10)
            self.water_c += rate_k_per_h * STEP_MIN / 60
            self.sensor_c += (self.water_c - self.sensor_c) * (1 - np.exp(-STEP_MIN / 60 / LAG_H))
            self.minute += STEP_MIN
        return self

    @property
    def outlook(self):
        return self.estimator.outlook("tank", self.wall_s)

    def expected_k(self, *edges_h):
        """What is expected to be drawn between each two of these hours from now."""
        return self.outlook.draws.mean_k_per_h(self.wall_s + 3600 * np.array(edges_h)) * np.diff(edges_h)

    def reserve_k(self, ahead_h):
        draws = self.outlook.draws
        return np.interp(self.wall_s + 3600 * ahead_h, draws.times_s, draws.reserve_k)


@pytest.fixture(scope="module")
def three_days():
    return Tank().live(72)


@pytest.fixture
def tank(three_days):
    return deepcopy(three_days)


def test_showers_are_not_learned_as_loss_and_each_heater_has_its_own_effect(tank):
    assert tank.outlook.model.dynamics.loss_per_h == pytest.approx(LOSS_PER_H, rel=0.12)
    assert tank.outlook.model.effects_k_per_h == pytest.approx(EFFECTS_K_PER_H, rel=0.08)


@pytest.mark.parametrize(("every_min", "step_k"), [(4, 1.0), (30, 0.5)], ids=["coarse", "slow"])
def test_a_poor_sensor_teaches_nearly_the_same(every_min, step_k):
    tank = Tank(every_min, step_k).live(72)
    assert tank.outlook.model.dynamics.loss_per_h == pytest.approx(LOSS_PER_H, rel=0.35)
    assert tank.outlook.model.effects_k_per_h == pytest.approx(EFFECTS_K_PER_H, rel=0.25)
    assert tank.expected_k(0, 6, 9, 19, 22) == pytest.approx([0, 9, 0, 5], abs=2.5)


def test_a_new_tank_keeps_a_reserve_at_all_hours():
    tank = Tank().live(1)
    assert tank.expected_k(0, 24) > 10
    assert min(tank.reserve_k(hour) for hour in range(24)) > 5


def test_draws_are_expected_at_their_usual_times(tank):
    # The end of a draw reaches the sensor while the heater runs, which hides some of it.
    assert tank.expected_k(0, 6.5, 8, 19.5, 21, 24) == pytest.approx([0, 9, 0, 5, 0], rel=0.22, abs=0.1)
    assert tank.reserve_k(6.9) > 6 > 2 > tank.reserve_k(3)


def test_an_early_shower_is_not_expected_again(tank):
    tank.live(6.5, lambda day: {6: 9})
    assert tank.expected_k(0, 5) < 0.5


def test_a_late_shower_is_still_expected_but_not_for_ever(tank):
    assert tank.live(8, lambda day: {}).expected_k(0, 2) > 7
    assert tank.live(3, lambda day: {}).expected_k(0, 2) < 0.5


def test_days_away_do_not_thin_out_the_pattern(tank):
    before_k = tank.expected_k(6, 9)
    assert tank.live(72, lambda day: {}).expected_k(6, 9) == pytest.approx(before_k, abs=0.1)


def test_weekends_have_their_own_pattern():
    tank = Tank(every_min=10).live(11 * 24, lambda day: {10: 9} if day % 7 > 4 else {7: 9})
    assert tank.expected_k(6, 9, 12, 30, 33, 36) == pytest.approx([9, 0, 0, 0, 9], abs=1.5)  # From Friday.


def test_the_draws_survive_a_restart(tank):
    before_k = tank.expected_k(0, 6, 9, 24)
    tank.estimator = Estimator(SITE, json.loads(json.dumps(tank.estimator.snapshot())))
    tank.estimator.observe_room("tank", tank.wall_s, tank.sensor_c)
    assert tank.expected_k(0, 6, 9, 24) == pytest.approx(before_k, abs=0.01)
