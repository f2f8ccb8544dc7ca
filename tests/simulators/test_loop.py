"""The daemon's engine in closed loop, judged on the plant's own record."""

import json

import pytest

from controller.planning import Mode, Problem, solve
from simulators.loop import ClosedLoop
from simulators.plants import ConstantRatePlant, ThermalPlant
from simulators.score import score
from tests.simulators.sites import HOUR_S, actuator, room, site_of

HOURS = 9
EPSILON_K = 0.1

# Each case: the room's drift, its start, and each actuator's (rate, cost per hour, start cost).
CASES = {
    "leaps": (-1.0, 21.0, [(3.0, 2.0, 0.4)]),
    "a start at the edge": (-0.7, 20.0, [(2.2, 1.5, 1.0)]),
    "free starts": (-1.2, 21.6, [(2.5, 1.0, 0.0)]),
    "cheap to run or cheap to start": (-1.3, 20.4, [(5.0, 1.0, 0.8), (2.0, 0.9, 0.0)]),
    "cooling": (0.9, 21.5, [(-3.5, 1.2, 0.3)]),
}


def constant_site(replan_every, rooms):
    control = (
        f'learn = false\nepsilon = {EPSILON_K}\nhorizon = "{HOURS:02}:00"\nreplan_every = "{replan_every}"'
    )
    parts = [f"[control]\n{control}"]
    for name, (drift, _, units) in rooms.items():
        parts.append(room(name, more=f"drift = {drift}"))
        for index, (rate, per_hour, per_start) in enumerate(units):
            keys = [
                f"{'heats' if rate > 0 else 'cools'} = {{ {name} = {abs(rate)} }}",
                f"power_kw = {per_hour}\nstart_cost = {per_start}",
                f'excludes = ["{name}0"]' if index else "",
            ]
            parts.append(actuator(f"{name}{index}", "\n".join(keys)))
    return site_of(*parts)


def optimum(drift, start_c, units):
    modes = [Mode(str(rate), (drift + rate,), per_hour, per_start) for rate, per_hour, per_start in units]
    return solve(Problem((Mode("off", (drift,), 0), *modes), (20,), (22,), (start_c,), HOURS)).cost


def check_against_the_optimum(replan_every, rooms):
    start_c = {name: start_c for name, (_, start_c, _) in rooms.items()}
    plant = ConstantRatePlant(constant_site(replan_every, rooms), start_c=start_c)
    # At the horizon itself the next day's plan begins, and may pay for a start.
    result = score(ClosedLoop(plant).run(HOURS * HOUR_S - 0.5))
    assert result.worst_k <= EPSILON_K and result.breaches == ()
    assert result.cost == pytest.approx(sum(optimum(*case) for case in rooms.values()), rel=0.01)


@pytest.mark.parametrize("replan_every", ["2min", "17min", "1h", "12h"])
@pytest.mark.parametrize("case", CASES)
def test_with_a_perfect_model_the_loop_costs_the_optimum_however_often_it_replans(case, replan_every):
    check_against_the_optimum(replan_every, {"den": CASES[case]})


def test_independent_rooms_each_cost_their_own_optimum():
    check_against_the_optimum("15min", {f"room{index}_": case for index, case in enumerate(CASES.values())})


def test_switches_fall_between_readings_and_replans():
    plant = ConstantRatePlant(constant_site("1h", {"den": (-1.1, 21.0, [(3.0, 2.0, 0.4)])}), start_c=21)
    trace = ClosedLoop(plant).run(6 * HOUR_S)
    assert any(switch.wall_s % 60 for switch in trace.switches)


def test_an_override_sent_from_outside_warms_the_real_room():
    loop = ClosedLoop(ThermalPlant(site_of(room(band=(17, 24)), actuator(more="heats = { den = 5 }"))))
    loop.send("leapstat/rooms/den/set", '{"band": [21, 23], "for": "4h"}')
    loop.run(3 * HOUR_S)
    assert json.loads(loop.published["leapstat/rooms/den"])["low"] == 21
    assert loop.status().rooms["den"].band_c == (21, 23)
    assert loop.building.temp_c("den") > 20.8
