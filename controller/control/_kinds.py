"""How a room and a hot-water tank differ under control. The rules are the same, and read these traits."""

import math
from dataclasses import dataclass
from typing import Literal

from controller.site import Room, Site
from controller.site.timeline import Band
from controller.site.units import HOUR_S

_HOTTEST_ASKED_OF_A_TANK_C = 65.0


@dataclass(frozen=True, slots=True)
class Kind:
    """The defaults are those of a room."""

    name: Literal["room", "tank"] = "room"
    is_store: bool = False
    """It is charged in runs and emptied by draws. Its heaters may have thermostats of their own, which cut
    out early, and it does no harm for it to be above its band."""
    scale_k: float = 1.0
    """This far outside its band, it is as needy as a room that is 1 K outside."""
    least_epsilon_k: float = 0.0
    hysteresis_k: float = 1.0
    """How far into the band a plain thermostat takes it."""
    steady_inside_k: float = 0.5
    """How far inside the band equipment with a level aims when there is no plan."""
    least_gap_k: float = 1.0
    """The width that a band keeps when an override moves one bound towards the other."""
    largest_fall_k: float = 0.0
    fastest_rise_k_per_h: float = 0.0
    """These widen the jump between two readings that is believed at once."""
    draw_k: float = math.inf
    """A fall of this much while it is being heated is a draw, and says nothing against the heater."""
    all_at_once_k: float = 3.0
    """This far outside its band, the dearer actuators join the cheapest at once."""
    frozen_after_s: tuple[float, float] = (3 * HOUR_S, 8 * HOUR_S)
    """After this long under load, a sensor that repeats one value is suspect, and then distrusted."""
    runs_away_above_c: float | None = None
    """Up to here, heat that Leapstat did not ask for is welcome. None leaves that to the band and weather."""
    fallback_cycle_s: float = 20 * 60.0
    boost_s: float = HOUR_S


ROOM = Kind()
TANK = Kind(
    name="tank",
    is_store=True,
    scale_k=5.0,
    least_epsilon_k=1.0,
    hysteresis_k=8.0,
    steady_inside_k=10.0,
    least_gap_k=4.0,
    largest_fall_k=45.0,
    fastest_rise_k_per_h=60.0,
    draw_k=2.0,
    all_at_once_k=math.inf,
    frozen_after_s=(2 * HOUR_S, 3 * HOUR_S),
    runs_away_above_c=85.0,
    fallback_cycle_s=4 * HOUR_S,
    boost_s=3 * HOUR_S,
)


def kind_of(room: Room) -> Kind:
    return TANK if room.is_tank else ROOM


def override_limits_c(site: Site, name: str) -> Band:
    """What a request may ask for. The top of `control.override_limits` is for air, and not for a tank."""
    room, (lowest_c, highest_c) = site.rooms[name], site.control.override_limits_c
    if room.is_tank:
        tops_c = [top_c for _, top_c in room._bands_c]
        highest_c = min(_HOTTEST_ASKED_OF_A_TANK_C, room.limit.max_c if room.limit else math.inf)
        lowest_c, highest_c = min(lowest_c, room.band_c[0]), max(highest_c, *tops_c)
    return lowest_c, highest_c
