"""A lower bound on the cost, by weak duality.

Put any price on each limit of the air and on the cap. Then no schedule that keeps to them can cost less than
the best that the actuators could do, step by step, when paid for their heat at those prices. That holds
whatever the prices are, and the relaxation only supplies good ones. Starts are left out, which only lowers
it.
"""

from collections.abc import Iterator

import numpy as np

from controller.mpc._model import Indices, Model, edge_limits
from controller.mpc._relax import Relaxation
from controller.mpc._verify import Verdict
from controller.thermal.dynamics import AIR, Floats, gather_h

_SCALES = np.array([0.0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0, 1.05])
"""The prices are tried at several scales, since they were found for longer steps than these."""


def lower_bound(model: Model, relaxation: Relaxation, verdict: Verdict) -> tuple[float, bool]:
    """The bound, for schedules that keep inside the band wherever the verified one does, and no further out.

    Such a schedule may hold any mix in each of the verdict's steps. The second result says whether the bound
    also holds for those that switch within a step: it does if heat is worth the same throughout each step.
    """
    problem, times_h = model.problem, verdict.timetable.times_h
    hours, period = np.diff(times_h), problem._period_at(times_h[:-1])
    low, high = edge_limits(problem.low[period], problem.high[period])
    low, high = np.minimum(low, verdict.air[1:]), np.maximum(high, verdict.air[1:])
    prices = _spread(model, hours, period, relaxation.band_prices)

    # Going backwards: what a unit of each modal component at the end of each step earns at those prices.
    fading = np.exp(-model.decay_per_h * hours[:, None, None])
    earned = prices[..., None] * model.readout[:, AIR]
    backwards = list(earned[::-1])
    for later, earlier, kept in zip(backwards, backwards[1:], fading[::-1], strict=False):
        earlier += kept * later
    worth = earned * gather_h(model.decay_per_h, hours[:, None, None])
    unaided = (earned[0] * fading[0] * model.start).sum()
    unaided += ((worth * model.push_gain).sum(axis=2) * problem.push_k_per_h[period]).sum()
    owed = (prices * np.where(prices > 0, low, high)).sum() - unaided

    power_prices = (relaxation.power_prices / problem.hours)[period] * hours
    drawn_kw = (model.by_actuator(verdict.timetable.shares) > 0.5) @ problem.powers_kw
    owed -= power_prices @ np.maximum(model.rules.usable_kw if model.rules.capped else 0, drawn_kw)
    heat_pay = np.tensordot(worth, model.gain, ([1, 2], [1, 2]))[:, model.owner] * model.output[period]
    cost = (verdict.cost_per_hour * hours[:, None])[:, model.owner] * model.power[period]
    rent = _SCALES[:, None, None] * np.outer(power_prices, problem.powers_kw)
    net = cost - _SCALES[:, None, None] * heat_pay
    bounds = _SCALES * owed + np.max(
        [
            _least(model, period, net - by_mode, rent) - in_any_case
            for by_mode, in_any_case in _savings(model, relaxation, hours, period)
        ],
        axis=0,
    )
    return float(bounds.max()), bool(model.constant_rates or bounds[0] >= bounds.max() - 1e-12)


def _savings(
    model: Model, relaxation: Relaxation, hours: Floats, period: Indices
) -> Iterator[tuple[Floats | float, float]]:
    """Ways to overstate what the surplus saves: for each step and mode, and whatever runs.

    The saving is concave in the total power, so any tangent lies above it. These touch it at no power, and at
    the relaxation's.
    """
    if not (grid := model.problem.grid):
        yield 0.0, 0.0
        return
    saving = np.maximum(grid.saving_per_kwh, 0)[period] * hours
    for power_kw in (0, model.delivered(relaxation.timetable, model.grid_kw).sum(axis=1, keepdims=True)):
        unused = grid.surplus_kw > power_kw
        by_mode = (saving * unused.mean(axis=1)[period])[:, None] * model.grid_kw[period]
        yield by_mode, float(saving @ (grid.surplus_kw * ~unused).mean(axis=1)[period])


def _spread(model: Model, hours: Floats, period: Indices, edge_prices: Floats) -> Floats:
    """Spread each edge's price over the steps around it, unless the band or a price changes there."""
    problem = model.problem
    changes = (np.diff(problem.low, axis=0) != 0) | (np.diff(problem.high, axis=0) != 0)
    changes |= np.diff(problem.cost_per_hour, axis=0).any(axis=1, keepdims=True)
    sharp = np.vstack([changes, np.ones_like(changes[:1], shape=(1, changes.shape[1]))])
    around_h = problem.hours + np.append(problem.hours[1:], 0)
    density = np.where(sharp, 0, edge_prices) / around_h[:, None]
    density[1:] += density[:-1].copy()
    prices: Floats = density[period] * hours[:, None]
    prices[np.searchsorted(period, np.arange(len(problem.hours)), "right") - 1] += np.where(
        sharp, edge_prices, 0
    )
    return prices


def _least(model: Model, period: Indices, net: Floats, rent: Floats) -> Floats:
    """For each scale, the least sum over the steps, when each source and its valves run only at a profit.

    `net` is each mode's cost less its pay, and `rent` is what each actuator owes for its share of the cap.
    """
    if not len(model.owner):
        return np.zeros(len(net))
    best = np.minimum.reduceat(net, model.first_mode, axis=2)
    total = net + rent[..., model.owner]
    for mode, source in enumerate(model.owner.tolist()):
        if source in model.rules.valves:
            valves = model.is_valve & (model.sources == source)
            supplied = best[..., valves] * model.output[period, mode, None] + rent[..., valves]
            total[..., mode] += np.minimum(supplied, 0).sum(axis=2)
    by_source = np.minimum.reduceat(total, model.first_mode, axis=2)[..., ~model.is_valve]
    return np.asarray(np.minimum(by_source, 0).sum(axis=(1, 2)))
