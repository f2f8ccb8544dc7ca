"""Settings for the equipment's own controller: as an owner would leave them, and tuned in hindsight."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from simulators.plants import Plant
from simulators.plants.base import Array
from simulators.rivals._own_control import Curve, run_own_control
from simulators.rivals._tuned import ComfortLimits
from simulators.score import score
from simulators.trace import Trace

_RANGES = {
    "offset_k": (-1.5, 2.5),
    "slope": (0.3, 1.2),
    "influence_per_k": (0.0, 0.6),
    "cut_off_k": (0.3, 3.0),
    "setback_k": (0.0, 5.0),
    "early_h_per_k": (0.1, 4.0),
    "boost_k": (0.0, 9.0),
    "coast_k": (0.0, 3.0),
    "push": (0.0, 1.2),
}
_SEARCH_FROM = Curve(0.3, 0.7, 0.2, 2.0, 2.0, 1.5, 2.5, 0.3, 0.3)
_COST_PER_K = 0.09
"""About what a kelvin more in every room adds to the bill, as a share."""
_SHIFTS_K = np.linspace(-1, 3, 41)
_DIAL_RUNS = 7


def dialled_run(
    make_plant: Callable[[], Plant],
    curve: Curve,
    duration_s: float,
    limits: ComfortLimits,
    settle_s: float = 0.0,
) -> tuple[Trace, Curve]:
    """Move only the target, by bisection, to the cheapest that keeps the limits or else comes nearest."""
    tried: list[tuple[tuple[float, float], Trace, Curve]] = []
    step_k = 0.64
    for _ in range(_DIAL_RUNS):
        with closing(make_plant()) as plant:
            trace = run_own_control(plant, curve, duration_s)
        result = score(trace, settle_s)
        tried.append(((max(1.0, limits.share_used(result)), result.cost), trace, curve))
        short_k, _ = _shortfall(trace, limits, settle_s)
        step_k = step_k if abs(short_k) > step_k else step_k / 2
        curve = replace(curve, offset_k=curve.offset_k + (step_k if short_k > 0 else -step_k))
    return min(tried, key=lambda found: found[0])[1:]


def tuned_curve(
    make_plant: Callable[[], Plant], duration_s: float, limits: ComfortLimits, settle_s: float, runs: int
) -> Curve:
    """The best that a seeded evolution strategy finds in this many runs. It still needs `dialled_run`.

    A run that is too cold or needlessly warm is charged what it would cost at just enough comfort.
    """
    low, high = np.array([*_RANGES.values()]).T

    def curve_at(point: Array) -> Curve:
        return Curve(**dict(zip(_RANGES, (low + point * (high - low)).tolist(), strict=True)))

    def merit(point: Array) -> float:
        with closing(make_plant()) as plant:
            trace = run_own_control(plant, curve_at(point), duration_s)
        short_k, excess = _shortfall(trace, limits, settle_s)
        return score(trace, settle_s).cost * (1 + _COST_PER_K * (short_k + short_k**2) + 0.03 * excess)

    rng, size = np.random.default_rng(0), 12
    weights = np.log(4.5 / np.arange(1, 5))
    centre = (np.array([getattr(_SEARCH_FROM, name) for name in _RANGES]) - low) / (high - low)
    best = merit(centre), centre
    for spread in np.geomspace(0.22, 0.03, runs // size):
        steps = spread * rng.normal(size=(size // 2, len(centre)))
        steps[:, 0] /= 2  # The offset matters most, and is soon found.
        points = np.clip(centre + np.vstack([steps, -steps]), 0, 1)
        ranked = sorted(((merit(point), point) for point in points), key=lambda found: found[0])
        centre = np.average([point for _, point in ranked[: len(weights)]], axis=0, weights=weights)
        best = min(best, ranked[0], key=lambda found: found[0])
    return curve_at(best[1])


def _shortfall(trace: Trace, limits: ComfortLimits, settle_s: float) -> tuple[float, float]:
    """How many kelvins further into their bands the rooms would have to be to just keep the limits.

    Also the share by which the far edge of the bands alone exceeds the limits, which no such shift mends.
    """
    site, times_s = trace.site, np.array(trace.times_s)
    judged = times_s >= times_s[0] + settle_s
    near_k, far_k = [], []
    rooms_c = {room: temps_c for room, temps_c in trace.temps_c().items() if not site.rooms[room].is_tank}
    for room, temps_c in rooms_c.items():
        low_c, high_c = trace.bands_c(room, times_s[judged])
        cold_k, warm_k = low_c - temps_c[judged], temps_c[judged] - high_c
        heated = any(room in actuator.heats for actuator in site.actuators.values())
        cooled = any(room in actuator.cools for actuator in site.actuators.values())
        near_k += [cold_k] * heated + [warm_k] * cooled
        far_k += [cold_k] * (not heated) + [warm_k] * (not cooled)

    def shares_used(outside_k: Array) -> Array:
        hours = 24 / judged.sum() / len(rooms_c)
        beyond_k = outside_k - site.control.epsilon_k
        daily_kh = [np.maximum(k, 0).sum(axis=-1) * hours for k in (outside_k, beyond_k)]
        return np.array([daily_kh[0] / limits.outside_kh, daily_kh[1] / limits.beyond_epsilon_kh])

    far = shares_used(np.ravel(far_k))
    used = (shares_used(np.ravel(near_k) - _SHIFTS_K[:, None]) + np.minimum(far, 0.8)[:, None]).max(axis=0)
    return float(np.interp(-1, -used, _SHIFTS_K)), max(0.0, float(far.max()) - 0.8)
