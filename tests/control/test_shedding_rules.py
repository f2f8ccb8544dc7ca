"""The guard's other rules hold while it sheds, on random sites with random loads, temperatures and plans."""

import random
from itertools import pairwise

import pytest

from tests.control import sites
from tests.control.house import HOUR, House, grid
from tests.control.pumps import STAGES
from tests.field_cases.rig import relay, room, site_of

LIMIT_KW, CAP_KW, LEVEL_HOLD_S, METER_LAG_S = 8, 7, 900, 15


def random_site(rng):
    def times():
        return f'min_on = "{rng.choice([0, 2, 10])}min"', f'min_off = "{rng.choice([0, 2, 10])}min"'

    def power():
        return f"power_kw = {rng.choice([1, 2, 3])}"

    valve = 'requires = "boiler"', "power_kw = 0"
    keys = {"a": [power(), 'excludes = "b"'], "b": [power()], "c": [STAGES], "d": valve, "e": valve}
    tables = [
        room(name, [20, 22]) + relay(name, f'heats = ["{name}"]', *own, *times())
        for name, own in keys.items()
    ]
    boiler = relay("boiler", power(), 'run_on = "1min"', *times())
    top = sites.control(f"max_power_kw = {CAP_KW}")
    return site_of(*tables, boiler, grid(f"max_import_kw = {LIMIT_KW}"), top=top)


class CheckedHouse(House):
    """Checks each switch as it is made, and the import after each reading."""

    sheds = 0

    def changed_s(self, name):
        return next((t for t, other, _ in reversed(self.switches) if other == name), -HOUR)

    def read_meter(self):
        before = set(self.on)
        may_predate_a_switch = any(self.t < t + METER_LAG_S for t, _, _ in self.switches[-1:])
        super().read_meter()
        self.sheds += len(before - self.on)
        if self.net_kw > LIMIT_KW and not may_predate_a_switch:
            for name in filter(self.draw_kw, self.on):
                assert self.t < self.changed_s(name) + self.site.actuators[name].min_on_s

    def _switch(self, name, on):
        if on == (name in self.on):
            return
        actuators = self.site.actuators
        minimum_s = actuators[name].min_off_s if on else actuators[name].min_on_s
        assert self.t >= self.changed_s(name) + minimum_s - 1e-3
        super()._switch(name, on)
        assert not self.on >= {"a", "b"}
        assert sum(actuators[each].power_kw for each in self.on) <= CAP_KW
        if not self.on & {"d", "e"}:
            assert "boiler" not in self.on and self.t >= self.changed_s("boiler") + 60 - 1e-3
        if on and self.draw_kw(name):
            assert self.net_kw <= LIMIT_KW


@pytest.mark.parametrize("seed", range(4))
def test_the_rules_hold_and_only_a_minimum_run_leaves_the_building_over_its_limit(seed):
    rng = random.Random(seed)
    site = random_site(rng)
    house = CheckedHouse(site, every_s=rng.choice([20, 60]))
    house.script = [
        (t, name, rng.random() < 0.7) for t in range(0, 6 * HOUR, 1700) for name in site.actuators
    ]
    while house.t < 5 * HOUR:
        temps = {
            name: rng.choice([17, 18.5, 19.5, 21, 21, 22.5]) for name in site.rooms if rng.random() < 0.4
        }
        rest_kw = rng.choice([-2, 0.3, 0.3, 0.5, 3, 5, 6.5, 9]) + rng.random() / 10
        house.run(rng.choice([60, 240, 900]), rest_kw, **temps)
        if rng.random() < 0.1:
            house.reload()
    assert house.sheds

    levels = [(t, it.level) for t, it in house.commands if it.actuator == "c" and it.write_level]
    changes_s = [t for (_, before), (t, level) in pairwise(levels) if level != before]
    assert all(third - first >= LEVEL_HOLD_S for first, third in zip(changes_s, changes_s[2:], strict=False))
