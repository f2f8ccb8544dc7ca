"""What the rest of the building is expected to draw and to generate."""

from dataclasses import dataclass

from controller.thermal.dynamics import Floats


@dataclass(frozen=True, slots=True)
class GridOutlook:
    """Powers leave out Leapstat's own actuators. Interpolate between `times_s`."""

    times_s: Floats
    surplus_kw: Floats
    """What would be exported, and so never below zero. Each row is one of a few equally likely cases."""
    peak_kw: Floats
    """The import to allow for at each time: the usual peak, and at first what the meter reads now."""
