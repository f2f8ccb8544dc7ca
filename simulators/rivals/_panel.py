"""The relay panel between thermostats and equipment. It holds them to the same rules as Leapstat."""

from collections.abc import Sequence, Set
from math import inf

from simulators.building import Building
from simulators.equipment import clashes, power_kw, valves_by_source, working
from simulators.rivals._home_rule import USUAL_HOME_RULE, HomeControl, HomeRule


class Panel:
    """It also holds the tanks' thermostats, and a relay that sheds load at the import limit."""

    def __init__(self, building: Building, rule: HomeRule = USUAL_HOME_RULE) -> None:
        self.home = HomeControl(building, rule)
        self._calls: Sequence[str] = ()
        self._building, self._site = building, building.site
        self._valves = valves_by_source(self._site)
        self._clashes = clashes(self._site)
        self._locked_until_s = dict.fromkeys(self._site.actuators, -inf)
        self._run_on_until_s = dict.fromkeys(self._valves, -inf)

    def serve(self, calls: Sequence[str]) -> None:
        """Run as many of the actuators called for as the rules allow. The most urgent comes first."""
        needed, storing = self.home.tank_calls()
        # Hot water has priority, as on most heat pumps. So has a top-up that shares the rooms' source, which
        # would otherwise never get a turn. Any other top-up comes last.
        actuators = self._site.actuators
        shared = [
            name
            for name in storing
            if any(name in pair for pair in self._clashes) or actuators[name].requires
        ]
        self._calls = [*needed, *shared, *calls, *(name for name in storing if name not in shared)]
        self._choose(self._calls)

    def advance(self, wall_s: float) -> None:
        """Run the building on. Under an import limit, choose again whenever the household's load changes."""
        building, grid = self._building, self._site.grid
        while building.home and grid and grid.max_import_kw and building.home.next_change_s < wall_s:
            building.advance(building.home.next_change_s)
            self._choose(self._calls)
        building.advance(wall_s)

    def _choose(self, calls: Sequence[str]) -> None:
        on = self._building.on
        chosen = {name for name in on if self._locked(name)}
        for source in self._valves:
            # A source that must burn on, or has just stopped, keeps its open valves for the moment.
            if source in on or self._building.wall_s < self._run_on_until_s[source]:
                chosen |= self._last_valve(source, calls)
        for name in calls:
            needed = {name, self._site.actuators[name].requires or name} - chosen
            if not any(self._locked(other) for other in needed) and self._allowed(chosen | needed):
                chosen |= needed
        # A source stops before its valves close, and starts after they open.
        for name in sorted(on - chosen, key=lambda name: (name not in self._valves, name)):
            self._switch(name, on=False)
        for name in sorted(chosen - on, key=lambda name: (name in self._valves, name)):
            self._switch(name, on=True)

    def _last_valve(self, source: str, calls: Sequence[str]) -> set[str]:
        """One open valve, if the source needs somewhere to put its heat and no thermostat offers one."""
        on, actuator = self._building.on, self._site.actuators[source]
        open_valves = [valve for valve in self._valves[source] if valve in on]
        must_burn = source in on and self._locked(source) and not actuator.rooms
        if not (must_burn or actuator.run_on_s) or any(self._locked(valve) for valve in open_valves):
            return set()
        called = [valve for valve in calls if valve in open_valves]
        return set((called or open_valves)[:1])

    def _allowed(self, on: Set[str]) -> bool:
        cap_kw = self._site.control.max_power_kw
        if cap_kw is not None and power_kw(self._site, on) > cap_kw + 1e-9:
            return False
        return self._fits_import_limit(on) and not any(
            one in on and other in on for one, other in self._clashes
        )

    def _fits_import_limit(self, on: Set[str]) -> bool:
        """What is running counts as it draws, and what would start at its rated power."""
        building, site = self._building, self._site
        if not (building.home and site.grid and site.grid.max_import_kw):
            return True
        draws_kw = building.home.draws_kw
        own_kw = sum(
            (name in building.on and draws_kw.get(name)) or site.actuators[name].power_kw
            for name in working(site, on) & site._behind_meter
        )
        return not own_kw or building.home.others_kw + own_kw <= site.grid.max_import_kw

    def _locked(self, name: str) -> bool:
        return self._building.wall_s < self._locked_until_s[name]

    def _switch(self, name: str, on: bool) -> None:
        actuator, wall_s = self._site.actuators[name], self._building.wall_s
        self._building.switch(name, on)
        self._locked_until_s[name] = wall_s + (actuator.min_on_s if on else actuator.min_off_s)
        if name in self._valves and not on:
            self._run_on_until_s[name] = wall_s + actuator.run_on_s
