"""The daily figures, and the thermostat that they are compared with."""

from datetime import datetime

import pytest

from controller.control._ledger.figures import Day, Figures, add_days
from controller.control._ledger.relays import Relays
from controller.control._ties import tie_together
from controller.control.events import MeterReading, SetMode
from tests.control.bench import Bench
from tests.control.sites import boiler, capped, control, den, heated_and_cooled
from tests.field_cases.rig import relay, room, site_of

HOUR = 3600
BERLIN = 'timezone = "Europe/Berlin"\ncurrency = "EUR"'


def at(text):
    return datetime.fromisoformat(text).timestamp()


def take(bench):
    return bench.supervisor.ledger.take(bench.now, settle=True)


def total(days, name="den"):
    return sum((sheet[name] for sheet in days.values()), Figures())


def heating(top=BERLIN, start="2027-01-12T22:00+01:00"):
    """A 2 kW heater that runs all the time, at a price of 1."""
    bench = Bench(den("power_kw = 2", "start_cost = 0.5", top=top), start_s=at(start))
    bench.script = [(0, "heater", True)]
    return bench


def test_a_run_is_split_at_local_midnight():
    bench = heating()
    bench.hold(3 * HOUR, den=20.5)
    days = take(bench)
    before, after = days[Day("2027-01-12", "EUR")]["den"], days[Day("2027-01-13", "EUR")]["den"]
    assert (before.energy_kwh, before.cost, before.starts) == pytest.approx((4, 4.5, 1))
    assert (after.energy_kwh, after.cost, after.starts) == pytest.approx((2, 2, 0))
    assert take(bench) == {}


@pytest.mark.parametrize(("eve", "hours"), [("2027-03-27T23:50+01:00", 23), ("2027-10-30T23:50+02:00", 25)])
def test_a_day_on_which_the_clocks_change_has_its_true_length(eve, hours):
    bench = Bench(den(top=BERLIN), start_s=at(eve))
    for second in range(0, 26 * HOUR, 60):
        bench.until(second)
    assert list(take(bench).values())[1]["den"].recorded_h == pytest.approx(hours)


@pytest.mark.parametrize("step_s", [400 * 24 * HOUR, -3 * 24 * HOUR])
def test_a_step_of_the_clock_makes_and_loses_nothing(step_s):
    bench = heating(start="2027-01-12T09:00+01:00")
    bench.hold(HOUR, den=20.5)
    bench.clock_error_s = step_s
    bench.hold(HOUR)
    days = take(bench)
    assert len(days) == 2
    assert total(days).recorded_h == pytest.approx(2)
    assert total(days).cost == pytest.approx(bench.status().cost)


def test_a_reload_keeps_what_was_not_taken_and_repeats_nothing_that_was():
    bench = heating(start="2027-01-12T09:00+01:00")
    bench.hold(HOUR / 2, den=20.5)
    days = take(bench)
    bench.hold(HOUR / 2)
    difference_k = bench.saved()["ledger"]["differences_k"]["den"]
    bench.reload()
    assert bench.saved()["ledger"]["differences_k"]["den"] == difference_k
    assert max(difference_k) < 0  # The thermostat would have stayed off at first.
    bench.hold(HOUR / 2)
    figures = total(add_days(days, take(bench)))
    assert (figures.cost, figures.recorded_h) == pytest.approx((bench.status().cost, 1.5), abs=1e-4)


@pytest.mark.parametrize("document", [7, {"untaken": [["x", "", {"den": [0] * 40}]]}, {"wall_s": "soon"}])
def test_an_unreadable_document_costs_only_what_it_held(document):
    bench = Bench(den(), saved={"ledger": document})
    bench.hold(600, den=21)
    assert total(take(bench)).recorded_h == pytest.approx(1 / 6)


def test_comfort_is_judged_by_the_band_in_force():
    bench = Bench(den(top=control("learn = false")), deaf=["heater"])
    bench.hold(HOUR, den=18)
    cold = total(take(bench))
    assert cold.outside_h == pytest.approx(1)
    assert (cold.outside_kh, cold.temp_ch) == pytest.approx((2, 18), abs=0.1)
    bench.tell(SetMode("den", "off"))
    bench.hold(HOUR)
    assert total(take(bench)).outside_kh == 0


@pytest.mark.parametrize(
    ("heater", "reads", "obstacle"),
    [((), False, "unmeasured_h"), ((), True, "learning_h"), (("heat_pump = true",), True, "modulating_h")],
)
def test_the_time_without_an_estimate_is_booked_to_its_cause(heater, reads, obstacle):
    bench = Bench(den(*heater))
    bench.hold(HOUR, **({"den": 21} if reads else {}))
    assert getattr(total(take(bench)), obstacle) == pytest.approx(1)


def constant_rates(*heater):
    """The room loses 1 K/h, and the heater adds 4 K/h."""
    tables = room("den", [18, 24], "drift = -1"), relay("heater", "heats = { den = 4 }", *heater)
    return Bench(site_of(*tables, top=control("learn = false")))


@pytest.mark.parametrize("sun_k_per_h", [0.0, 0.5])
def test_the_thermostat_pays_for_what_the_room_really_loses_whatever_leapstat_does(sun_k_per_h):
    """Leapstat heats the room to the top of its band. The model knows nothing of the sun."""
    bench, temp_c = constant_rates("power_kw = 2"), 18.5
    bench.script = [(0, "heater", True), (1.25 * HOUR, "heater", False)]
    for _ in range(8 * 60):
        bench.hold(60, den=temp_c)
        temp_c += (4 * ("heater" in bench.on) - 1 + sun_k_per_h) / 60
    needed_kwh = 2 * 8 * (1 - sun_k_per_h) / 4
    assert total(take(bench)).thermostat_cost == pytest.approx(needed_kwh, abs=0.25)  # Half a swing is 0.18.


def test_the_thermostat_draws_what_the_meter_shows_and_not_what_the_site_file_guesses():
    bench, temp_c = constant_rates("power_kw = 1", 'meter = { topic = "power", unit = "kW" }'), 18.5
    bench.script = [(0, "heater", True), (1.25 * HOUR, "heater", False)]
    for _ in range(8 * 60):
        bench.tell(MeterReading("heater", 2.1 if "heater" in bench.on else 0.1))
        bench.hold(60, den=temp_c)
        temp_c += (4 * ("heater" in bench.on) - 1) / 60
    assert total(take(bench)).thermostat_cost == pytest.approx(2 * 2 + 0.1 * 8, abs=0.3)


def test_a_model_that_predicts_badly_is_not_trusted():
    bench = constant_rates()
    for quarter in range(24):
        bench.hold(900, den=20 + 0.9 * (quarter % 2))
    take(bench)
    bench.hold(600)
    assert total(take(bench)).inaccurate_h == pytest.approx(1 / 6)


class Panel:
    def __init__(self, site):
        self.actuators = tie_together(site.actuators, "C")
        self.relays = Relays(site.control.max_power_kw)

    def serve(self, minute, *names):
        self.relays.serve([self.actuators[name] for name in names], 60 * minute)
        return {actuator.name for actuator in self.relays.on}


def test_thermostats_share_a_source_and_keep_its_minimum_times():
    panel = Panel(boiler('min_on = "10min"', 'min_off = "5min"'))
    assert panel.serve(0, "a") == {"a", "boiler"}
    assert panel.serve(9) == {"a", "boiler"}
    assert panel.serve(10) == set()
    assert panel.serve(14, "b") == set()
    assert panel.serve(15, "b", "a") == {"a", "b", "boiler"}


def test_thermostats_keep_to_the_cap_and_never_heat_and_cool_at_once():
    assert Panel(capped()).serve(0, "c", "a", "b") == {"c", "a"}
    assert Panel(heated_and_cooled()).serve(0, "cooler", "heater") == {"cooler"}
