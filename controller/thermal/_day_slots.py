"""The quarters of an hour by which daily patterns are learned, and the local clock that habits follow."""

from datetime import datetime, timedelta, tzinfo

import numpy as np

from controller.site.units import DAY_S
from controller.thermal.dynamics import Floats

SLOT_S = 900.0
SLOTS = round(DAY_S / SLOT_S)


def local_clock_s(times_s: Floats, zone: tzinfo) -> Floats:
    """Ordered Unix times, each plus the zone's offset then.

    The offset changes seldom, so if it is the same at both ends it is taken to hold in between.
    """

    def offset_s(wall_s: float) -> float:
        return (datetime.fromtimestamp(wall_s, zone).utcoffset() or timedelta()).total_seconds()

    if times_s.size and (first_s := offset_s(times_s[0])) == offset_s(times_s[-1]):
        return times_s + first_s
    return np.array([wall_s + offset_s(wall_s) for wall_s in times_s.tolist()])
