import pytest

from controller.control.events import ActuatorReport, Command, MeterReading
from simulators.plants import HeatPumpPlant
from tests.simulators.sites import room, site_of
from tests.simulators.test_devices import Bench

SWITCH = 'command = { topic = "set" }\nstate = { topic = "state" }\n'
LEVELS = [
    SWITCH + 'level = { topic = "flow", state_topic = "flow/state", min = 25, max = 55 }',
    SWITCH + 'level = { topic = "flow", state_topic = "flow/state", min = 77, max = 131, unit = "F" }',
    'level = { topic = "position", state_topic = "position/state", min = 0, max = 100 }',
    'level = { topic = "flow", state_topic = "report", path = "flow", min = 25, max = 55, off = 0 }',
    """command = { topic = "set", on = '{"fan":{level}}', off = '{"fan":0}' }\n"""
    'level = { state_topic = "fan", min = 5, max = 100 }',
]
RELAYS = """
command = { off = [{ topic = "a", payload = "OFF" }, { topic = "b", payload = "OFF" }] }
[[actuators.heater.stages]]
name = "low"
power_kw = 0.75
command = [{ topic = "a", payload = "ON" }, { topic = "b", payload = "OFF" }]
state = [{ topic = "a/state", payload = "ON" }, { topic = "b/state", payload = "OFF" }]
[[actuators.heater.stages]]
name = "high"
power_kw = 2
command = [{ topic = "a", payload = "ON" }, { topic = "b", payload = "ON" }]
state = [{ topic = "a/state", payload = "ON" }, { topic = "b/state", payload = "ON" }]
"""
WORDS = """
command = { topic = "set", off = "off" }
state = { topic = "state" }
stages = [
  { name = "low", command = "low", power_kw = 0.75 },
  { name = "high", command = "high", power_kw = 2 },
]
"""


def bench_of(keys):
    site = site_of(room(), f'[actuators.heater]\nheats = ["den"]\nmeter = {{ topic = "power" }}\n{keys}')
    bench = Bench(site, HeatPumpPlant(site))
    bench.events(bench.fleet.announce())
    return bench


def reports(bench, on, level=None, purpose="switch", setpoint_c=None):
    command = Command("heater", on, purpose, setpoint_c, level, write_level=on)
    return [event for event in bench.send(bench.encoder.encode(command)) if isinstance(event, ActuatorReport)]


def metered_kw(bench):
    return next(event.power_kw for event in bench.wait(120) if isinstance(event, MeterReading))


@pytest.mark.parametrize("keys", LEVELS)
def test_a_level_is_taken_and_read_back(keys):
    bench = bench_of(keys)
    for level, purpose in ((50, "switch"), (35, "adjust")):
        told = [report.level for report in reports(bench, True, level, purpose) if report.level is not None]
        assert told[-1] == pytest.approx(level)
        assert bench.building.on == {"heater"} and bench.building.levels == {"heater": pytest.approx(level)}
    assert not any(report.on for report in reports(bench, False))
    assert [switch.on for switch in bench.building.trace.switches] == [True, False]


@pytest.mark.parametrize("keys", [RELAYS, WORDS])
def test_a_stage_is_taken_read_back_and_metered(keys):
    bench = bench_of(keys)
    for stage, purpose, power_kw in ((1, "switch", 2), (0, "adjust", 0.75)):
        assert reports(bench, True, stage, purpose)[-1].level == stage
        assert metered_kw(bench) == pytest.approx(power_kw)
    assert reports(bench, False)[-1].on is False
    assert metered_kw(bench) == 0


def test_a_unit_that_modulates_stays_on_and_reports_its_own_sensor():
    bench = bench_of(SWITCH + 'modulates = true\nsetpoint = { topic = "target", sensor_topic = "own" }')
    reports(bench, True, 18, setpoint_c=18)
    (own_c,) = (event.temp_c for event in bench.wait(120) if isinstance(event, ActuatorReport))
    assert bench.building.on == {"heater"} and bench.building.levels == {"heater": 18}
    assert own_c > bench.building.temp_c("den") + 0.5
