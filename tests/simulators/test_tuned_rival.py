from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from simulators.benchmarks import control
from simulators.plants import ConstantRatePlant, ThermalPlant
from simulators.rivals import Hysteresis, run_thermostat
from simulators.rivals._programmable import Programme, Setting
from simulators.rivals._screening import screen
from simulators.rivals._tuned import ComfortLimits, daily_outside_kh, run_setting, tuned_run
from simulators.score import Comfort, Score, score
from simulators.sites import packaged_site
from tests.simulators.sites import DAY_S, HOUR_S, actuator, room, site_of

NIGHT_RATE = '[tariffs.grid]\nprice = 0.3\nschedule = [{ from = "01:00", to = "05:00", price = 0.1 }]\n'


def result(cost=1.0, outside_kh=0.0, beyond_kh=0.0):
    return Score(cost, 0, 0, {"den": Comfort(outside_kh, beyond_kh, 0)}, comfort_days=1, breaches=())


def test_it_stores_heat_in_the_cheap_hours_and_comes_close_to_the_optimum():
    site = site_of(room(more="drift = -0.25"), actuator(more="heats = { den = 2 }\npower_kw = 1"), NIGHT_RATE)
    make_plant = partial(ConstantRatePlant, site, start_c=20.5)
    reference = run_thermostat(make_plant(), Hysteresis, DAY_S / 2)
    trace, setting = tuned_run(make_plant, reference, ComfortLimits())
    # The room loses 3 K and can spare about 0.7 K, so it needs 1.15 kWh, at best all at the night rate.
    assert setting.boost_k > 0 and 0.11 < score(trace).cost < 0.125 < score(reference).cost
    assert ComfortLimits().share_used(score(trace)) <= 1


def test_tighter_limits_are_kept_and_cost_more():
    site = site_of(room(more="drift = -1"), actuator(more="heats = { den = 3 }"))
    make_plant = partial(ThermalPlant, site)
    reference = run_thermostat(make_plant(), Hysteresis, DAY_S / 2)
    tight, loose = (
        score(tuned_run(make_plant, reference, ComfortLimits(kh, kh), 4 * HOUR_S)[0], 4 * HOUR_S)
        for kh in (0.001, 5)
    )
    assert daily_outside_kh(tight) <= 0.001 < daily_outside_kh(loose) <= 5
    assert loose.cost < tight.cost


@pytest.mark.parametrize("name", ["loft", "terrace", "hostel"])
def test_a_real_run_keeps_the_rules_and_costs_about_what_was_estimated(name):
    make_plant = partial(ThermalPlant, packaged_site(name))
    reference = run_thermostat(make_plant(), Hysteresis, DAY_S)
    programme, setting = Programme(make_plant(), reference), Setting(0.05, 0.3, 2.0, 0.3, 0.6, 4.0)
    real = score(run_setting(make_plant(), programme, setting))
    costs, _, _ = screen(make_plant, reference, programme, [setting, replace(setting, offset_k=-0.35)], 0)
    assert real.breaches == ()
    # In one day, a single start more or less is worth several percent.
    assert costs[0] == pytest.approx(real.cost, rel=0.1) and costs[1] < costs[0]


def test_a_flat_price_has_no_cheap_hours():
    make_plant = partial(ThermalPlant, packaged_site("shop"))
    programme = Programme(make_plant(), run_thermostat(make_plant(), Hysteresis, HOUR_S))
    assert np.isinf(programme.cheap_for_h).all()


def test_the_rival_may_be_as_uncomfortable_as_leapstat_was():
    assert ComfortLimits().widened_to(result(outside_kh=0.4, beyond_kh=0.01)) == ComfortLimits(0.4, 0.05)


def test_a_building_counts_once_however_many_runs_it_has(capsys):
    def run(case, cost):
        rivals = {"hysteresis": result(2), "tuned": result(1), "time-proportional": result(4)}
        return control._CASES[case], rivals | {"leapstat": result(cost)}

    control._print_means("Headline", [run("loft", 0.64), run("loft-summer", 0.64), run("shop", 1)])
    printed = capsys.readouterr().out
    assert "0.800 of the tuned" in printed and "0.400 of the hysteresis" in printed
