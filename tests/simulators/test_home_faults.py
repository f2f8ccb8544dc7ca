"""Each invariant of a whole home holds through a scripted mishap, and fails once the controller is broken."""

from collections import Counter
from dataclasses import replace
from itertools import count
from random import Random

import pytest
from click.testing import CliRunner

from controller.control import _effect, _hygiene, _main_meter, _wishes
from controller.control.events import GridReading, Reading, SetBand
from controller.control.supervisor import Supervisor
from simulators.faults import Breach, Day, _runner
from simulators.faults.__main__ import main
from simulators.faults._mishaps import Mishaps
from simulators.faults._sites import TANK, random_site
from tests.simulators.sites import HOUR_S


def seed_with(suits):
    return next(seed for seed in count() if suits(random_site(Random(seed), home=True)))


def one_room_and(heater):
    """With no limit probe, which would stop the heat by itself."""
    return lambda site: (
        heater in site.actuators
        and len(site.rooms) == 2
        and not any(room.limit for room in site.rooms.values())
    )


IMMERSION = seed_with(lambda site: one_room_and("immersion_tank")(site) and not site.rooms[TANK].hygiene)
COMPRESSOR = seed_with(lambda site: one_room_and("compressor_tank")(site) and "heater" in site.actuators)
HYGIENE = seed_with(lambda site: one_room_and("immersion_tank")(site) and site.rooms[TANK].hygiene)
PANELS = seed_with(lambda site: len(site.rooms) == 1 and site.grid.solar_forecast_topics)


def a_bath(mishaps):
    mishaps._diary.after(600, lambda: mishaps._mains.use(20, water_l_per_min=14))


def a_car_while_the_tank_heats(mishaps):
    a_bath(mishaps)
    mishaps._diary.after(2700, lambda: mishaps._mains.use(30, power_kw=mishaps._mains.limit_kw - 1))


def a_bath_while_a_car_charges(mishaps):
    mishaps._mains.use(60, power_kw=mishaps._mains.limit_kw - 0.5)
    for room in mishaps._site.rooms:
        mishaps._set_mode(room, off=True)
    mishaps._diary.after(1800, lambda: mishaps._set_mode(TANK, off=False))
    a_bath(mishaps)


def a_silent_meter(mishaps):
    mishaps._mains.meter_faults["silent"] += 1


def a_forecast_that_runs_out(mishaps):
    mishaps._mains._forecast_hours = 1
    mishaps._mains._panels.forecast_kw = lambda *_: 1.0
    mishaps._mains._forecast()
    mishaps._mains.forecast_faults["silent"] += 1


def a_tripped_tank(mishaps):
    mishaps._field.tripped_tanks[TANK] += 1
    a_bath(mishaps)


def a_tripped_tank_and_a_cold_room(mishaps):
    a_tripped_tank(mishaps)
    mishaps._gateway.hear(SetBand("a", 22, 24, 4 * HOUR_S))


def nothing(mishaps):
    pass


def mishears(change):
    """The supervisor is handed `change(event)` in place of each event. None drops it."""
    handle = Supervisor.handle

    def sabotaged(supervisor, event, now):
        return handle(supervisor, heard, now) if (heard := change(event)) else []

    return [(Supervisor, "handle", sabotaged)]


def meter_times(gain):
    return mishears(
        lambda it: replace(it, power_kw=gain * it.power_kw) if isinstance(it, GridReading) else it
    )


def tank_read_as(change):
    return mishears(lambda it: change(it) if isinstance(it, Reading) and it.room == TANK else it)


def only_the_tank_is_wished_for():
    wish = _wishes._wish
    return [
        (_wishes, "_wish", lambda actuator, *more: wish(actuator, *more) if TANK in actuator.rooms else None),
        (_effect.CutOuts, "hear", lambda *_: None),
    ]


CASES = {
    "shedding": (IMMERSION, a_car_while_the_tank_heats, 1, meter_times(0.5), "is not shed"),
    "starting": (IMMERSION, a_bath_while_a_car_charges, 1, meter_times(0.1), "started with no room"),
    "silent meter": (
        PANELS,
        a_silent_meter,
        1,
        [(_main_meter.MainMeter, "update", lambda *_: None)],
        "silence",
    ),
    "sound meter": (PANELS, nothing, 1, meter_times(1e5), "although it is sound"),
    "forecast": (
        PANELS,
        a_forecast_that_runs_out,
        1.5,
        [(_main_meter.ForecastWatch, "faults", lambda *_: ())],
        "forecast has run out",
    ),
    "bath": (IMMERSION, a_bath, 1.5, tank_read_as(lambda it: it.temp_c > 42 and it), "only water was drawn"),
    "too hot": (
        IMMERSION,
        nothing,
        3,
        tank_read_as(lambda it: replace(it, temp_c=it.temp_c - 25)),
        "still being heated",
    ),
    "starved room": (
        COMPRESSOR,
        a_tripped_tank_and_a_cold_room,
        3,
        only_the_tank_is_wished_for(),
        "has had the compressor",
    ),
    "false hygiene": (
        HYGIENE,
        nothing,
        1,
        tank_read_as(lambda it: replace(it, temp_c=it.temp_c + 15)),
        "counts as done",
    ),
    "endless hygiene": (HYGIENE, a_tripped_tank, 6, [(_hygiene, "_PATIENCE_S", 1e9)], "is not given up"),
}


@pytest.mark.parametrize(("seed", "script", "hours", "sabotage", "complaint"), CASES.values(), ids=CASES)
def test_an_invariant_holds_until_the_controller_is_broken(
    monkeypatch, seed, script, hours, sabotage, complaint
):
    def run():
        day = Day(seed, real_planner=False, home=True)
        day._prepare()
        day._run_until(day.building.wall_s + hours * HOUR_S)

    monkeypatch.setattr(Mishaps, "schedule", script)
    monkeypatch.setattr(_hygiene.HygieneCycle, "_interval_s", HOUR_S)
    run()
    for patch in sabotage:
        monkeypatch.setattr(*patch)
    with pytest.raises(Breach, match=complaint):
        run()


def test_a_whole_home_holds_through_a_day_of_faults_and_random_plans():
    day = Day(COMPRESSOR, real_planner=False, home=True)
    day.run()
    assert day.counts["judged: start"] > 10 and day.counts["judged: sound tank"] > 0


def test_the_runner_prints_each_day_that_fails_or_crashes_and_goes_on(monkeypatch):
    class Stub:
        def __init__(self, seed, **_):
            self.seed, self.counts = seed, Counter(steps=1)

        def run(self):
            if error := {1: Breach("too cold"), 2: KeyError("den")}.get(self.seed):
                raise error

    monkeypatch.setattr(_runner, "Day", Stub)
    result = CliRunner().invoke(main, ["--days", "4"])
    assert result.exit_code == 1 and "2 of 4 days held" in result.stdout
    assert all(text in result.stdout for text in ("seed 1: too cold", "seed 2: Traceback", "KeyError: 'den'"))
