"""The probes of the rooms that have a `limit`.

A floor is warmer than its room while it is heated, and so is the water near a tank's heater.
"""

import math

from simulators.building import Building
from simulators.equipment import working

_HEATED_ABOVE_ROOM_K = 8.0
_LAG_S = 1800.0


class Floors:
    def __init__(self, building: Building) -> None:
        self._building = building
        self._above_room_k = {name: 0.0 for name, room in building.site.rooms.items() if room.limit}

    def read_c(self, elapsed_s: float) -> dict[str, float]:
        site = self._building.site
        heated = {room for name in working(site, self._building.on) for room in site.actuators[name].heats}
        for room, above_k in self._above_room_k.items():
            towards_k = _HEATED_ABOVE_ROOM_K * (room in heated)
            self._above_room_k[room] = towards_k + (above_k - towards_k) * math.exp(-elapsed_s / _LAG_S)
        return {room: round(self._building.temp_c(room) + k, 2) for room, k in self._above_room_k.items()}
