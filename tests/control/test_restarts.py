import pytest

from controller.control.events import Prices, SetBand, SetMode, WindowState
from controller.control.supervisor import Supervisor
from controller.site.tariffs import PriceSlot
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import START_S

YEAR_S = 365 * 86400


def restart(bench, down_s, site=None, saved=None):
    start_s = bench.now.wall_s + down_s
    return Bench(site or bench.site, saved=saved or bench.saved(), start_s=start_s, on=bench.on)


@pytest.mark.parametrize(
    ("down_s", "stops_s"), [(60, 420), (-YEAR_S, 600)], ids=["true clock", "clock behind"]
)
def test_a_minimum_on_time_holds_across_a_crash(down_s, stops_s):
    bench = Bench(sites.den(*sites.MINIMUM_TIMES))
    bench.hold(120, den=19)
    assert bench.supervisor.must_save
    after = restart(bench, down_s, saved=bench.supervisor.urgent_snapshot(bench.now))
    after.hold(900, den=23)
    assert after.switches == [(stops_s, "heater", False)]


def test_equipment_that_was_released_rests_after_a_restart():
    bench = Bench(sites.den(*sites.MINIMUM_TIMES))
    bench.hold(1000, den=19)
    bench.supervisor.stop(bench.now, ["heater"])
    bench.on.clear()
    after = restart(bench, 60)
    after.hold(600, den=19)
    assert after.switches == [(240, "heater", True)]


def test_equipment_released_behind_our_back_rests_and_is_not_taken_for_a_hand():
    bench = Bench(sites.den('manual_hold = "2h"', *sites.MINIMUM_TIMES))
    bench.hold(1000, den=19)
    bench.on.clear()
    after = restart(bench, 5)
    after.hold(600, den=19)
    assert after.switches == [(300, "heater", True)]


def test_a_source_is_not_told_on_against_a_valve_that_is_open_only_by_the_saved_state():
    bench = Bench(sites.boiler(valve=['min_off = "5min"']))
    bench.hold(600, a=18, b=21)
    after = Bench(bench.site, saved=bench.saved(), start_s=START_S + 605, deaf={"a", "b", "boiler"})
    after.deaf.clear()
    after.hold(600, a=18, b=21)
    assert after.switches == [(300, "a", True), (300, "boiler", True)]


def test_restating_a_saved_on_counts_as_a_start_in_case_it_is_one():
    bench = Bench(sites.den(*sites.MINIMUM_TIMES))
    bench.hold(1000, den=19)
    after = Bench(bench.site, saved=bench.saved(), start_s=START_S + 1005, deaf={"heater"})
    after.deaf.clear()
    after.hold(360, den=19)
    after.hold(900, den=23)
    assert after.switches == [(300, "heater", True), (900, "heater", False)]


def test_readings_alone_need_no_urgent_save():
    bench = Bench(sites.den())
    bench.hold(60, den=21)
    bench.supervisor.urgent_snapshot(bench.now)
    bench.hold(3600, den=21.2)
    assert not bench.supervisor.must_save


@pytest.mark.parametrize("boot_error_s", [0, -YEAR_S])
def test_an_override_ends_on_time_after_a_restart(boot_error_s):
    bench = Bench(sites.den())
    bench.tell(SetBand("den", 23, 25, 3600))
    after = restart(bench, 600 + boot_error_s, saved=bench.supervisor.urgent_snapshot(bench.now))
    after.until(60)
    after.clock_error_s = -boot_error_s
    after.until(2999)
    assert after.status().band_c == (23, 25)
    after.until(3000)
    assert after.status().band_c == (20, 22)


def test_accounts_prices_models_and_holds_are_restored():
    bench = Bench(sites.den('manual_hold = "2h"', top=sites.control('[tariffs.spot]\ntopic = "prices"')))
    bench.tell(Prices("spot", (PriceSlot(START_S, START_S + 86400, 0.5),)))
    bench.hold(1800, den=19)
    bench.flip("heater", False)
    after = restart(bench, 60)
    after.hold(60, den=19)
    status = after.status()
    assert (status.cost, status.energy_kwh, status.starts) == pytest.approx((0.25, 0.5, 1))
    assert after.faults() == ["manual_hold"]
    assert after.supervisor.prices("heater", after.start_s, after.start_s + 60).values == (0.5,)
    assert restart(bench, 60).saved()["room/den"]["model"] == bench.saved()["room/den"]["model"]


def test_a_reading_does_not_outlive_a_restart():
    bench = Bench(sites.den())
    bench.read(den=21)
    assert restart(bench, 5).status().temp_c is None


def test_a_reload_carries_on_from_the_last_reading_and_window():
    window = ['window = { topic = "den/window", open = "open" }']
    bench = Bench(sites.den(lines=window, sensor='stale_after = "30min"'))
    bench.read(den=15)
    bench.tell(WindowState("den", True))
    bench.until(600)
    bench.supervisor = Supervisor(
        sites.den(lines=window, sensor='stale_after = "20min"'), bench.now, bench.saved()
    )
    bench.until(700)
    assert bench.on == set()
    bench.tell(WindowState("den", False))
    bench.until(1500)
    assert bench.switches[-2:] == [(700, "heater", True), (1200, "heater", False)]


def test_saved_state_may_be_of_another_site():
    bench = Bench(sites.heated_and_cooled())
    bench.tell(SetMode("den", "off"))
    bench.hold(120, den=19)
    assert restart(bench, 0, site=sites.den()).status().mode == "off"
    other = restart(bench, 0, site=sites.boiler())
    other.read(a=18)
    assert other.on == {"a", "boiler"}


@pytest.mark.parametrize("rubbish", ["text", [1], {"mode": 3, "on": "maybe", "cost": [], "model": {}}])
def test_unreadable_documents_cost_only_themselves(rubbish):
    bench = Bench(sites.den())
    bench.read(den=21)
    after = restart(bench, 5, saved=dict.fromkeys(bench.saved(), rubbish))
    after.read(den=18)
    assert after.on == {"heater"}
    assert [fault.code for fault in after.supervisor.site_faults()] == ["models_lost"]
