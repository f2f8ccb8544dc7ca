"""F45: the cheapest equipment that can cope brings a room back."""

import pytest

from controller.control.events import ActuatorAvailability
from tests.control.bench import Bench
from tests.field_cases.rig import relay, room, site_of


def pump_and_backup(*pump, verb="heats", backup_kw=5):
    rate = f"{verb} = {{ den = 4 }}"
    tables = relay("backup", rate, f"power_kw = {backup_kw}"), relay("pump", rate, *pump)
    return Bench(site_of(room("den", [20, 22]), *tables))


def started(bench):
    return [(t, name) for t, name, on in bench.switches if on]


@pytest.mark.parametrize("dip_c", [20.05, 19.9, 19.5, 18])
def test_a_draught_is_met_by_the_heat_pump_even_if_the_plan_wants_the_backup(dip_c):
    bench = pump_and_backup()
    bench.hold(600, den=20.5)
    bench.script = [(600, "backup", True), (1200, "backup", False)]
    bench.supervisor.request_replan()
    for step in range(60):
        bench.hold(60, den=min(dip_c + step / 25, 20.5))
    assert started(bench) == [(600, "pump")]


@pytest.mark.parametrize(("verb", "temp_c"), [("heats", 19), ("cools", 23)])
def test_the_backup_joins_a_heat_pump_that_makes_no_headway(verb, temp_c):
    bench = pump_and_backup(verb=verb)
    bench.hold(1500, den=temp_c)
    assert started(bench) == [(0, "pump"), (1200, "backup")]


def test_the_backup_joins_at_once_if_the_room_sank_with_the_heat_pump_running():
    bench = pump_and_backup()
    bench.script = [(0, "pump", True)]
    for step in range(50):
        bench.hold(60, den=20.3 - step / 80)
    assert 2000 < dict(map(reversed, started(bench)))["backup"] < 2600


@pytest.mark.parametrize("temp_c", [16.5, 5])
def test_a_very_cold_room_gets_everything(temp_c):
    bench = pump_and_backup()
    bench.read(den=temp_c)
    assert bench.on == {"pump", "backup"}


def test_heaters_of_about_the_same_cost_run_together():
    bench = pump_and_backup(backup_kw=1.2)
    bench.read(den=19)
    assert bench.on == {"pump", "backup"}


def test_the_backup_takes_over_from_a_heat_pump_that_is_offline():
    bench = pump_and_backup()
    bench.hold(60, den=19)
    bench.tell(ActuatorAvailability("pump", online=False))
    assert started(bench) == [(0, "pump"), (60, "backup")]


@pytest.mark.parametrize(("rest", "first"), [("5min", "pump"), ("1h", "backup")])
def test_a_short_rest_of_the_heat_pump_is_waited_out(rest, first):
    bench = pump_and_backup(f'min_off = "{rest}"')
    for temp_c in (19, 21):
        bench.hold(60, den=temp_c)
    bench.hold(600, den=19)
    assert started(bench)[1][1] == first


def test_the_plain_thermostat_also_prefers_the_heat_pump():
    bench = pump_and_backup()
    bench.solver = "raises"
    for step in range(30):
        bench.hold(60, den=19.9 + step / 30)
    assert started(bench) == [(0, "pump")]


def test_the_price_decides_which_is_cheaper():
    tariffs = "[tariffs.gas]\nprice = 0.05\n[tariffs.grid]\nprice = 0.4\n"
    boiler = relay("boiler", "heats = { den = 4 }", "power_kw = 4", 'tariff = "gas"')
    bench = Bench(
        site_of(
            tariffs, room("den", [20, 22]), boiler, relay("pump", "heats = { den = 4 }", 'tariff = "grid"')
        )
    )
    bench.read(den=19)
    assert bench.on == {"boiler"}
