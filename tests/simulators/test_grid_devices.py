"""The simulated main meter and feeds against the daemon's own decoder."""

import numpy as np
import pytest

from controller.control.events import GridReading, Instant, Prices, SolarForecast
from controller.devices.decode import Decoder
from controller.devices.message import Message
from controller.site.tariffs import PriceBook
from simulators.building import Building
from simulators.devices import Fleet
from simulators.plants import plant_for
from simulators.score import score
from tests.simulators.sites import HOUR_S, actuator, grid, room, site_of

METERS = {
    "watts": '{ topic = "mains", unit = "W" }',
    "kilowatts": '{ topic = "mains", path = "now.power", unit = "kW" }',
    "inverted": '{ topic = "mains", inverted = true }',
    "phases": '[{ topic = "mains", path = "l1" }, { topic = "mains", path = "l2" }]',
    "registers": '[{ topic = "mains", path = "in" }, { topic = "mains", path = "out", inverted = true }]',
}
FORECASTS = {
    "plain": 'solar_forecast_topic = "sun"',
    "two roofs": 'solar_forecast_topic = ["east", "west"]',
    "path": 'solar_forecast_topic = "sun"\nsolar_forecast_path = "result.rows"',
    "fields": 'solar_forecast_topic = "sun"\nsolar_forecast_fields = { power = "p", unit = "kW" }',
    "energy": 'solar_forecast_topic = "sun"\nsolar_forecast_fields = { end = "till", unit = "Wh" }',
}


class Home:
    def __init__(self, grid_table, hour=0):
        self.site = site_of(room(), actuator(more='heats = ["den"]\npower_kw = 2'), grid_table)
        self.building = Building(plant_for(self.site, season="spring"))
        self.building.advance(self.building.wall_s + hour * HOUR_S)
        self.fleet, self.decoder = Fleet(self.building), Decoder(self.site)

    def next_events(self, kind):
        wall_s = max(self.fleet.next_report_s, self.building.wall_s)
        messages, now = self.fleet.advance(wall_s), Instant(wall_s, wall_s)
        events = [event for message in messages for event in self.decoder.decode(message, now)]
        assert not self.decoder.faults(now)
        return [event for event in events if isinstance(event, kind)]

    def next_reading_kw(self):
        while not (readings := self.next_events(GridReading)):
            pass
        return readings[-1].power_kw


@pytest.mark.parametrize("meter", METERS.values(), ids=METERS)
@pytest.mark.parametrize(("hour", "sign"), [(2, 1), (13, -1)], ids=["night", "noon"])
def test_the_main_meter_reads_the_building_and_shows_a_switch_within_seconds(meter, hour, sign):
    home = Home(grid("export_price = 0.05", meter), hour)
    before_kw, switched_s = home.next_reading_kw(), home.building.wall_s
    assert before_kw == pytest.approx(home.building.home.others_kw, abs=0.002) and before_kw * sign > 0
    home.fleet.receive(Message("heater/set", "ON"))
    assert home.next_reading_kw() == pytest.approx(before_kw + 2, abs=0.05)
    assert home.building.wall_s == switched_s + 2


def test_the_meters_readings_add_up_to_the_energy_that_is_billed():
    home = Home(grid("export_price = 0.05"))
    home.fleet.receive(Message("heater/set", "ON"))
    end_s, readings = home.building.wall_s + 14 * HOUR_S, []
    while home.building.wall_s < end_s:
        readings.append((home.next_reading_kw(), home.building.wall_s))
    powers_kw, times_s = np.transpose(readings)
    metered_kwh, billed = powers_kw[:-1] * np.diff(times_s) / HOUR_S, score(home.building.trace).grid
    assert billed.exported_kwh > 0.5
    assert metered_kwh[metered_kwh > 0].sum() == pytest.approx(billed.imported_kwh, abs=0.1)
    assert -metered_kwh[metered_kwh < 0].sum() == pytest.approx(billed.exported_kwh, abs=0.1)


@pytest.mark.parametrize("keys", FORECASTS.values(), ids=FORECASTS)
def test_the_solar_forecast_arrives_in_the_shape_that_the_site_names(keys):
    home = Home(grid(keys))
    now_s, panels = home.building.wall_s, home.building.home.panels
    times_s, powers_kw = np.transpose(home.next_events(SolarForecast)[-1].points)
    for wall_s in (now_s + 10 * HOUR_S, now_s + 13 * HOUR_S):
        assert np.interp(wall_s, times_s, powers_kw) == pytest.approx(
            panels.forecast_kw(now_s, wall_s), rel=0.05
        )


def test_charges_and_tax_are_paid_once():
    night = 'schedule = [{ from = "01:30", to = "06:00", charges = 0.02 }]'
    home = Home(grid(tariff=f'topic = "spot"\nprice = 0.3\ncharges = 0.12\ntax = 0.2\n{night}'))
    (event,), book, now_s = home.next_events(Prices), PriceBook(home.site), home.building.wall_s
    book.update("grid", event.slots)
    home.building.advance(now_s + 8 * HOUR_S)
    believed, true = book.timeline("grid", now_s, now_s + 8 * HOUR_S), home.building.trace.prices("grid")
    assert true.at(now_s) == pytest.approx((event.slots[0].price + 0.12) * 1.2)
    for wall_s in np.arange(now_s, now_s + 8 * HOUR_S, 900):
        assert believed.at(wall_s) == pytest.approx(true.at(wall_s))
