"""The simulated devices against the daemon's own encoder and decoder, for raw topics and every profile."""

import pytest

from controller.control.events import (
    ActuatorAvailability,
    Command,
    Instant,
    OutdoorForecast,
    OutdoorReading,
    Prices,
    Reading,
    WindowState,
)
from controller.devices.decode import Decoder
from controller.devices.encode import Encoder
from controller.devices.message import Message
from simulators.building import Building
from simulators.devices import Fleet
from simulators.plants import ConstantRatePlant, ThermalPlant
from tests.simulators.sites import DAY_S, HOUR_S, actuator, room, site_of

SENSORS = [
    'topic = "t", unit = "F"',
    'topic = "t", path = "a.0.b"',
    'topic = "rtl/events", path = "temperature_C", match = { id = 7, model = "Acme" }',
    'device = "zigbee2mqtt", name = "s"',
    'device = "tasmota", name = "s"',
    'device = "shelly-gen1", name = "s", kind = "valve"',
    'device = "shelly-gen2", name = "s"',
    'device = "esphome", name = "s", channel = "air"',
]
ACTUATORS = [
    'command = { topic = "a/set", on = "0", off = "1" }\nstate = { topic = "a", path = "x.y" }',
    'command = { topic = "a/set", on = { run = true }, off = { run = false } }',
    'command = { topic = "a/mode", on = "heat", off = "off" }\nsetpoint = { topic = "a/target", unit = "F" }',
    *(f'device = "{name}"\nname = "a"' for name in ("zigbee2mqtt", "tasmota", "shelly-gen1", "shelly-gen2")),
    *(
        f'device = "{name}"\nname = "a"\nlease = "15min"'
        for name in ("zigbee2mqtt", "tasmota", "shelly-gen2")
    ),
    *(f'device = "{name}"\nname = "a"\nkind = "valve"' for name in ("zigbee2mqtt", "shelly-gen1")),
    'device = "zigbee2mqtt"\nname = "a"\nkind = "thermostat"',
    'device = "tasmota"\nname = "a"\nkind = "infrared"\nvendor = "DAIKIN"',
    'device = "esphome"\nname = "a"\nchannel = "relay"',
    'device = "esphome"\nname = "a"\nchannel = "unit"\nkind = "thermostat"',
]


class Bench:
    def __init__(self, site, plant=None):
        self.building = Building(plant or ConstantRatePlant(site, start_c=20.5))
        self.fleet, self.encoder, self.decoder = Fleet(self.building), Encoder(site), Decoder(site)

    def events(self, messages):
        now = Instant(self.building.wall_s, self.building.wall_s)
        events = [event for message in messages for event in self.decoder.decode(message, now)]
        assert not self.decoder.dropped
        return events

    def send(self, messages):
        return self.events([answer for message in messages for answer in self.fleet.receive(message)])

    def wait(self, seconds):
        return self.events(self.fleet.advance(self.building.wall_s + seconds))


@pytest.mark.parametrize("sensor", SENSORS)
def test_the_daemon_reads_what_a_sensor_measures(sensor):
    bench = Bench(site_of(f"[rooms.den]\nband = [20, 22]\nsensor = {{ {sensor} }}", actuator()))
    bench.events(bench.fleet.announce())
    assert [event.temp_c for event in bench.wait(0) if isinstance(event, Reading)] == [pytest.approx(20.5)]


@pytest.mark.parametrize("keys", ACTUATORS)
def test_an_actuator_obeys_and_says_so(keys):
    site = site_of(room(), f'[actuators.heater]\nheats = ["den"]\n{keys}')
    bench, settings = Bench(site), site.actuators["heater"]
    assert ActuatorAvailability("heater", online=False) not in bench.events(bench.fleet.announce())
    for on in (True, False, True):
        setpoint_c = (25 if on else 16) if settings.is_thermostat else None
        reports = bench.send(bench.encoder.encode(Command("heater", on, setpoint_c=setpoint_c)))
        assert ("heater" in bench.building.on) == on
        assert bool(reports) == settings.reports_state
        assert all(report.on == on or report.setpoint_c == setpoint_c for report in reports)
    bench.send(bench.encoder.release("heater"))
    assert not bench.building.on


def test_a_released_valve_holds_the_room_by_itself():
    valve = 'heats = { den = 3 }\ndevice = "zigbee2mqtt"\nname = "a"\nkind = "valve"'
    bench = Bench(site_of(room(), f"[actuators.valve]\n{valve}"))
    bench.send(bench.encoder.release("valve"))
    for _ in range(240):
        bench.wait(60)
    assert bench.building.temp_c("den") == pytest.approx(20, abs=0.3)


def test_an_air_conditioner_is_in_one_mode_at_a_time():
    unit = 'device = "esphome"\nname = "ac"\nchannel = "unit"\nkind = "thermostat"'
    modes = (f'[actuators.{does}]\n{does} = ["den"]\n{unit}' for does in ("heats", "cools"))
    bench = Bench(site_of(room(), *modes))
    for name, setpoint_c in (("heats", 25), ("cools", 16), ("heats", 25)):
        bench.send(bench.encoder.encode(Command(name, True, setpoint_c=setpoint_c)))
        assert bench.building.on == {name}


def test_a_payload_that_is_no_command_is_ignored():
    bench = Bench(site_of(room(), actuator()))
    assert bench.send([Message("heater/set", "ONWARDS")]) == []
    assert not bench.building.on


@pytest.mark.parametrize(
    "window",
    ['topic = "w"', 'topic = "w", path = "contact", open = false', 'device = "zigbee2mqtt", name = "w"'],
)
def test_windows_are_shut(window):
    bench = Bench(site_of(room(more=f"window = {{ {window} }}"), actuator()))
    assert WindowState("den", open=False) in bench.events(bench.fleet.announce())


def test_the_weather_and_its_forecast_are_published():
    site = site_of('[outdoor]\ntopic = "out"\nunit = "F"\nforecast_topic = "forecast"', room(), actuator())
    events = Bench(site, ThermalPlant(site, outdoor_c=-4)).wait(0)
    assert [e.temp_c for e in events if isinstance(e, OutdoorReading)] == [pytest.approx(-4)]
    assert {c for e in events if isinstance(e, OutdoorForecast) for _, c in e.points} == {-4}


def test_live_prices_are_the_ones_paid_and_tomorrows_come_at_one():
    bench = Bench(site_of('[tariffs.grid]\ntopic = "prices"\nscale = 0.01', room(), actuator()))
    midnight_s = bench.building.wall_s
    morning, afternoon = (
        next(event.slots for event in bench.wait(hours * HOUR_S) if isinstance(event, Prices))
        for hours in (12, 1)
    )
    assert (morning[-1].end_s, afternoon[-1].end_s) == (midnight_s + DAY_S, midnight_s + 2 * DAY_S)
    bench.building.advance(midnight_s + 2 * DAY_S)
    paid = bench.building.trace.prices("grid")
    assert [slot.price for slot in afternoon] == pytest.approx([paid.at(slot.start_s) for slot in afternoon])
    assert len({slot.price for slot in afternoon}) > 20
