import numpy as np
import pytest

from simulators.plants import ConstantRatePlant, ThermalPlant
from simulators.rivals import Hysteresis, TimeProportional, best_run, run_thermostat
from simulators.rivals.thermostats import View
from simulators.score import COMFORT_LIMIT_KH, score
from simulators.sites import packaged_site
from tests.simulators.sites import DAY_S, HOUR_S, actuator, boiler_site, room, site_of


@pytest.mark.parametrize(
    ("does", "drift", "lowest_c", "highest_c"), [("heats", -1, 20.15, 20.85), ("cools", 1, 21.15, 21.85)]
)
def test_hysteresis_swings_just_inside_the_edge_that_it_guards(does, drift, lowest_c, highest_c):
    site = site_of(room(more=f"drift = {drift}"), actuator(more=f"{does} = {{ den = 3 }}"))
    temps_c = run_thermostat(ConstantRatePlant(site), Hysteresis, 6 * HOUR_S).temps_c()["den"][60:]
    assert (temps_c.min(), temps_c.max()) == pytest.approx((lowest_c, highest_c), abs=0.04)


def test_time_proportional_sets_one_pulse_for_each_cycle():
    thermostat = TimeProportional()
    pulse_s = thermostat.calls_until_s(View(0, room_k=0.0, outdoor_k=-19.5, band_width_k=2))
    assert pulse_s == 300 * (0.6 * 0.5 + 0.01 * 20)
    assert thermostat.calls_until_s(View(299, room_k=-5, outdoor_k=-19.5, band_width_k=2)) == pulse_s
    assert thermostat.calls_until_s(View(300, room_k=-5, outdoor_k=-19.5, band_width_k=2)) == 600


@pytest.mark.parametrize("law", [Hysteresis, TimeProportional])
@pytest.mark.parametrize("name", ["shop", "loft", "terrace", "hostel"])
def test_a_rival_keeps_every_equipment_rule(name, law):
    result = score(run_thermostat(ThermalPlant(packaged_site(name), start_c=16), law, DAY_S / 2))
    assert result.starts > 0 and result.breaches == ()


@pytest.mark.parametrize("law", [Hysteresis, TimeProportional])
def test_a_valve_stays_open_for_the_boilers_run_on(law):
    site = boiler_site('run_on = "3min"\nmin_on = "10min"\nmin_off = "10min"')
    trace = run_thermostat(ThermalPlant(site), law, DAY_S / 2)
    stops_s = np.array([s.wall_s for s in trace.switches if s.actuator == "boiler" and not s.on])
    all_shut_s = [start_s for start_s, end_s, on in trace.stretches() if end_s > start_s and not on][1:]
    assert len(all_shut_s) > 3
    assert all(wall_s - stops_s[stops_s <= wall_s].max() >= 180 for wall_s in all_shut_s)


def test_the_early_start_is_early_enough_and_no_earlier():
    schedule = 'drift = -0.5\nschedule = [{ from = "08:00", to = "12:00", band = [21, 23] }]'
    site = site_of(room(band=(15, 25), more=schedule), actuator(more="heats = { den = 2 }"))
    best = best_run(lambda: ConstantRatePlant(site), Hysteresis, DAY_S / 2)
    late = run_thermostat(ConstantRatePlant(site), Hysteresis, DAY_S / 2, ramp_k_per_h=6)
    assert score(best).discomfort_kh <= COMFORT_LIMIT_KH < score(late).discomfort_kh
    # By 04:00 the room has fallen to 16 °C, and it then needs 3 h 20 min to reach 21 °C.
    assert 4 * HOUR_S < best.switches[0].wall_s - best.times_s[0] < 5 * HOUR_S


def test_the_cheaper_of_two_heaters_does_the_work():
    dear, cheap = (f"heats = {{ den = 3 }}\npower_kw = {kw}" for kw in (5, 2))
    site = site_of(room(), actuator("dear", dear), actuator("cheap", cheap))
    runs = run_thermostat(ConstantRatePlant(site), Hysteresis, 6 * HOUR_S).runs()
    assert runs["cheap"] and not runs["dear"]
