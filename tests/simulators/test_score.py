import pytest

from simulators.building import Building
from simulators.plants import ConstantRatePlant
from simulators.score import score
from tests.simulators.sites import HOUR_S, actuator, boiler_site, room, site_of


def play(site, script, hours=2, start_c=21):
    """The script is (seconds from midnight, actuator, on)."""
    building = Building(ConstantRatePlant(site, start_c=start_c))
    start_s = building.wall_s
    for seconds, name, on in script:
        building.advance(start_s + seconds)
        building.switch(name, on)
    building.advance(start_s + hours * HOUR_S)
    return building.trace


def broken(site, *script):
    return [breach.rule for breach in score(play(site, script)).breaches]


def test_cost_follows_the_price_through_a_run_and_adds_starts():
    tariff = '[tariffs.grid]\nprice = 0.3\nschedule = [{ from = "01:00", to = "02:00", price = -0.1 }]'
    site = site_of(tariff, room(), actuator(more='heats = ["den"]\npower_kw = 2\nstart_cost = 0.05'))
    result = score(play(site, [(1800, "heater", True), (4500, "heater", False), (6300, "heater", True)]))
    assert result.cost == pytest.approx(2 * (0.5 * 0.3 - 0.5 * 0.1) + 2 * 0.05)
    assert (result.energy_kwh, result.starts) == (pytest.approx(2), 2)


def test_a_valve_costs_only_while_its_boiler_is_on():
    trace = play(boiler_site(), [(0, "den_valve", True), (HOUR_S, "boiler", True)])
    assert score(trace).energy_kwh == pytest.approx(1 + 2)


def test_discomfort_is_the_area_outside_the_band_and_beyond_epsilon():
    site = site_of(room(), room("hall", (10, 30)), actuator(more='heats = ["den", "hall"]'))
    result = score(play(site, []))
    assert result.outside_kh == pytest.approx(1 * 1 / 2)
    assert result.beyond_epsilon_kh == pytest.approx(0.8 * 0.8 / 2)
    assert result.discomfort_kh == pytest.approx(0.32 / 2 * 12)
    assert (result.worst_room, result.worst_k) == ("den", pytest.approx(1))


def test_a_band_counts_from_its_very_minute_and_not_while_settling():
    schedule = 'drift = 0\nschedule = [{ from = "00:30", to = "01:30", band = [15, 19] }]'
    trace = play(site_of(room(more=schedule), actuator()), [])
    assert score(trace).outside_kh == pytest.approx(2)
    assert score(trace, settle_s=HOUR_S).outside_kh == pytest.approx(1)


@pytest.mark.parametrize(
    ("off_s", "on_again_s", "rules"), [(300, 900, []), (299, 900, ["min_on"]), (300, 899, ["min_off"])]
)
def test_a_period_one_second_short_is_a_breach(off_s, on_again_s, rules):
    site = site_of(room(), actuator(more='heats = ["den"]\nmin_on = "5min"\nmin_off = "10min"'))
    assert broken(site, (0, "heater", True), (off_s, "heater", False), (on_again_s, "heater", True)) == rules


@pytest.mark.parametrize(
    ("control", "other", "rule"),
    [
        ("[control]\nmax_power_kw = 1.5", 'heats = ["den"]', "max_power_kw"),
        ("", 'cools = ["den"]', "heat_and_cool"),
        ("", 'heats = ["den"]\nexcludes = ["heater"]', "excludes"),
    ],
)
def test_a_handover_is_a_breach_unless_off_comes_first(control, other, rule):
    site = site_of(control, room(), actuator(), actuator("other", other))
    start, off, on = (0, "heater", True), (60, "heater", False), (60, "other", True)
    assert broken(site, start, off, on) == []
    assert broken(site, start, on, off) == [rule]


def test_a_boiler_burning_against_shut_valves_is_a_breach():
    assert broken(boiler_site(), (0, "boiler", True), (1, "den_valve", True)) == ["no_open_valve"]
