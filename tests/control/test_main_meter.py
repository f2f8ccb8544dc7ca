import math
from datetime import datetime

import numpy as np
import pytest

from controller.control.events import GridReading, Link, MeterReading, Prices, SolarForecast
from controller.equipment.groups import find_groups
from controller.site.tariffs import PriceSlot
from tests.control import sites
from tests.control.bench import Bench
from tests.control.house import FORECAST, HOUR, MINUTE, House, grid, heaters
from tests.field_cases.rig import relay, room, site_of

WARM = {"a": 21, "b": 21, "c": 21}


def forecast(house, power_kw, hours=48):
    now_s = house.now.wall_s
    house.tell(SolarForecast(tuple((now_s + hour * HOUR, power_kw) for hour in range(hours + 1))))


def outlook(house):
    """What a plan would be asked with now."""
    house.supervisor.request_replan()
    house.until(house.t)
    return house.requests[-1][1].grid.outlook


def surplus_kw(house):
    return np.median(outlook(house).surplus_kw[:, 0])


def gas_and_electric(*electric):
    tables = [
        room(name, [20, 22]) + relay(name, f'heats = ["{name}"]', 'tariff = "grid"') for name in electric
    ]
    gas = room("hall", [20, 22]) + relay("boiler", 'heats = ["hall"]', 'tariff = "gas"', "power_kw = 20")
    tariffs = "[tariffs.grid]\nprice = 0.3\n[tariffs.gas]\nprice = 0.1\n"
    return site_of(
        gas, *tables, tariffs, grid("max_import_kw = 4", "export_price = 0.08"), top=sites.control()
    )


def test_the_actuators_behind_the_meter_are_one_group_and_only_its_plans_hear_of_the_grid():
    site = gas_and_electric("a", "b")
    assert [group.rooms for group in find_groups(site)] == [("hall",), ("a", "b")]
    house = House(site)
    house.run(MINUTE, hall=18, a=21, b=21)
    requests = {request.group.name: request.grid for _, request in house.requests}
    asked, now_s = requests["a"], house.now.wall_s
    assert requests["hall"] is None and house.on == {"boiler"}
    assert (asked.actuators, asked.max_import_kw) == ({"a", "b"}, 4)
    assert (asked.import_prices.at(now_s), asked.export_prices.at(now_s)) == (0.3, 0.08)


def test_a_meter_with_no_actuator_behind_it_is_still_watched():
    house = House(gas_and_electric())
    house.meter = "silent"
    house.run(6 * MINUTE, hall=18)
    assert house.site_faults == ["main_meter_silent"] and house.faults("hall") == []
    assert house.on == {"boiler"} and house.requests[-1][1].grid is None


def test_a_site_without_a_main_meter_ignores_its_events_and_saves_nothing_of_it():
    bench = Bench(sites.den())
    bench.tell(GridReading(50))
    bench.hold(HOUR, den=19)
    assert bench.on == {"heater"} and bench.requests[-1][1].grid is None
    assert not [key for key in bench.saved() if key.startswith("grid")]


@pytest.mark.parametrize("lag", [0, 2])
def test_what_the_actuators_draw_is_not_taken_for_the_households_load(lag):
    house = House(heaters(), rest_kw=-3, lag=lag)
    house.run(HOUR, **WARM)
    house.script = [(0, "a", True)]
    for _ in range(8):
        assert outlook(house).peak_kw[0] == pytest.approx(-3)
        house.run(5)
    assert house.on == {"a"} and surplus_kw(house) == pytest.approx(3, abs=0.2)


def test_an_actuators_own_meter_is_used_once_it_has_reported_since_the_switch():
    house = House(heaters(names="a", each=['meter = { topic = "power" }']), rest_kw=1.5)
    house.true_kw["a"] = 1.2
    house.tell(MeterReading("a", 0.0))
    house.run(MINUTE, a=21)
    house.run(MINUTE, a=18)
    assert outlook(house).peak_kw[0] == pytest.approx(1.5 + 1.2 - 2)
    house.tell(MeterReading("a", 1.2))
    house.run(MINUTE)
    assert outlook(house).peak_kw[0] == pytest.approx(1.5)


@pytest.mark.parametrize("limit", [[], ["max_import_kw = 9"]])
def test_a_reading_causes_no_save_status_or_plan(limit):
    house = House(heaters(*limit), every_s=1)
    house.run(2 * MINUTE, **WARM | {"a": 18})
    house.supervisor.urgent_snapshot(house.now), house.supervisor.changed_rooms()
    plans = len(house.requests)
    for second in range(40):
        house.t += 0.5
        house.tell(GridReading(2.5 + second % 7 / 10))
    assert not house.supervisor.must_save and not house.supervisor.changed_rooms()
    assert len(house.requests) == plans


def test_only_a_forecast_that_differs_from_the_plans_causes_a_plan():
    house = House(heaters(FORECAST))
    house.run(MINUTE, **WARM)
    plans = len(house.requests)
    for power_kw, more in [(3, 1), (3, 1), (3.15, 1), (3.3, 2)]:
        forecast(house, power_kw)
        assert len(house.requests) == plans + more


def test_passing_clouds_cause_no_plan_but_a_lasting_change_does():
    house = House(heaters(FORECAST), rest_kw=-4.6, every_s=20)
    forecast(house, 5)
    house.run(20 * MINUTE, **WARM)
    outlook(house)
    plans = len(house.requests)
    for _ in range(4):
        house.run(3 * MINUTE, rest_kw=0.4)
        house.run(2 * MINUTE, rest_kw=-4.6)
    assert len(house.requests) == plans
    house.run(6 * MINUTE, rest_kw=0.4)
    assert len(house.requests) == plans + 1


@pytest.mark.parametrize(
    ("reading", "fault"),
    [
        (None, "main_meter_silent"),
        (GridReading(-3, retained=True), "main_meter_silent"),
        *((GridReading(value), "main_meter_implausible") for value in (math.nan, math.inf, 450, -3000)),
    ],
)
def test_without_a_believable_reading_plans_assume_no_surplus(reading, fault):
    house = House(heaters(), rest_kw=-3)
    house.run(10 * MINUTE, **WARM)
    house.meter = "silent"
    for minute in range(6):
        assert house.site_faults == [] or minute == 5
        if reading:
            house.tell(reading)
        house.run(MINUTE)
    assert house.site_faults == house.faults("a") == [fault]
    assert not house.requests[-1][1].grid.outlook.surplus_kw.any()

    house.meter = "sound"
    house.run(5)
    assert house.site_faults == [] and house.requests[-1][1].grid.outlook.surplus_kw.any()


@pytest.mark.parametrize(("limit", "minutes"), [(["max_import_kw = 9"], 15), ([], 120)])
def test_a_meter_that_misses_a_switch_is_frozen_until_it_moves(limit, minutes):
    house = House(heaters(*limit), every_s=30)
    house.run(HOUR, **WARM)
    house.meter = "frozen"
    house.run((minutes - 1) * MINUTE, a=18)
    assert house.site_faults == []
    house.run(2 * MINUTE)
    house.reload()
    assert house.site_faults == ["main_meter_frozen"]
    house.run(10 * MINUTE, a=23)
    assert not house.on and house.site_faults == ["main_meter_frozen"]
    house.meter = "sound"
    house.run(30, rest_kw=0.6)
    assert house.site_faults == []


def switching(sign=1, from_h=22, **options):
    """One heater, which is switched every ten minutes."""
    house = House(heaters(names="a"), **{"every_s": 30} | options)
    clock = datetime.fromtimestamp(house.now.wall_s, house.site.zone)
    house.clock_error_s, house.sign = (from_h - clock.hour) * HOUR, sign
    house.run(MINUTE, a=21)
    return house


def switch(house, times):
    for _ in range(times):
        house.run(10 * MINUTE, a=23 if house.on else 18.5)


@pytest.mark.parametrize(("every_s", "lag", "true_kw"), [(5, 0, 2), (30, 2, 1.2), (4 * MINUTE, 0, 3)])
def test_a_meter_with_the_wrong_sign_is_not_believed_after_three_switches_at_night(every_s, lag, true_kw):
    house = switching(sign=-1, every_s=every_s, lag=lag)
    house.true_kw["a"] = true_kw
    switch(house, 2)
    assert house.site_faults == []
    switch(house, 1)
    assert house.site_faults == ["main_meter_reversed"] and not outlook(house).surplus_kw.any()
    house.sign = 1
    house.run(5 * MINUTE)
    assert house.site_faults == []


def test_a_wrong_sign_outlives_a_restart_until_the_meter_follows_a_switch_or_the_key_is_set():
    house = switching(sign=-1)
    switch(house, 3)
    tables = room("a", [20, 22]), relay("a", 'heats = ["a"]'), grid().replace(" }", ", inverted = true }")
    assert House(site_of(*tables), saved=house.saved()).site_faults == []
    house = House(house.site, rest_kw=-5, saved=house.saved(), start_s=house.now.wall_s + 12 * HOUR)
    house.run(5 * MINUTE, a=23)
    assert house.site_faults == ["main_meter_reversed"]
    switch(house, 1)
    assert house.site_faults == []


@pytest.mark.parametrize(
    ("from_h", "rest_kw", "true_kw"),
    [
        pytest.param(22, -5, 2, id="a generator"),
        pytest.param(22, -0.05, 0, id="a battery"),
        pytest.param(22, 2.5, -2, id="a reversed relay"),
        pytest.param(11, -3, -2, id="a reversed relay in the sun"),
    ],
)
def test_the_meters_sign_is_not_blamed_for(from_h, rest_kw, true_kw):
    house = switching(from_h=from_h, rest_kw=rest_kw)
    house.true_kw["a"] = true_kw
    switch(house, 6)
    assert len(house.switches) == 6 and house.site_faults == []


@pytest.mark.parametrize("power_kw", [0.3, 0])
def test_one_value_is_believed_for_a_day(power_kw):
    house = House(heaters(names="a"), rest_kw=power_kw, every_s=4 * MINUTE)
    house.run(24 * HOUR, a=21)
    assert house.site_faults == []
    house.run(5 * MINUTE)
    assert house.site_faults == ["main_meter_frozen"]


@pytest.mark.parametrize(("hours", "stale_after_h"), [(None, 1), (3, 3), (72, 26)])
def test_a_forecast_that_never_comes_ends_or_grows_old_is_a_fault(hours, stale_after_h):
    house = House(heaters(FORECAST, names="a"), rest_kw=-2, every_s=4 * MINUTE)
    if hours:
        forecast(house, 3, hours)
    for hour in range(stale_after_h):
        assert house.site_faults == []
        house.run(HOUR, rest_kw=-2 - hour / 100, a=21)
    assert house.site_faults == ["solar_forecast_stale"] and surplus_kw(house) == 0
    forecast(house, 3)
    assert house.site_faults == [] and house.requests[-1][1].grid.outlook.surplus_kw.any()


def test_a_forecast_that_ends_at_sunset_covers_the_night_and_bad_points_are_left_out():
    house = House(heaters(FORECAST, names="a"), every_s=4 * MINUTE)
    now_s = house.now.wall_s
    house.tell(SolarForecast(((now_s, 1.0), (now_s + 60, math.nan), (now_s + HOUR, -0.01))))
    house.tell(SolarForecast(()))
    house.run(5 * HOUR, a=21)
    assert house.site_faults == [] and np.isfinite(outlook(house).surplus_kw).all()
    house.saved()


def test_a_forecast_of_one_short_winter_day_lasts_until_the_next_sunrise():
    house = House(heaters(FORECAST, names="a"), every_s=4 * MINUTE)
    noon_s = house.now.wall_s
    house.tell(SolarForecast(((noon_s - 3.5 * HOUR, 0), (noon_s, 2), (noon_s + 3.5 * HOUR, 0))))
    house.run(20 * HOUR, a=21)
    assert house.site_faults == []
    house.run(HOUR)
    assert house.site_faults == ["solar_forecast_stale"]


def sunny_day(*lines):
    house = House(heaters(*lines, names="a"), every_s=4 * MINUTE)
    for hour in range(24):
        house.run(HOUR, rest_kw=(-3 if 4 <= hour < 8 else 0.4) + hour / 1000, a=21)
    return house


def later_surplus_kw(house):
    ahead = outlook(house)
    return np.interp(house.now.wall_s + 6 * HOUR, ahead.times_s, np.median(ahead.surplus_kw, axis=0))


def test_with_no_forecast_there_is_no_fault_and_the_pattern_outlives_a_restart_of_the_same_meter():
    house = sunny_day()
    assert house.site_faults == [] and later_surplus_kw(house) > 2

    other_meter = (
        room("a", [20, 22]),
        relay("a", 'heats = ["a"]'),
        grid().replace('"house"', '"house", unit = "kW"'),
    )
    for site, kept in [(house.site, True), (site_of(*other_meter, top=sites.control()), False)]:
        restarted = House(site, saved=house.saved(), start_s=house.now.wall_s + 60)
        restarted.run(MINUTE, a=21)
        assert (later_surplus_kw(restarted) > 2) == kept


def test_the_pattern_moves_with_a_clock_step_and_the_meter_does_not_go_stale():
    house = sunny_day()
    house.clock_error_s = 5 * HOUR
    house.until(house.t)
    assert house.site_faults == [] and later_surplus_kw(house) > 2


def test_a_clock_step_does_not_age_a_forecast():
    house = House(heaters(FORECAST, names="a"))
    forecast(house, 4, hours=72)
    house.clock_error_s = 30 * HOUR
    house.run(MINUTE, a=21)
    assert house.site_faults == []


def test_a_forecast_outlives_a_restart():
    house = House(heaters(FORECAST, names="a"))
    forecast(house, 4)
    restarted = House(house.site, saved=house.saved(), start_s=house.now.wall_s + 60, every_s=MINUTE)
    restarted.run(2 * HOUR, rest_kw=-3.5, a=21)
    assert restarted.site_faults == [] and later_surplus_kw(restarted) > 2


@pytest.mark.parametrize("key", ["grid/model", "grid/inputs", "grid/meter"])
@pytest.mark.parametrize("damage", [7, {"rest_kw": "x", "forecast": [[1]], "heard": []}])
def test_damaged_state_does_not_stop_control(key, damage):
    site = heaters(FORECAST, "max_import_kw = 5")
    house = House(site, saved=House(site).saved() | {key: damage})
    house.run(MINUTE, **WARM | {"a": 18})
    assert house.on == {"a"}


def test_a_broker_outage_silences_the_meter_until_its_next_reading():
    house = House(heaters())
    house.run(MINUTE, **WARM)
    house.tell(Link(False))
    house.until(house.t + 10 * MINUTE)
    house.tell(Link(True))
    assert house.site_faults == ["main_meter_silent"]
    house.run(5)
    assert house.site_faults == []


def test_a_new_export_price_causes_a_plan():
    tariffs = '[tariffs.grid]\nprice = 0.3\n[tariffs.feed_in]\nprice = 0.05\ntopic = "feed_in"\n'
    tables = room("a", [20, 22]), relay("a", 'heats = ["a"]'), tariffs, grid('export_price = "feed_in"')
    house = House(site_of(*tables, top=sites.control()))
    house.run(MINUTE, a=21)
    now_s = house.now.wall_s
    house.tell(Prices("feed_in", (PriceSlot(now_s, now_s + HOUR, 0.11),)))
    assert house.requests[-1][1].grid.export_prices.at(now_s) == 0.11
