"""What energy costs when some of it would have been exported."""

import numpy as np
import pytest

from controller.control._ledger.figures import Figures
from controller.control.events import MeterReading, Prices, SolarForecast
from controller.site.tariffs import PriceSlot
from tests.control import sites
from tests.control.house import FORECAST, HOUR, MINUTE, House, grid
from tests.field_cases.rig import relay, room, site_of

TARIFF = "[tariffs.grid]\nprice = 0.3\n"
EXPORT = "export_price = 0.1"


def home(*tables, grid_lines=(EXPORT,)):
    """Rooms a and b, with heaters of 1 and 3 kW."""
    heated = [
        room(name, [20, 22]) + relay(name, f'heats = ["{name}"]', f"power_kw = {kw}", 'tariff = "grid"')
        for name, kw in (("a", 1), ("b", 3))
    ]
    return site_of(*heated, *tables, TARIFF, grid(*grid_lines))


def running(site, rest_kw, names="ab", **options):
    """The meter shows the rest alone for a minute, and then the heaters are switched on."""
    house = House(site, rest_kw, **{"every_s": 20} | options)
    house.script = [(MINUTE, name, True) for name in names]
    house.run(MINUTE, **dict.fromkeys(site.rooms, 21))
    return house


def wobble(house, seconds, rest_kw):
    """A reading that never changes would count as a frozen meter."""
    for minute in range(round(seconds / MINUTE)):
        house.run(MINUTE, rest_kw + 1e-4 * (minute % 2))


def forecast(house, power_kw):
    house.tell(SolarForecast(((house.now.wall_s, power_kw), (house.now.wall_s + 24 * HOUR, power_kw))))


def account(house, name):
    house.saved()  # This settles the accounts.
    status = house.status(name)
    return pytest.approx((status.energy_kwh, status.surplus_kwh, status.cost), abs=0.01)


def day(house):
    days = house.supervisor.ledger.take(house.now, settle=True).values()
    return {name: sum((sheet[name] for sheet in days), Figures()) for name in house.site.rooms}


@pytest.mark.parametrize(("rest_kw", "covered"), [(-6, 1), (-2, 0.5), (0.5, 0)])
def test_heaters_share_the_surplus_by_their_power_and_pay_the_export_price_for_it(rest_kw, covered):
    house = running(home(), rest_kw)
    wobble(house, HOUR, rest_kw)
    price = 0.1 * covered + 0.3 * (1 - covered)
    assert account(house, "a") == (1, covered, price)
    assert account(house, "b") == (3, 3 * covered, 3 * price)
    assert day(house)["b"].surplus_kwh == pytest.approx(3 * covered, abs=0.01)
    assert house.supervisor.grid_status().surplus_used_kw == pytest.approx(4 * covered, abs=0.01)


def test_passing_clouds_are_not_averaged_away():
    house = running(home(), -8)
    for minute in range(60):
        house.run(MINUTE, 0 if minute % 2 else -8)
    assert account(house, "b") == (3, 1.5, 0.6)


def test_equipment_on_another_tariff_gets_none():
    gas = room("c", [20, 22]) + relay("c", 'heats = ["c"]', "power_kw = 10", 'tariff = "gas"')
    house = running(home(gas, "[tariffs.gas]\nprice = 0.2\n"), -4, names="abc")
    wobble(house, HOUR, -4)
    assert account(house, "c") == (10, 0, 2)
    assert account(house, "b") == (3, 3, 0.3)


def test_a_live_export_price_is_followed():
    site = home('[tariffs.sell]\nprice = 0.1\ntopic = "sell"\n', grid_lines=['export_price = "sell"'])
    house = running(site, -6)
    wobble(house, HOUR / 2, -6)
    house.tell(Prices("sell", (PriceSlot(house.now.wall_s - HOUR, house.now.wall_s + HOUR, -0.04),)))
    wobble(house, HOUR / 2, -6)
    assert account(house, "b") == (3, 3, 1.5 * 0.1 - 1.5 * 0.04)


def test_a_silent_meter_ends_the_surplus():
    house = running(home(), -6)
    house.run(20)
    house.meter = "silent"
    house.run(HOUR - 20)
    until_stale_kwh = 3 * 5 / 60
    assert account(house, "b") == (3, until_stale_kwh, 0.9 - 0.2 * until_stale_kwh)
    status = house.supervisor.grid_status()
    assert (status.power_kw, status.surplus_kw) == (None, 0)


def test_a_heater_that_draws_less_than_is_thought_finds_no_surplus_at_night():
    house = running(home(), 0.3, names="b")
    house.true_kw["b"] = 1.0
    wobble(house, HOUR, 0.3)
    assert account(house, "b") == (3, 0, 0.9)


@pytest.mark.parametrize(("has_forecast", "hours"), [(True, 0.1), (False, 4)])
def test_a_heater_that_draws_less_than_is_thought_does_not_keep_the_sun_up(has_forecast, hours):
    house = running(home(grid_lines=[EXPORT, FORECAST][: 1 + has_forecast]), -4, names="b", every_s=MINUTE)
    house.true_kw["b"] = 1.0
    wobble(house, 10 * MINUTE, -4)
    if has_forecast:
        forecast(house, 0)
    wobble(house, hours * HOUR, 0.3)
    assert "b" in house.on and house.supervisor.grid_status().surplus_kw == 0
    if not has_forecast:
        assert house.supervisor.surplus_outlook(house.now)[0][1] == 0


def expected_kw(house, hours):
    return np.interp(
        house.now.wall_s + hours * HOUR, *np.array(house.supervisor.surplus_outlook(house.now)).T
    )


@pytest.mark.parametrize("rest_kw", [0.3, -1.1])
@pytest.mark.parametrize("sunset_s", [None, -HOUR])
def test_a_heater_that_draws_less_than_is_thought_is_not_learned_as_sun(sunset_s, rest_kw):
    """A home battery that overshoots may export a little at night."""
    house = running(home(grid_lines=[EXPORT, FORECAST]), 0.3, names="b", every_s=MINUTE)
    house.true_kw["b"] = 1.0
    if sunset_s:
        house.tell(SolarForecast(((house.now.wall_s - 3 * HOUR, 2), (house.now.wall_s + sunset_s, 0))))
    wobble(house, 50 * MINUTE, rest_kw)
    assert "b" in house.on and house.site_faults == []
    assert expected_kw(house, 0) < 0.2 and expected_kw(house, 23.5) < 0.2


def test_sun_that_a_heater_of_estimated_power_uses_up_is_still_learned_after_a_restart():
    before = running(home(), -2, names="", every_s=MINUTE)
    house = running(before.site, 0.3, "b", saved=before.saved(), start_s=before.now.wall_s, every_s=MINUTE)
    wobble(house, 1.5 * HOUR, -2)
    assert house.net_kw > 0 and expected_kw(house, 23.25) == pytest.approx(2, abs=0.3)


def test_a_metered_heater_shows_a_surplus_that_is_never_exported():
    heater = relay("a", 'heats = ["a"]', "power_kw = 3", 'meter = { topic = "a/power", unit = "kW" }')
    house = running(site_of(room("a", [20, 22]), heater, TARIFF, grid(EXPORT)), 0.3, names="a")
    for minute in range(60):
        house.tell(MeterReading("a", 3.0))
        house.run(MINUTE, -1 + 1e-4 * (minute % 2))
    house.saved()
    assert house.status("a").surplus_kwh == pytest.approx(55 / 60, abs=0.02)


def test_a_meter_that_is_late_to_show_a_start_is_no_surplus():
    house = House(home(grid_lines=[EXPORT, FORECAST]), 0.3, every_s=5, lag=2)
    forecast(house, 0.2)
    house.script = [(MINUTE, "b", True)]
    house.run(5 * MINUTE, a=21, b=21)
    house.saved()
    assert house.status("b").energy_kwh > 0.19
    assert house.status("b").surplus_kwh == pytest.approx(0, abs=1e-6)


def test_the_total_outlives_a_reload_and_a_restart():
    house = running(home(), -2)
    wobble(house, HOUR / 2, -2)
    house.reload()
    assert house.supervisor.grid_status().surplus_kw == pytest.approx(2, abs=0.01)
    wobble(house, HOUR / 2, -2)
    assert day(house)["b"].surplus_kwh == pytest.approx(1.5, abs=0.01)
    later = House(house.site, saved=house.saved(), start_s=house.now.wall_s + HOUR)
    assert account(later, "b") == (3, 1.5, 0.6)


def den(*tables):
    """The den loses 1 K/h and its 2 kW heater adds 4 K/h, so a thermostat runs for a quarter of the time."""
    heated = room("den", [18, 24], "drift = -1") + relay("den", "heats = { den = 4 }", "power_kw = 2")
    return site_of(heated, *tables, TARIFF, grid(EXPORT, FORECAST), top=sites.control("learn = false"))


def eight_hours(house, rest_kw, **rising):
    forecast(house, 3)
    temp_c = 18.5
    for minute in range(8 * 60):
        house.run(
            MINUTE,
            rest_kw + 1e-4 * (minute % 2),
            den=temp_c,
            **{name: c + minute / 60 for name, c in rising.items()},
        )
        temp_c += (4 * ("den" in house.on) - 1) / 60
    return day(house)


@pytest.mark.parametrize(("rest_kw", "price"), [(-3, 0.1), (-1, 0.2), (0.5, 0.3)])
def test_the_thermostat_would_have_used_the_surplus_too(rest_kw, price):
    house = House(den(), every_s=MINUTE)
    house.script = [(MINUTE, "den", True), (1.25 * HOUR, "den", False)]
    assert eight_hours(house, rest_kw)["den"].thermostat_cost == pytest.approx(4 * price, rel=0.07)


def test_the_thermostat_is_charged_for_the_surplus_that_it_would_take_from_a_tank():
    """The tank uses all of the surplus, so every kWh for the den adds the import price to the bill."""
    tank = room("tank", [40, 60], 'kind = "tank"', "drift = -1")
    house = House(den(tank + relay("tank", "heats = { tank = 1 }", "power_kw = 2")), every_s=MINUTE)
    house.script = [(MINUTE, "tank", True), (MINUTE, "den", True), (1.25 * HOUR, "den", False)]
    rooms = eight_hours(house, -2, tank=50)
    assert rooms["tank"].tank_h == pytest.approx(8, abs=0.05)
    with_thermostat = rooms["den"].thermostat_cost + rooms["tank"].cost
    assert with_thermostat == pytest.approx(16 * 0.1 + 4 * 0.3, abs=0.08)
