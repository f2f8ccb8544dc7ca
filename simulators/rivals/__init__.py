"""The thermostats that Leapstat is compared with."""

from simulators.rivals.run import best_run, run_thermostat
from simulators.rivals.thermostats import Hysteresis, Thermostat, TimeProportional

__all__ = ["Hysteresis", "Thermostat", "TimeProportional", "best_run", "run_thermostat"]
