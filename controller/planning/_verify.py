"""The one verifier. It runs a schedule without unrolling it, so a billion leaps take no longer than one."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, isclose
from sys import float_info

from controller.planning.problem import Mode, Problem
from controller.planning.schedule import Action, Mix, Repeat, Schedule, Step, expand

_TOLERANCE = 1e-7
"""How far past its edge a room may go and still count as inside, as a share of the band's width."""

_HORIZON_TOLERANCE = 1e-9
_DRIFT_TOLERANCE = 1e-9
"""An endless cycle counts as closed if it drifts by no more than this share of the distance it travels."""
_ROUND_OFF = 4 * float_info.epsilon


class ScheduleError(RuntimeError):
    """A schedule is malformed, or is not what its solver claimed. This is a bug, not bad input."""


@dataclass(frozen=True, slots=True)
class Verdict:
    """What a schedule does. Tuples have one entry for each room, and excursions include the start."""

    cost: float
    """The total, or the long-run average per hour if the schedule is endless."""
    hours: float
    end: tuple[float, ...]
    """For an endless schedule, the state at which its endless step begins."""
    below_k: tuple[float, ...]
    above_k: tuple[float, ...]
    fills_horizon: bool
    in_band: bool
    """No excursion is more than `_TOLERANCE` and round-off."""
    has_mix: bool

    @property
    def excursion_k(self) -> float:
        """The furthest that any room strays from its band."""
        return max(*self.below_k, *self.above_k)

    @property
    def limit_safe(self) -> bool:
        """It lasts the horizon, and every state between its actions and mixes is inside the bands."""
        return self.fills_horizon and self.in_band

    @property
    def safe(self) -> bool:
        return self.limit_safe and not self.has_mix

    def epsilon_safe(self, epsilon: float) -> bool:
        """It lasts the horizon, has no mix left, and strays by less than `epsilon`."""
        return self.fills_horizon and not self.has_mix and (self.in_band or self.excursion_k < epsilon)


def verify(problem: Problem, schedule: Schedule) -> Verdict:
    """Run `schedule` from the problem's start, which may be outside the bands.

    An unsafe schedule gets a verdict that says so. Only a malformed one raises `ScheduleError`.
    """
    modes = {mode.name: mode for mode in problem.modes}
    cycle = _endless_cycle(schedule)
    run = _Run(modes, len(problem.start), schedule if cycle is None else schedule[:-1])
    end = tuple([start + change for start, change in zip(problem.start, run.change, strict=True)])
    if cycle is None:
        hours, cost = run.hours, run.cost - _prepaid(problem, modes, schedule)
    else:
        hours, cost = inf, run.continue_for_ever(cycle)
    below, above, in_band = [], [], True
    for room, (low, high, start) in enumerate(zip(problem.low, problem.high, problem.start, strict=True)):
        under, over = low - (start + run.lowest[room]), start + run.highest[room] - high
        allowed = _TOLERANCE * (high - low) + _ROUND_OFF * (run.travel[room] + abs(start))
        in_band = in_band and under <= allowed and over <= allowed
        below.append(max(under, 0.0))
        above.append(max(over, 0.0))
    fills_horizon = isclose(hours, problem.horizon_h, rel_tol=_HORIZON_TOLERANCE)
    return Verdict(cost, hours, end, tuple(below), tuple(above), fills_horizon, in_band, run.has_mix)


def _endless_cycle(schedule: Schedule) -> Action | Repeat | None:
    last = schedule[-1] if schedule else None
    if (isinstance(last, Action) and last.hours == inf) or (isinstance(last, Repeat) and last.count == inf):
        return last
    return None


def _prepaid(problem: Problem, modes: Mapping[str, Mode], schedule: Schedule) -> float:
    """The start cost that the first action is spared because its mode is already running."""
    first = next(expand(schedule), None) if problem.running is not None else None
    return modes[first.mode].start_cost if isinstance(first, Action) and first.mode == problem.running else 0


class _Run:
    """The net effect of some steps, with temperatures as offsets from wherever they begin."""

    def __init__(self, modes: Mapping[str, Mode], rooms: int, steps: Schedule) -> None:
        self._modes = modes
        self.change = [0.0] * rooms
        self.lowest = [0.0] * rooms
        self.highest = [0.0] * rooms
        self.travel = [0.0] * rooms  # Distance up plus distance down: the scale of round-off.
        self.hours = self.cost = 0.0
        self.has_mix = False
        for step in steps:
            self._add(step)

    def continue_for_ever(self, last: Action | Repeat) -> float:
        """Take in the endless step's excursions, and return its cost per hour."""
        body = self._body(last.steps if isinstance(last, Repeat) else (Action(last.mode, 1.0),))
        if body.hours <= 0:
            raise ScheduleError("an endless repeat takes no time")
        self._add_repeat(body, 1)
        for room, drift in enumerate(body.change):
            if abs(drift) > _DRIFT_TOLERANCE * body.travel[room]:
                (self.highest if drift > 0 else self.lowest)[room] = drift * inf
        return body.cost / body.hours if isinstance(last, Repeat) else self._modes[last.mode].cost_per_hour

    def _body(self, steps: Schedule) -> "_Run":
        if not steps:
            raise ScheduleError("a repeat has no steps")
        return _Run(self._modes, len(self.change), steps)

    def _add(self, step: Step) -> None:
        if isinstance(step, Repeat):
            if not (1 <= step.count < inf and step.count == int(step.count)):
                raise ScheduleError(f"cannot repeat {step.count} times here")
            self._add_repeat(self._body(step.steps), step.count)
            return
        if isinstance(step, Mix):
            self.has_mix = True
            for name, hours in step.hours.items():
                if not self._move(name, hours).free:
                    raise ScheduleError(f"mode {name!r} has a start cost, so it cannot be in a mix")
        else:
            self._move(step.mode, step.hours)
        for room, offset in enumerate(self.change):
            if offset < self.lowest[room]:
                self.lowest[room] = offset
            elif offset > self.highest[room]:
                self.highest[room] = offset
            elif offset != offset:
                raise ScheduleError("a rate is not a number")

    def _move(self, name: str, hours: float) -> Mode:
        mode = self._modes.get(name)
        if mode is None:
            raise ScheduleError(f"there is no mode {name!r}")
        if not 0 <= hours < inf:
            raise ScheduleError(f"mode {name!r} cannot run for {hours} hours here")
        for room, rate in enumerate(mode.rate):
            self.change[room] += rate * hours
            self.travel[room] += abs(rate) * hours
        self.hours += hours
        self.cost += mode.start_cost + mode.cost_per_hour * hours
        return mode

    def _add_repeat(self, body: "_Run", count: float) -> None:
        # Each pass is the one before, moved by the same drift, so the extremes are in the first or the last.
        for room, drift in enumerate(body.change):
            first = self.change[room]
            last = first + (count - 1) * drift
            self.lowest[room] = min(self.lowest[room], min(first, last) + body.lowest[room])
            self.highest[room] = max(self.highest[room], max(first, last) + body.highest[room])
            self.change[room] += count * drift
            self.travel[room] += count * body.travel[room]
        self.hours += count * body.hours
        self.cost += count * body.cost
        self.has_mix = self.has_mix or body.has_mix
