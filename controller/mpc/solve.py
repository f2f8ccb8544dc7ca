"""The five stages, from a problem through its limit-safe abstract schedule to a verified ε-safe schedule."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.mpc import _tuning
from controller.mpc._abstract import JointSchedule, as_joint_schedule
from controller.mpc._actions import choose_actions
from controller.mpc._bound import lower_bound
from controller.mpc._mixes import solve_mixes
from controller.mpc._model import Model
from controller.mpc._objective import Objective, make_objective
from controller.mpc._relax import Relaxation, relax
from controller.mpc._rounds import make_real
from controller.mpc._steps import Steps, make_steps
from controller.mpc._verify import Verdict, verify_abstract, verify_commands
from controller.mpc.problem import ChainedProblem
from controller.planning import ScheduleError
from controller.thermal.dynamics import MASS, Floats

_ROUND_OFF = 1e-7


@dataclass(frozen=True, slots=True)
class ChainedPlan:
    times_h: Floats
    on: NDArray[np.bool_]
    """For each step between two of `times_h`, and each actuator."""
    air: Floats
    """At each of `times_h`, for each room."""
    cost: float
    lower_bound: float
    epsilon: float
    """What the plan keeps to, apart from any shortfall. Only minimum times make it more than was asked."""
    shortfall_kh: Floats
    """For each room. All zero unless a room starts outside its band or the actuators cannot hold it."""
    optimal: bool = False
    """Whether it is proved that no schedule which keeps to the band is cheaper."""
    shares: Floats | None = None
    """For each step, the share of each mode. Only an actuator that takes a level has fractions."""
    abstract: JointSchedule | None = None
    abstract_air: Floats | None = None
    """At each boundary of the abstract schedule, for each room."""
    limit_safe: bool = False


def solve_chained(problem: ChainedProblem) -> ChainedPlan:
    """There is always a plan: first the least shortfall, shared between rooms, and then the least cost."""
    model = Model(problem)
    objective, steps = make_objective(model), make_steps(model)
    relaxation = relax(model, objective)
    abstract = _abstract_schedule(model, objective, relaxation, steps)
    abstract_air, abstract_outside_k = verify_abstract(model, abstract.timetable(model))
    verdict = _epsilon_safe(model, abstract, abstract_air, abstract_outside_k, steps)

    bound, for_all_schedules = lower_bound(model, relaxation, verdict)
    tolerance = _ROUND_OFF * (1 + abs(verdict.cost))
    if bound > verdict.cost + tolerance:
        raise ScheduleError(f"the lower bound {bound:g} is above the plan's cost {verdict.cost:g}")
    epsilon = max(
        problem.epsilon,
        min(verdict.excursion_k, problem.epsilon + _tuning.FORCED_LEEWAY * _forced_overflow_k(model)),
    )
    limit_safe = abstract_outside_k <= _tuning.INSIDE_K
    shortfall_kh = verdict.shortfall_kh(epsilon)
    return ChainedPlan(
        times_h=verdict.timetable.times_h,
        on=model.by_actuator(verdict.timetable.shares) > 0.5,
        air=verdict.air,
        cost=verdict.cost,
        lower_bound=verdict.cost if abs(bound - verdict.cost) <= tolerance else bound,
        epsilon=epsilon,
        shortfall_kh=shortfall_kh,
        optimal=for_all_schedules
        and limit_safe
        and not shortfall_kh.any()
        and bound >= verdict.cost - tolerance,
        shares=verdict.timetable.shares,
        abstract=abstract,
        abstract_air=abstract_air,
        limit_safe=limit_safe,
    )


def _abstract_schedule(
    model: Model, objective: Objective, relaxation: Relaxation, steps: Steps
) -> JointSchedule:
    """Stages 2 and 3.

    Stage 2 lets a room graze a limit to save a start, and counts on stage 3 to mend that. Where it could not,
    stage 2 is asked once more, with limits that are tighter by what was missed. A follower knows the limits
    only through the relaxation, so where its runs turn out poorly, it is made to follow that more closely.
    """
    mixes = solve_mixes(model, objective, choose_actions(model, objective, relaxation, steps))
    grazes = _tuning.INSIDE_K < mixes.outside_k < _tuning.GRAZE_K
    excess = mixes.score - mixes.starting - relaxation.score
    poor = bool(model.following.any()) and excess > _tuning.POOR_PLAN * abs(mixes.outlay) + _ROUND_OFF
    if (grazes or poor) and len(model.problem.dynamics) <= _tuning.MOST_ASKED_AGAIN:
        margin_k = grazes * (2 * mixes.outside_k + _tuning.LINEARISATION_K)
        actions = choose_actions(model, objective, relaxation, steps, margin_k, again=poor)
        mixes = min(mixes, solve_mixes(model, objective, actions), key=lambda found: found.rank)
    return as_joint_schedule(model, mixes.timetable)


def _epsilon_safe(
    model: Model, abstract: JointSchedule, air: Floats, outside_k: float, steps: Steps
) -> Verdict:
    """Stages 4 and 5. Narrower rounds are tried until they add at most ε to the abstract schedule's miss."""
    problem = model.problem
    has_rounds = ((model.has_modes | ~model.paid) & ~model.continuous).any()
    starts_outside = ((air[0] < problem.low[0]) | (air[0] > problem.high[0])).any()
    for swing_k in _tuning.SWINGS_K if has_rounds else _tuning.SWINGS_K[:1]:
        verdict = verify_commands(model, make_real(model, abstract, air, swing_k), steps.times_h)
        judged = verdict.timetable.times_h[:-1] >= _tuning.FIRST_PERIOD_H * starts_outside
        if verdict.outside_k[judged].max(initial=0) <= outside_k + problem.epsilon:
            break
    return verdict


def _forced_overflow_k(model: Model) -> float:
    """Half of what the shortest run or rest of a room's gentlest actuator overflows its band by."""
    problem, rules = model.problem, model.rules
    drift = model.drift_k_per_h((problem.low + problem.high) / 2, problem.start[:, MASS])
    gentlest_k = np.full_like(drift, np.inf)
    for j, source in enumerate(rules.sources):
        effect = problem.effects_k_per_h[j]
        on_h, off_h = (
            max(rules.min_on_h[j], rules.min_on_h[source]),
            max(rules.min_off_h[j], rules.min_off_h[source]),
        )
        swing_k = np.maximum(np.abs(effect + drift) * on_h, np.abs(drift) * off_h) * (not model.modulated[j])
        smoothed_k = swing_k / model.ripple_smoothing[j]
        np.minimum(gentlest_k, smoothed_k, out=gentlest_k, where=(effect + drift) * drift < 0)
    overflow_k = (gentlest_k - problem.high + problem.low) / 2
    return float(overflow_k.max(initial=0, where=np.isfinite(overflow_k)))
