"""Keeping the whole building under `max_import_kw`. Three heaters of 2 kW, unless a test says otherwise."""

from itertools import pairwise

import pytest

from controller.control._request_events import SetPreset
from controller.control.events import GridReading, MeterReading
from tests.control import sites
from tests.control.house import HOUR, MINUTE, House, grid, heaters
from tests.control.pumps import FLOW, HEAT_PUMP, METER, STAGES
from tests.field_cases.rig import relay, room, site_of

LIMIT = "max_import_kw = 7"
COLD = {"a": 17, "b": 18, "c": 19}
LEVEL = ("power_kw = 2", 'level = { topic = "level", min = 20, max = 100, step = 5 }')


def all_on(*each, temps=COLD, own=None, every_s=20, **options):
    house = House(heaters(LIMIT, each=each, **own or {}), every_s=every_s, **options)
    house.run(20 * MINUTE, **temps)
    assert house.on == {"a", "b", "c"}
    house.switches.clear()
    return house


def shed(house):
    return set(house.supervisor.grid_status().shed)


def watch(house, seconds, **changes):
    """The highest import at any reading, and for how many minutes each actuator was on."""
    most_kw, minutes = 0, dict.fromkeys(house.site.actuators, 0)
    since_s, earlier = dict.fromkeys(house.on, house.t), len(house.switches)
    for _ in range(seconds // house.every_s):
        house.run(house.every_s, **changes)
        most_kw = max(most_kw, house.net_kw)
    for t, name, on in [*house.switches[earlier:], *((house.t, name, False) for name in house.on)]:
        if on:
            since_s[name] = t
        else:
            minutes[name] += (t - since_s[name]) / MINUTE
    return most_kw, minutes


@pytest.mark.parametrize("solver", ["sound", "hangs"])
@pytest.mark.parametrize(("rest_kw", "left"), [(1, "abc"), (1.1, "ab"), (3, "ab"), (4, "a"), (12, "")])
def test_one_reading_sheds_just_enough_and_the_least_needy_first(rest_kw, left, solver):
    house = all_on('min_off = "5min"')
    house.solver, house.rest_kw = solver, rest_kw
    house.read_meter()
    assert house.on == set(left) and shed(house) == set("abc") - set(left)


def test_a_retained_reading_sheds_nothing():
    house = all_on()
    house.tell(GridReading(12, retained=True))
    assert house.switches == []


@pytest.mark.parametrize(("every_s", "lag"), [(2, 5), (10, 1), (10, 5), (20, 2), (240, 0)])
def test_a_late_or_slow_meter_causes_one_stop_and_one_start(every_s, lag):
    house = all_on(every_s=every_s, lag=lag)
    house.run(8 * MINUTE, rest_kw=2.5)
    assert [switch[1:] for switch in house.switches] == [("c", False)]
    house.run(2 * MINUTE, rest_kw=0.5)
    house.run(4 * MINUTE)
    assert house.on == {"a", "b", "c"} and len(house.switches) <= 4 and not shed(house)


def test_more_is_shed_if_a_heater_drew_less_than_its_rating():
    house = all_on()
    house.true_kw["c"] = 0
    house.run(30, rest_kw=4)
    assert house.on == {"a"}


def test_a_heater_that_draws_more_than_its_rating_is_not_tried_again_and_again():
    house = House(heaters(LIMIT, names="a", each=[METER]), rest_kw=4.5, every_s=20)
    house.true_kw["a"] = 3
    for _ in range(25 * 3):
        house.tell(MeterReading("a", house.draw_kw("a")))
        house.run(20, a=17)
    assert [on for _, _, on in house.switches] == [True, False]


def test_a_heat_pump_whose_whole_power_does_not_fit_starts_at_a_lower_flow_temperature():
    house = House(heaters(LIMIT, names="a", a=["power_kw = 3", FLOW, HEAT_PUMP]), rest_kw=5)
    house.run(5, a=17)
    assert house.on == {"a"} and 24 < house.levels["a"] < 34 and shed(house) == {"a"}


def test_minimum_times_hold_and_what_is_free_is_shed_instead():
    house = all_on(own={"c": ["power_kw = 2", 'min_on = "40min"', 'min_off = "30min"']})
    house.run(4 * MINUTE, rest_kw=6)
    assert house.on == {"c"} and house.site_faults == []
    house.run(16 * MINUTE)
    assert house.on == set() and house.switches[-1] == (40 * MINUTE, "c", False)
    house.run(29 * MINUTE, rest_kw=0.5)
    assert house.on == {"a", "b"}
    house.run(2 * MINUTE)
    assert house.on == {"a", "b", "c"}


@pytest.mark.parametrize("every_s", [20, 240])
def test_cold_rooms_take_even_turns_and_no_start_breaks_the_limit(every_s):
    house = House(heaters(LIMIT), rest_kw=4, every_s=every_s)
    most_kw, minutes = watch(house, 3 * HOUR, a=18, b=18, c=18)
    assert most_kw == 6 and all(50 <= served <= 65 for served in minutes.values())
    assert len(house.switches) <= 2 * 18 and house.site_faults == []


def test_what_was_shed_does_not_at_once_take_the_place_of_what_was_left_on():
    house = all_on(temps=dict.fromkeys("abc", 18))
    house.run(5, rest_kw=4)
    (left,) = house.on
    house.run(9 * MINUTE, **{left: 18.1})
    assert len(house.switches) == 2


def test_an_oven_that_cycles_does_not_make_the_heaters_cycle_with_it():
    house = all_on()
    for _ in range(12):
        house.run(MINUTE, rest_kw=6)
        house.run(4 * MINUTE, rest_kw=0.5)
    assert len(house.switches) <= 9
    house.run(5 * MINUTE)
    assert house.on == {"a", "b", "c"}


def test_loads_that_come_one_after_another_do_not_delay_the_restart():
    house = all_on()
    for rest_kw in (2, 4, 6):
        house.run(2 * MINUTE, rest_kw=rest_kw)
    house.run(5 * MINUTE, rest_kw=0.5)
    starts_s = [t for t, _, on in house.switches if on]
    assert len(starts_s) == 3 and all(later - earlier >= 30 for earlier, later in pairwise(starts_s))


@pytest.mark.parametrize("keys", [(STAGES,), LEVEL])
def test_a_level_or_stage_is_turned_down_before_anything_is_stopped_and_is_raised_again(keys):
    house = all_on(own={"a": keys})
    assert house.draw_kw("a") == 2
    house.rest_kw = 1.6
    house.read_meter()
    assert house.switches == [] and house.net_kw <= 7 and shed(house) == {"a"}
    assert watch(house, 20 * MINUTE)[0] <= 7
    house.run(20 * MINUTE, rest_kw=0.5)
    assert house.draw_kw("a") == 2 and not shed(house)


def test_one_in_its_minimum_run_is_turned_down():
    house = all_on(own={"a": [STAGES, 'min_on = "1h"']})
    house.run(5, rest_kw=9)
    assert house.on == {"a"} and house.draw_kw("a") == 0.5


def test_a_device_that_regulates_itself_is_stopped_and_started_again():
    keys = 'heats = ["a"]', "power_kw = 2", "modulates = true", 'setpoint = { topic = "a/target" }'
    house = House(site_of(room("a", [20, 22]), relay("a", *keys), grid(LIMIT), top=sites.control()))
    house.run(10 * MINUTE, a=17)
    house.run(10 * MINUTE, rest_kw=6)
    house.run(5 * MINUTE, rest_kw=0.5)
    assert [switch[::2] for switch in house.switches] == [(0, True), (600, False), (1380, True)]


def test_a_source_is_shed_and_its_valves_stay_open_for_it():
    valves = [
        room(name, [20, 22]) + relay(name, f'heats = ["{name}"]', 'requires = "boiler"', "power_kw = 0")
        for name in "ab"
    ]
    boiler = relay("boiler", "power_kw = 4", 'run_on = "2min"')
    house = House(site_of(*valves, boiler, grid(LIMIT), top=sites.control()))
    house.run(10 * MINUTE, a=17, b=17)
    house.run(5, rest_kw=4)
    assert house.on == {"a", "b"} and shed(house) == {"boiler"}
    house.run(5 * MINUTE, rest_kw=0.5)
    assert house.on == {"a", "b", "boiler"}


def test_what_is_not_electric_is_not_shed():
    tariffs = "[tariffs.grid]\nprice = 0.3\n[tariffs.gas]\nprice = 0.1\n"
    gas = relay("gas", 'heats = ["a"]', 'tariff = "gas"', "power_kw = 20")
    fan = relay("fan", 'heats = ["a"]', 'tariff = "grid"', "power_kw = 2")
    house = House(site_of(room("a", [20, 22]), gas, fan, tariffs, grid(LIMIT), top=sites.control()))
    house.run(MINUTE, a=15)
    assert house.on == {"gas", "fan"}
    house.run(10 * MINUTE, rest_kw=12)
    assert house.on == {"gas"}


def test_planned_runs_and_the_fallback_are_shed_too():
    tables = [
        room("a", [20, 22]) + relay("a", 'heats = ["a"]', "power_kw = 2"),
        room("b", [20, 22], "fallback = 1", sensor='stale_after = "10min"')
        + relay("b", 'heats = ["b"]', "power_kw = 2"),
    ]
    house = House(site_of(*tables, grid(LIMIT), top=sites.control()), every_s=30)
    house.script = [(0, "a", True)]
    house.run(15 * MINUTE, a=21)
    assert house.on == {"a", "b"}
    house.run(30, rest_kw=6)
    assert house.on == set()
    house.run(70 * MINUTE)
    assert house.on == set() and "shed_too_long" in house.faults("b")


def test_a_heater_that_was_switched_on_by_hand_is_shed_last():
    house = House(heaters(LIMIT, each=['manual_hold = "1h"']), every_s=20)
    house.run(10 * MINUTE, **COLD | {"c": 21})
    house.flip("c", True)
    house.run(MINUTE)
    house.run(MINUTE, rest_kw=4)
    assert house.on == {"c"}
    house.run(5, rest_kw=6)
    assert house.on == set()


def test_a_tanks_boost_is_shed_and_then_goes_on():
    tank = room("a", [45, 60], 'kind = "tank"') + relay("a", 'heats = ["a"]', "power_kw = 3")
    house = House(site_of(tank, grid(LIMIT), top=sites.control()), every_s=20)
    house.run(MINUTE, a=50)
    house.tell(SetPreset("a", "boost"))
    house.run(4 * MINUTE)
    house.run(5 * MINUTE, rest_kw=5)
    house.run(5 * MINUTE, rest_kw=0.5)
    assert [switch[::2] for switch in house.switches] == [(60, True), (300, False), (780, True)]


def test_another_is_shed_in_place_of_one_that_does_not_obey():
    house = all_on()
    house.deaf.add("c")
    house.run(40, rest_kw=2.5)
    assert house.on == {"a", "c"}


def test_a_limit_that_cannot_be_kept_is_a_fault_until_it_is():
    house = all_on()
    house.run(4 * MINUTE, rest_kw=9)
    assert house.site_faults == []
    house.run(2 * MINUTE)
    assert house.site_faults == ["import_over_limit"]
    house.run(5, rest_kw=6.5)
    assert house.site_faults == []


def test_a_room_that_the_limit_leaves_cold_has_a_fault_and_a_reason():
    house = all_on(every_s=MINUTE)
    house.run(59 * MINUTE, rest_kw=6)
    assert house.faults("a") == [] and "import limit" in house.status("a").reason
    assert "import limit" in house.supervisor.status(house.now).switches["a"][-1].reason
    house.run(2 * MINUTE)
    assert house.faults("a") == ["shed_too_long"]
    house.run(5 * MINUTE, rest_kw=0.5, a=21)
    assert house.faults("a") == []


def test_one_heater_runs_over_the_limit_once_a_room_has_been_freezing_for_half_an_hour():
    house = House(heaters(LIMIT), rest_kw=6, every_s=MINUTE)
    house.run(20 * MINUTE, a=3, b=3, c=18)
    house.reload()
    house.run(9 * MINUTE)
    assert house.on == set() and house.faults("a") == ["shed_too_long"]
    house.run(2 * MINUTE)
    assert house.on == {"a"}
    most_kw, minutes = watch(house, HOUR)
    assert most_kw == 8 and min(minutes["a"], minutes["b"]) >= 20 and not minutes["c"]
    assert minutes["a"] + minutes["b"] <= 60
    assert "freezing" in house.supervisor.site_faults()[0].message


def test_with_a_silent_meter_the_heaters_keep_to_what_the_usual_load_leaves():
    house = House(heaters("max_import_kw = 5"), every_s=30)
    house.meter = "silent"
    most_kw, minutes = watch(house, HOUR, a=18, b=18, c=18)
    assert most_kw == 4.5 and min(minutes.values()) > 20 and house.site_faults == ["main_meter_silent"]


@pytest.mark.parametrize("upset", ["reload", "clock"])
def test_a_reload_or_a_clock_step_neither_restores_nor_sheds(upset):
    house = all_on(every_s=5, lag=1)
    house.run(10, rest_kw=4)
    house.run(MINUTE)
    if upset == "reload":
        house.reload()
    else:
        house.clock_error_s = -5 * HOUR
    house.run(5 * MINUTE)
    assert house.on == {"a"} and len(house.switches) == 2 and shed(house) == {"b", "c"}


def test_after_a_restart_nothing_starts_before_the_first_reading():
    house = House(heaters(LIMIT), rest_kw=6)
    house.hold(20, **COLD)
    house.run(MINUTE)
    assert house.switches == []


def test_a_kettle_causes_no_plan_but_a_car_does():
    house = House(heaters(LIMIT), every_s=20)
    house.run(16 * MINUTE, a=21, b=21, c=21)
    house.supervisor.request_replan()
    house.until(house.t)
    plans = len(house.requests)
    house.run(3 * MINUTE, rest_kw=4)
    house.run(4 * MINUTE, rest_kw=0.5)
    assert len(house.requests) == plans
    house.run(5 * MINUTE, rest_kw=6)
    assert len(house.requests) == plans + 1 and house.requests[-1][1].grid.outlook.peak_kw[0] == 6
