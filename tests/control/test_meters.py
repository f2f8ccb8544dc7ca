"""Money is counted from a live meter, and otherwise from an estimate."""

import pytest

from controller.control.events import MeterReading
from tests.control import sites
from tests.control.bench import Bench
from tests.control.pumps import HEAT_PUMP, HOUR, METER, MINUTE, STAGES, PumpBench, pump_site
from tests.field_cases.rig import relay, room, site_of


def metered(bench, minutes, power_kw, names=("pump",), **options):
    for _ in range(minutes // 5):
        for name in names:
            bench.tell(MeterReading(name, power_kw, **options))
        bench.run(5 * MINUTE, den=21 + bench.t % 600 / 3000)


def energy_kwh(bench):
    return pytest.approx(bench.saved()["account/den"]["energy_kwh"], abs=0.01)


def test_each_stage_counts_its_own_power():
    bench = PumpBench(pump_site(STAGES), (0, 0), (HOUR, 1))
    bench.run(2 * HOUR, den=21)
    assert energy_kwh(bench) == 2.5


def test_the_meter_is_counted_while_it_runs_and_on_standby():
    bench, heard = PumpBench(pump_site(METER, "power_kw = 2")), []
    bench.estimator.observe_power = lambda name, wall_s, power_kw: heard.append(power_kw)
    bench.script.append((HOUR, "pump", False))
    metered(bench, 60, 0.7)
    metered(bench, 60, 0.1)
    assert (energy_kwh(bench), bench.faults(), heard) == (0.8, [], [0.7] * 12 + [0.1] * 12)


@pytest.mark.parametrize("power_kw", [700, -0.7, float("nan")])
def test_an_impossible_meter_is_a_fault_and_the_estimate_stands_in(power_kw):
    bench = PumpBench(pump_site(METER, "power_kw = 2"))
    bench.estimator.observe_power = lambda *_: pytest.fail("the model was given the reading")
    metered(bench, 60, power_kw)
    assert (energy_kwh(bench), bench.faults()) == (2, ["meter_implausible"])


def test_kilowatts_that_are_read_as_watts_are_noticed():
    bench = PumpBench(pump_site(METER, "power_kw = 2"))
    metered(bench, 200, 0.002)
    assert bench.faults() == ["meter_implausible"]


@pytest.mark.parametrize("keys", [(), (HEAT_PUMP,)])
def test_a_meter_that_falls_silent_is_a_fault_until_it_is_heard(keys):
    bench = PumpBench(pump_site(METER, "power_kw = 2", *keys))
    bench.estimator.power_kw = lambda *_: 1.5
    metered(bench, 10, 0.6)
    bench.run(125 * MINUTE)
    assert (energy_kwh(bench), bench.faults()) == (0.6 * 75 / 60 + 1.5, ["meter_silent"])
    metered(bench, 5, 0.6)
    assert bench.faults() == []


def test_a_retained_reading_is_not_believed():
    bench = PumpBench(pump_site(METER, "power_kw = 2"))
    metered(bench, 30, 0.6, retained=True)
    assert (energy_kwh(bench), bench.faults()) == (1, ["meter_silent"])


def test_the_meter_of_an_idle_actuator_may_be_silent():
    bench = PumpBench(pump_site(METER), running=())
    metered(bench, 5, 0)
    bench.run(3 * HOUR)
    assert bench.faults() == []


def test_a_heat_pumps_meter_may_drop_and_jump():
    bench = PumpBench(pump_site(METER, HEAT_PUMP, "power_kw = 2"))
    for power_kw in (0.8, 0.0, 11.0):
        metered(bench, 60, power_kw)
        assert bench.faults() == []


def test_two_modes_of_one_machine_do_not_count_their_meter_twice():
    modes = relay("pump", 'heats = ["den"]', METER), relay("cooler", 'cools = ["den"]', METER)
    bench = PumpBench(site_of(room("den", [20, 23]), *modes, top=sites.control()))
    metered(bench, 60, 0.8, names=("pump", "cooler"))
    assert energy_kwh(bench) == 0.8


@pytest.mark.parametrize(("reads_kw", "den_kwh", "tank_kwh"), [(1.6, 0, 1.6), (0.05, 0.05, 2.5)])
def test_hot_water_that_shows_on_the_heat_pumps_meter_is_charged_once(reads_kw, den_kwh, tank_kwh):
    pump = relay("pump", 'heats = ["den"]', "heat_pump = true", "power_kw = 2.5", METER)
    water = relay("water", 'heats = ["tank"]', "heat_pump = true", "power_kw = 2.5", 'excludes = ["pump"]')
    bench = Bench(site_of(room("den", [20, 22]), room("tank", [40, 56], 'kind = "tank"'), pump, water))
    bench.script = [(0, "water", True)]
    for minute in range(60):
        bench.tell(MeterReading("pump", reads_kw))
        bench.hold(MINUTE, den=21, tank=45 + minute / 10)
    assert energy_kwh(bench) == den_kwh
    estimate_error = 0.01 if reads_kw > 1 else 0.8  # The estimate follows the weather and the water.
    assert bench.status("tank").energy_kwh == pytest.approx(tank_kwh, abs=estimate_error)
