"""A building under one thermostat for each heater and cooler of each room."""

from bisect import bisect_right
from collections.abc import Callable
from contextlib import closing

from controller.site.calendar import band_timeline
from controller.site.timeline import Band, Timeline
from simulators.building import Building
from simulators.plants import Plant
from simulators.rivals._home_rule import USUAL_HOME_RULE, HomeRule
from simulators.rivals._panel import Panel
from simulators.rivals._stages import LOOK_AHEAD_S, TICK_S, Stage, stages_of
from simulators.rivals.thermostats import Thermostat, View
from simulators.score import COMFORT_LIMIT_KH, score
from simulators.trace import Trace

_STAGE_GAP_K = 0.3
"""A dearer second heater joins in only when the room is this much colder."""
_RAMPS_K_PER_H = (6.0, 3.0, 2.0, 1.4, 1.0, 0.7, 0.5, 0.3)


def run_thermostat(
    plant: Plant,
    law: Callable[[], Thermostat],
    duration_s: float,
    ramp_k_per_h: float = 1.0,
    rule: HomeRule = USUAL_HOME_RULE,
) -> Trace:
    """Before a band narrows, the setpoint climbs towards it at `ramp_k_per_h`: the early start."""
    site, building = plant.site, Building(plant)
    panel, end_s = Panel(building, rule), plant.wall_s + duration_s
    thermostats = {stage: law() for stage in stages_of(plant)}
    bands = {room: band_timeline(site, room, plant.wall_s, end_s + LOOK_AHEAD_S) for room in site.rooms}
    next_tick_s = plant.wall_s
    while (wall_s := building.wall_s) < end_s:
        building.due_readings_c()
        outdoor_c = plant.outdoor_c if site.outdoor else None
        if wall_s >= next_tick_s:
            next_tick_s += TICK_S
        wake_s = min(end_s, next_tick_s, building.next_reading_s)
        calls: list[tuple[float, str]] = []
        for stage, thermostat in thermostats.items():
            band_c = _ramped_band_c(bands[stage.room], wall_s, ramp_k_per_h)
            boost_k = panel.home.boost_k(stage.actuator, band_c[1] - band_c[0])
            room_c = building.last_readings_c[stage.room] - (boost_k if stage.heats else -boost_k)
            view = _view(stage, wall_s, band_c, room_c, outdoor_c)
            if (until_s := thermostat.calls_until_s(view)) > wall_s:
                calls.append((view.room_k, stage.actuator))
                wake_s = min(wake_s, until_s)
        panel.serve([actuator for _, actuator in sorted(calls)])
        panel.advance(wake_s)
    return building.trace


def best_run(
    make_plant: Callable[[], Plant],
    law: Callable[[], Thermostat],
    duration_s: float,
    settle_s: float = 0.0,
    rule: HomeRule = USUAL_HOME_RULE,
) -> Trace:
    """The run with the latest early start that keeps comfort, chosen in hindsight so as to be fair to it.

    If none keeps comfort, it is the latest that comes close to the best of them.
    """
    tried: list[tuple[float, Trace]] = []
    for ramp_k_per_h in _RAMPS_K_PER_H:
        with closing(make_plant()) as plant:
            trace = run_thermostat(plant, law, duration_s, ramp_k_per_h, rule)
        discomfort_kh = score(trace, settle_s).discomfort_kh
        if discomfort_kh <= COMFORT_LIMIT_KH or not any(room.schedule for room in plant.site.rooms.values()):
            return trace
        tried.append((discomfort_kh, trace))
    least_kh = min(discomfort_kh for discomfort_kh, _ in tried)
    return next(trace for discomfort_kh, trace in tried if discomfort_kh <= least_kh + COMFORT_LIMIT_KH / 2)


def _ramped_band_c(bands: Timeline[Band], wall_s: float, ramp_k_per_h: float) -> Band:
    low_c, high_c = now_c = bands.at(wall_s)
    coming = range(bisect_right(bands.starts_s, wall_s), bisect_right(bands.starts_s, wall_s + LOOK_AHEAD_S))
    for index in coming:
        slack_k = ramp_k_per_h * (bands.starts_s[index] - wall_s) / 3600
        low_c = max(low_c, bands.values[index][0] - slack_k)
        high_c = min(high_c, bands.values[index][1] + slack_k)
    return (low_c, high_c) if low_c < high_c else now_c


def _view(stage: Stage, wall_s: float, band_c: Band, room_c: float, outdoor_c: float | None) -> View:
    low_c, high_c = band_c
    sign, edge_c = (1, low_c) if stage.heats else (-1, high_c)
    outdoor_k = 0.0 if outdoor_c is None else sign * (outdoor_c - edge_c)
    room_k = sign * (room_c - edge_c) + _STAGE_GAP_K * stage.is_backup
    return View(wall_s, room_k, outdoor_k, high_c - low_c)
