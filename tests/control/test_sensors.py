import pytest

from controller.control.events import OutdoorForecast, OutdoorReading, Reading, SensorAvailability
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import START_S, relay, site_of

HALF_HOUR = 'stale_after = "30min"'
TWO_SENSORS = f"""[rooms.den]
band = [20, 22]
sensor = [{{ topic = "one", {HALF_HOUR} }}, {{ topic = "two", {HALF_HOUR} }}]"""


@pytest.mark.parametrize(
    ("readings", "believed"),
    [
        ([21, 16], 16),
        ([21, 15.9], 21),
        ([21, 12, 12.3], 12.3),
        ([21, 12, 21.2], 21.2),
        ([21, 12, 40], 21),
        ([21, 12, 21, 12], 21),
    ],
    ids=str,
)
def test_a_jump_of_over_five_kelvins_needs_a_second_reading(readings, believed):
    bench = Bench(sites.den())
    for temp_c in readings:
        bench.read(den=temp_c)
    assert bench.status().temp_c == believed


@pytest.mark.parametrize("heard", [True, False], ids=["fallen silent", "never heard"])
@pytest.mark.parametrize(("second", "faults"), [(1799.9, []), (1800, ["sensor_stale", "fallback"])])
def test_a_sensor_is_lost_exactly_at_its_limit(heard, second, faults):
    bench = Bench(sites.den(sensor=HALF_HOUR))
    if heard:
        bench.read(den=21)
    bench.clock_error_s = -7200
    bench.until(second)
    assert bench.faults() == faults


def test_a_retained_reading_may_start_control_but_never_extends_the_limit():
    bench = Bench(sites.den(sensor=HALF_HOUR))
    for t in (600, 1500, 1900):
        bench.until(t)
        bench.tell(Reading("den", 12, retained=True))
    assert bench.switches == [(600, "heater", True), (1800, "heater", False)]

    restarted = Bench(bench.site, saved=bench.saved(), start_s=START_S + 2000)
    restarted.tell(Reading("den", 12, retained=True))
    assert restarted.on == set()
    restarted.read(den=19)
    assert restarted.on == {"heater"}


def test_a_retained_reading_neither_replaces_a_live_one_nor_confirms_a_jump():
    bench = Bench(sites.den())
    bench.read(den=21)
    bench.read(den=12)
    bench.tell(Reading("den", 12, retained=True))
    assert bench.status().temp_c == 21


@pytest.mark.parametrize(("first_reading_s", "switches"), [(600, []), (1000, [900, 1200])])
def test_a_heater_found_on_waits_a_while_for_the_first_reading(first_reading_s, switches):
    bench = Bench(sites.den(*sites.MINIMUM_TIMES), on={"heater"})
    bench.until(first_reading_s)
    assert not any(command.on for _, command in bench.commands)
    bench.hold(600, den=19)
    assert [t for t, _, _ in bench.switches] == switches


def test_sensors_are_combined_and_one_may_fail():
    bench = Bench(site_of(TWO_SENSORS, relay("heater", 'heats = ["den"]')))
    bench.tell(Reading("den", 23, sensor=1))
    bench.hold(1700, den=19)
    assert (bench.status().temp_c, bench.on) == (21, set())
    bench.hold(200)
    assert (bench.status().temp_c, bench.on, bench.faults()) == (19, {"heater"}, ["sensor_stale"])


@pytest.mark.parametrize(("away_s", "switches"), [(119, 1), (120, 3)])
def test_a_sensor_that_stays_offline_is_lost_early(away_s, switches):
    bench = Bench(sites.den())
    bench.read(den=15)
    bench.tell(SensorAvailability("den", online=False))
    bench.until(away_s)
    bench.tell(SensorAvailability("den", online=True))
    assert (len(bench.switches), bench.faults()) == (switches, [])


def test_minimum_times_do_not_stretch_the_fallback_duty():
    bench = Bench(sites.den('min_on = "20min"', lines=["fallback = 0.1"], sensor=HALF_HOUR))
    bench.until(1800 + 24000)
    assert [t - 1800 for t, _, _ in bench.switches] == pytest.approx([10800, 12000, 22800, 24000])


def test_a_heater_with_no_effect_is_reported_until_the_room_warms():
    bench = Bench(sites.den())
    for step in range(50):
        bench.hold(120, den=18 - step / 100)
    assert (bench.faults(), bench.on) == (["no_effect"], {"heater"})
    bench.hold(60, den=18)
    assert bench.faults() == []


def test_a_room_that_warms_slowly_is_no_fault():
    bench = Bench(sites.den())
    for step in range(30):
        bench.hold(600, den=15 + step * 0.04)
        assert bench.faults() == []


def test_a_frozen_sensor_is_reported_and_cannot_keep_a_heater_on_for_ever():
    bench = Bench(sites.den())
    bench.hold(3 * 3600 + 60, den=18)
    assert "sensor_frozen" in bench.faults()
    assert bench.on == {"heater"}
    bench.hold(5 * 3600)
    assert (bench.faults(), bench.on) == (["sensor_frozen", "fallback"], set())
    bench.read(den=18.1)
    assert (bench.faults(), bench.on) == ([], {"heater"})


def test_weather_that_stops_is_reported_and_a_retained_reading_does_not_revive_it():
    bench = Bench(sites.den(top=sites.control('[outdoor]\ntopic = "now"\nforecast_topic = "later"')))
    bench.tell(OutdoorForecast(((START_S, 1.0), (START_S + 4 * 3600, 2.0))))
    bench.until(3 * 3600)
    bench.tell(OutdoorReading(1.0, retained=True))
    assert [fault.code for fault in bench.supervisor.site_faults()] == ["outdoor_stale"]
    bench.until(4 * 3600)
    bench.tell(OutdoorReading(1.0))
    assert [fault.code for fault in bench.supervisor.site_faults()] == ["forecast_stale"]


@pytest.mark.parametrize("zeros", [1, 2, 5])
@pytest.mark.parametrize("heard_before", [False, True])
def test_f29_the_zeros_of_a_booting_sensor_start_nothing(zeros, heard_before):
    bench = Bench(sites.den())
    bench.hold(600 * heard_before, den=21.5)
    for temp_c in [0.0] * zeros + [21.5]:
        bench.read(den=temp_c)
        bench.until(bench.t + 5)
    bench.until(bench.t + 600)
    assert (bench.switches, bench.status().temp_c) == ([], 21.5)


@pytest.mark.parametrize("heard_before", [False, True])
def test_f29_the_true_reading_at_once_undoes_another_boot_value(heard_before):
    bench = Bench(sites.den())
    bench.hold(600 * heard_before, den=21.5)
    for temp_c in (-17.8, -17.8, 21.5):
        bench.read(den=temp_c)
        bench.until(bench.t + 5)
    assert (bench.on, bench.status().temp_c) == (set(), 21.5)


def test_a_room_that_really_is_at_zero_is_heated():
    bench = Bench(sites.den())
    bench.hold(120, den=0.0)
    assert bench.switches == [(60, "heater", True)]
