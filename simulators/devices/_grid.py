"""The main meter, and the service that forecasts the panels' power."""

import json
from math import inf

from controller.devices._meters import KW_IN, MainMeterWire, unit_in_key
from controller.devices.message import Message
from controller.site.units import HOUR_S
from simulators.building import Building
from simulators.devices._payloads import Field, as_messages
from simulators.plants._home import HomePlant

_REPORTS_EVERY_S = 60.0
_REPORTS_A_CHANGE_AFTER_S = 2.0
_FORECAST_HOURS = 36


class MainMeter:
    """It reports every minute, and two seconds after anything in the building is switched."""

    def __init__(self, building: Building, home: HomePlant, wire: MainMeterWire) -> None:
        self._building, self._home, self._wires = building, home, wire.parts
        self._routine_s, self._changed_s = home.wall_s, inf
        self._seen = self._state()

    @property
    def next_report_s(self) -> float:
        """Ask after each step and each command, since it is here that a change is noticed."""
        if (state := self._state()) != self._seen:
            self._seen = state
            self._changed_s = min(self._changed_s, self._home.wall_s + _REPORTS_A_CHANGE_AFTER_S)
        return min(self._routine_s, self._changed_s, self._home.next_change_s)

    def due_reports(self) -> list[Message]:
        wall_s = self._home.wall_s
        if wall_s < min(self._routine_s, self._changed_s):
            return []
        self._changed_s = inf
        while self._routine_s <= wall_s:
            self._routine_s += _REPORTS_EVERY_S
        fields = []
        for wire, power_kw in zip(self._wires, self._registers_kw(), strict=True):
            place = wire.sources[0]
            unit = unit_in_key(place.path or "") or wire.unit
            fields.append(Field(place.topic, place.path, round(round(power_kw, 3) / KW_IN[unit], 6)))
        return as_messages(fields)

    def _registers_kw(self) -> list[float]:
        """Phases share the power equally. With registers of both signs, each counts only its own way."""
        net_kw = self._home.others_kw + self._building.own_kw
        signs = [-1 if wire.inverted else 1 for wire in self._wires]
        least_kw = 0.0 if len(set(signs)) > 1 else -inf
        return [max(least_kw, sign * net_kw) / signs.count(sign) for sign in signs]

    def _state(self) -> tuple[float, int, int]:
        trace = self._building.trace
        return self._home.household.at(self._home.wall_s).power_kw, len(trace.switches), len(trace.levels)


def solar_forecast_messages(home: HomePlant) -> list[Message]:
    """Hourly rows of a time and watts. Several topics stand for as many equal roofs."""
    if not (home.site.grid and home.panels):
        return []
    topics, first_s = home.site.grid.solar_forecast_topics, home.wall_s // HOUR_S * HOUR_S
    times_s = [first_s + hour * HOUR_S for hour in range(_FORECAST_HOURS + 1)] if topics else []
    rows = [
        [wall_s, round(1000 * home.panels.forecast_kw(home.wall_s, wall_s) / len(topics))]
        for wall_s in times_s
    ]
    return [Message(topic, json.dumps(rows)) for topic in topics]
