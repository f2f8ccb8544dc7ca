"""A tank's hygiene cycle. The bench starts on a Tuesday at 09:00, and its plans keep everything off."""

import numpy as np
import pytest

from controller.control._request_events import SetAway
from controller.control.events import GridReading, SetMode, SolarForecast
from controller.errors import InputError
from tests.control.house import FORECAST, grid
from tests.control.tanks import DAY, HOUR, IMMERSION, TankBench, tank_site
from tests.field_cases.rig import START_S, room, site_of

NIGHT_RATE = '[tariffs.grid]\nprice = 0.3\nschedule = [{ from = "23:00", to = "02:00", price = 0.1 }]'


def _bench(*others, hygiene="true", water_c=50, every_min=5):
    return TankBench(tank_site(f"hygiene = {hygiene}", others=others), water_c, every_min=every_min)


def _raised_from_h(bench):
    bands = bench.requests[-1][1].rooms["tank"].bands_c
    return next(
        (t - START_S) / HOUR for t, band in zip(bands.starts_s, bands.values, strict=True) if band[0] > 60
    )


def test_the_planner_is_given_a_raised_band_at_the_end_of_the_cheapest_hours():
    bench = _bench(NIGHT_RATE)
    bench.live(0.25)
    assert _raised_from_h(bench) == 17
    bands = [bench.planned_band(hours) for hours in (13, 15, 17, 18)]
    assert bands == [(40, 56), (40, 64), (61, 64), (40, 56)]


def test_with_panels_the_sunniest_hours_are_chosen():
    bench = _bench("[tariffs.grid]\nprice = 0.3", grid(FORECAST, "export_price = 0.05"), every_min=1)
    sun_kw = np.interp(range(30), [0, 3, 4, 5, 8], [0, 0.5, 1.4, 0.5, 0])
    bench.tell(SolarForecast(tuple((START_S + HOUR * hour, kw) for hour, kw in enumerate(sun_kw))))
    for _ in range(25):
        bench.tell(GridReading(0.2))
        bench.live(0.05)
    bench.supervisor.request_replan()
    bench.live(0.05)
    assert 4.5 <= _raised_from_h(bench) <= 6


def test_a_cycle_is_completed_before_it_is_due_and_is_remembered():
    bench = _bench(NIGHT_RATE)
    bench.live(22)
    cycle = bench.tank.hygiene
    assert 60 < bench.hottest_c < 64 and bench.codes == set() and bench.on == set()
    assert {"heating to 60 °C for the hygiene cycle", "staying hot for the hygiene cycle"} <= bench.reasons
    assert cycle.state == "waiting" and cycle.last_s < START_S + DAY and cycle.due_s == cycle.last_s + 7 * DAY
    assert bench.planned_band() == (40, 56)
    assert bench.restarted().tank.hygiene == cycle


@pytest.mark.parametrize(("hot_h", "counts"), [(0.4, False), (0.7, True)])
def test_heat_from_elsewhere_counts_if_it_lasts(hot_h, counts):
    bench = _bench(water_c=62)
    bench.live(hot_h)
    urgent = bench.supervisor.urgent_snapshot(bench.now)["mode/tank"]["hygiene"]
    assert (urgent["last_s"] is not None) == counts
    bench.water_c = 45
    bench.live(0.5)
    assert (bench.tank.hygiene.last_s is not None) == counts and bench.switches == []


def test_a_heat_pump_that_cannot_get_there_leaves_it_to_the_immersion_heater():
    bench = _bench(IMMERSION)
    bench.cut_out_c["water"] = 54
    bench.live(26)
    assert bench.switches[0][1] == "water" and 0 < bench.minutes_on["immersion"] < 60
    assert bench.tank.hygiene.last_s and bench.codes == set()


def test_a_failure_is_a_fault_until_one_succeeds_and_is_retried_only_twice():
    bench = _bench(every_min=10, hygiene='{ every = "4d" }')
    bench.cut_out_c["water"] = 54
    bench.live(28)
    assert bench.tank.hygiene.state == "failed" and bench.codes == {"hygiene_failed"}
    bench = bench.restarted()
    bench.live(56)
    assert "did not hold 60 °C for 30min in its last 3 attempts" in bench.tank.faults[0].message
    assert bench.tank.hygiene.due_s > bench.now.wall_s + 3.5 * DAY and bench.on == set()
    bench.live(3, gain=4)
    assert bench.faults("tank") == []


def test_a_cycle_that_begins_while_the_sensor_is_lost_fails_in_time():
    bench = _bench(NIGHT_RATE)
    bench.live(0.25)
    bench.until(22 * HOUR)
    assert "hygiene_failed" in bench.faults("tank")


def test_it_waits_while_nobody_is_there_and_is_done_before_the_return():
    bench = _bench(every_min=10)
    bench.ask(SetAway(None, True, START_S + 2.5 * DAY))
    bench.live(36)
    assert bench.switches == [] and bench.tank.hygiene.due_s == START_S + 2.5 * DAY
    bench.live(26)
    assert bench.tank.hygiene.last_s and bench.codes == set()


def test_one_that_was_missed_while_the_tank_was_off_is_made_up_at_once():
    bench = _bench(every_min=10)
    bench.ask(SetMode("tank", "off"))
    bench.live(30)
    assert bench.switches == [] and bench.tank.hygiene.due_s is None
    bench.ask(SetMode("tank", "auto"))
    assert bench.on == {"water"} and bench.tank.hygiene.state == "running"


def test_a_gateway_that_boots_with_its_clock_behind_neither_repeats_nor_forgets_a_cycle():
    bench = _bench(water_c=62)
    bench.live(0.7)
    cycle, bench.water_c = bench.tank.hygiene, 50
    bench = bench.restarted(down_s=-30 * DAY)
    bench.live(0.2)
    assert bench.tank.hygiene.due_s == pytest.approx(bench.start_s + 7 * DAY)
    bench.clock_error_s = 30 * DAY
    bench.live(0.2)
    assert bench.tank.hygiene == cycle and bench.switches == []


def test_a_limit_probe_stops_it():
    site = tank_site("hygiene = true", 'limit = { sensor = { topic = "top" }, max = 61 }')
    bench = TankBench(site, 50, every_min=2)
    bench.ask(SetMode("tank", "off"))
    bench = bench.restarted(down_s=2 * DAY)
    bench.ask(SetMode("tank", "auto"))
    bench.live(2)
    assert 60 < bench.hottest_c <= 61.1


@pytest.mark.parametrize(
    ("lines", "problem"),
    [
        (["hygiene = true"], "is for a hot-water tank"),
        (['kind = "tank"', 'hygiene = "weekly"'], "write true, or a table"),
        (['kind = "tank"', "hygiene = { temperature = 45 }"], "from 50 to 80 °C"),
        (['kind = "tank"', 'hygiene = { every = "7h" }'], 'at least "1d"'),
        (
            ['kind = "tank"', "hygiene = true", 'limit = { sensor.topic = "t", max = 58 }'],
            "would stop the heat",
        ),
    ],
)
def test_a_cycle_that_cannot_work_is_refused(lines, problem):
    with pytest.raises(InputError, match=problem):
        site_of(room("tank", [40, 56], *lines))
