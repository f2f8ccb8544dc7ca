"""Seeded days of things going wrong, with the guard's invariants asserted at every step.

Run many with `python -m simulators.faults --days 1000`.
"""

from simulators.faults._day import Day
from simulators.faults._referee import Breach

__all__ = ["Breach", "Day"]
