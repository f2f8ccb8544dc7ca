import math

import pytest

from controller.control.events import OutdoorReading, SetBand, SetMode, WindowState
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import START_S


@pytest.mark.parametrize(
    ("requests", "band_c"),
    [
        ([(21, 23)], (21, 23)),
        ([(20.5, None)], (20.5, 22.5)),
        ([(24, None)], (24, 26)),
        ([(None, 19)], (17, 19)),
        ([(24, None), (None, 25)], (24, 25)),
        ([(24, 26), (None, 18)], (16, 18)),
        ([(None, 7)], (7, 8)),
    ],
    ids=str,
)
def test_a_missing_bound_gives_way_to_keep_a_gap(requests, band_c):
    bench = Bench(sites.heated_and_cooled())
    for low_c, high_c in requests:
        bench.tell(SetBand("den", low_c, high_c))
    assert bench.status().band_c == band_c


@pytest.mark.parametrize("bounds_c", [(70, 72), (2, 22), (23, 21), (math.nan, 22), (None, None)], ids=str)
def test_an_override_outside_the_limits_is_refused(bounds_c):
    bench = Bench(sites.den())
    bench.tell(SetBand("den", *bounds_c))
    assert (bench.status().band_c, bench.faults()) == ((20, 22), ["override_refused"])


@pytest.mark.parametrize(("asked_s", "lasts_s"), [(60, 60), (None, 7200), (1e9, 10800)])
def test_an_override_expires_at_its_instant_whatever_the_wall_clock_does(asked_s, lasts_s):
    bench = Bench(sites.den(top=sites.control('override_max = "3h"')))
    bench.tell(SetBand("den", 23, 25, asked_s))
    bench.clock_error_s = 86400
    bench.until(lasts_s - 0.1)
    assert bench.status().band_c == (23, 25)
    bench.until(lasts_s)
    assert bench.status().band_c == (20, 22)


def test_the_planner_sees_where_an_override_ends_and_auto_ends_it_early():
    bench = Bench(sites.den())
    bench.tell(SetBand("den", 23, 25, 600))
    bands_c = bench.supervisor.bands("den", START_S, START_S + 3600)
    assert (bands_c.starts_s, bands_c.values) == ((START_S, START_S + 600), ((23, 25), (20, 22)))
    bench.tell(SetMode("den", "auto"))
    assert bench.status().band_c == (20, 22)


@pytest.mark.parametrize("event", [SetMode("den", "off"), WindowState("den", True)])
def test_a_room_that_is_off_or_open_is_only_kept_from_freezing(event):
    bench = Bench(sites.heated_and_cooled())
    bench.script = [(0, "heater", True)]
    bench.tell(event)
    for temp_c, running in [(50, set()), (15, set()), (10, set()), (6, {"heater"}), (9.5, set())]:
        bench.hold(120, den=temp_c)
        assert bench.on == running


def test_heating_resumes_when_the_window_shuts_and_one_left_open_is_reported():
    bench = Bench(sites.den())
    bench.tell(WindowState("den", True))
    bench.hold(3600, den=15)
    assert (bench.status().window_open, bench.faults()) == (True, ["window_open"])
    bench.tell(WindowState("den", False))
    assert (bench.on, bench.faults()) == ({"heater"}, [])


@pytest.mark.parametrize(("outdoor_c", "heats"), [(5, False), (-5, True)])
def test_the_fallback_runs_in_a_room_switched_off_only_in_a_frost(outdoor_c, heats):
    bench = Bench(sites.den(lines=["fallback = 0.5"], sensor='stale_after = "10min"'))
    bench.tell(SetMode("den", "off"))
    bench.tell(OutdoorReading(outdoor_c))
    bench.until(3600)
    assert bool(bench.switches) == heats
