"""The main meter, and the service that forecasts the panels' power."""

from math import inf

from controller.devices._meters import KW_IN, KWH_IN, MainMeterWire, unit_in_key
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
    """Hourly rows, with the keys and unit that the site file names. Each topic is one of equal roofs."""
    grid = home.site.grid
    if not (grid and grid.solar_forecast_topics and home.panels):
        return []
    topics, fields, rows = grid.solar_forecast_topics, grid.solar_forecast_fields, []
    for hour in range(_FORECAST_HOURS + 1):
        wall_s = (home.wall_s // HOUR_S + hour) * HOUR_S
        is_mean = fields.end or fields.unit in KWH_IN
        power_kw = home.panels.forecast_kw(home.wall_s, wall_s + (HOUR_S / 2 if is_mean else 0)) / len(topics)
        amount = round(power_kw / (KW_IN | KWH_IN)[fields.unit], 3)
        row = {fields.time or "time": wall_s, fields.power or "value": amount}
        rows.append(row | {fields.end: wall_s + HOUR_S} if fields.end else row)
    return as_messages(Field(topic, grid.solar_forecast_path, rows) for topic in topics)
