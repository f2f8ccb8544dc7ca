"""A proved lower bound on the cost, by weak duality.

Put any price on each limit of the air and on the cap. Then no schedule that keeps to them can cost
less than the best that equipment could do, step by step, when paid for its heat at those prices.
That holds whatever the prices are; the LP over the periods only supplies good ones.
"""

import numpy as np
from numpy.typing import NDArray

from controller.mpc._guide import edge_limits
from controller.mpc._mixes import cheapest_mixes
from controller.mpc._steering import Steering
from controller.mpc._steps import Steps
from controller.mpc.problem import ChainedProblem
from controller.thermal.dynamics import AIR, Floats

_SCALES = (0.0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 1.0, 1.05)


def lower_bound(problem: ChainedProblem, steering: Steering, steps: Steps, air: Floats) -> float:
    """For every schedule on these steps that is ε-safe wherever `air` is, and no further out elsewhere."""
    low, high = edge_limits(
        problem.low[steps.period] - problem.epsilon, problem.high[steps.period] + problem.epsilon
    )
    low, high = np.minimum(low, air[1:]), np.maximum(high, air[1:])
    last = np.searchsorted(steps.period, np.arange(len(problem.hours)), "right") - 1
    mixes = cheapest_mixes(
        problem, problem.cost_per_hour, (low[last], high[last]), steering.discomfort_per_k2_h / 100
    )
    prices = _spread(problem, steps, last, mixes.band_prices)

    # Going backwards: what a kelvin in each state, and so a push in each step, earns at those prices.
    worth, earned = np.zeros((len(problem.dynamics), 1, 3)), np.empty((*prices.shape, 3))
    for step in reversed(range(len(prices))):
        worth[:, 0, AIR] += prices[step]
        earned[step] = worth[:, 0]
        worth = worth @ steps.carry[step]
    push_worth = (earned * steps.response).sum(axis=2)
    unaided = (worth[:, 0] * problem.start).sum() + (push_worth * problem.push_k_per_h[steps.period]).sum()
    power_prices = (mixes.power_prices / problem.hours)[steps.period] * steps.hours
    owed = (prices * np.where(prices > 0, low, high)).sum() - unaided
    owed -= power_prices.sum() * min(problem.max_power_kw, problem.powers_kw.sum())
    paid = push_worth @ problem.effects_k_per_h.T - np.outer(power_prices, problem.powers_kw)
    cost = problem.cost_per_hour[steps.period] * steps.hours[:, None]
    return max(float(scale * owed + _least(problem, cost - scale * paid)) for scale in _SCALES)


def _spread(problem: ChainedProblem, steps: Steps, last: NDArray[np.int64], edge_prices: Floats) -> Floats:
    """Spread each edge's price over the steps around it, unless the band or a price changes there."""
    changes = np.diff(problem.low, axis=0).astype(bool) | np.diff(problem.high, axis=0).astype(bool)
    changes |= np.diff(problem.cost_per_hour, axis=0).any(axis=1, keepdims=True)
    sharp = np.vstack([changes, np.ones_like(changes[:1], shape=(1, changes.shape[1]))])
    around_h = problem.hours + np.append(problem.hours[1:], 0)
    density = np.where(sharp, 0, edge_prices) / around_h[:, None]
    density[1:] += density[:-1].copy()
    prices: Floats = density[steps.period] * steps.hours[:, None]
    prices[last] += np.where(sharp, edge_prices, 0)
    return prices


def _least(problem: ChainedProblem, net: Floats) -> float:
    """The least sum over steps, when each source and those that require it run only at a profit."""
    is_source = np.array(problem.sources) == np.arange(len(problem.sources))
    families = np.equal.outer(problem.sources, np.flatnonzero(is_source))
    return float(np.minimum(np.where(is_source, net, np.minimum(net, 0)) @ families, 0).sum())
