"""What makes a problem fit to solve. Kept out of `Problem`, which the daemon builds by the hundred."""

from collections import Counter
from math import inf

from controller.errors import InputError
from controller.planning.problem import HAIR, Mode, Problem

_MAX_ROOMS = 500
_MAX_MODES = 2_000
_MAX_MODES_IN_ONE_ROOM = 100
"""Lower than `_MAX_MODES` because the one-room solvers look at every pair of modes."""
_MAX_NAME_LENGTH = 200
SMALLEST, LARGEST = 1e-30, 1e30
"""Numbers other than 0 lie between these in size, so that products of a few stay within a float."""
_MAX_CROSSINGS = 1e15
"""Past this many crossings of a band, a float cannot tell the horizon from one crossing more."""


def validate(problem: Problem) -> None:
    """Raise `InputError`, naming the key and the fix, unless the problem makes sense and is within limits."""
    _check_sizes(problem)
    _check_names(problem)
    for room, band in enumerate(zip(problem.low, problem.high, problem.start, strict=True)):
        _check_band(room, *band)
    if problem.horizon_h != inf:
        _check_amount(problem.horizon_h, "horizon")
    for index, mode in enumerate(problem.modes):
        _check_mode(problem, mode, f"modes[{index}]")


def _check_sizes(problem: Problem) -> None:
    rooms = len(problem.low)
    if not rooms:
        raise InputError("low is empty. Give low, high and start one number for each room.")
    if not problem.modes:
        raise InputError("modes is empty. Give at least one mode.")
    if rooms > _MAX_ROOMS:
        raise InputError(
            f"there are {rooms} rooms, and the limit is {_MAX_ROOMS}. Plan separate groups apart."
        )
    most, scope = (_MAX_MODES_IN_ONE_ROOM, " for one room") if rooms == 1 else (_MAX_MODES, "")
    if len(problem.modes) > most:
        raise InputError(f"there are {len(problem.modes)} modes, and the limit{scope} is {most}. Use fewer.")
    lists = {"high": problem.high, "start": problem.start}
    lists |= {f"modes[{index}].rate": mode.rate for index, mode in enumerate(problem.modes)}
    for key, values in lists.items():
        if len(values) != rooms:
            raise InputError(
                f"{key} has length {len(values)}, but low has length {rooms}. "
                "Give each one number for each room."
            )


def _check_names(problem: Problem) -> None:
    names = [mode.name for mode in problem.modes]
    for index, name in enumerate(names):
        if not name.strip() or len(name) > _MAX_NAME_LENGTH:
            raise InputError(
                f"modes[{index}].name must have 1 to {_MAX_NAME_LENGTH} characters, not all blank."
            )
    if len(set(names)) < len(names):
        [(name, _)] = Counter(names).most_common(1)
        raise InputError(f"modes has a duplicate name, {name!r}. Give each mode its own name.")
    if problem.running is not None and problem.running not in names:
        raise InputError(
            f"running is {problem.running[:40]!r}, which is not a mode. Name one, or leave it out."
        )


def _check_band(room: int, low: float, high: float, start: float) -> None:
    for key, value in (("low", low), ("high", high), ("start", start)):
        _check_number(value, f"{key}[{room}]")
    if low >= high:
        raise InputError(f"low[{room}] is {low}, but must be below high[{room}], which is {high}.")
    hair = HAIR * (high - low)
    if not low - hair <= start <= high + hair:
        raise InputError(
            f"start[{room}] is {start}, outside the band from {low} to {high}. "
            "Move the start into the band, or widen the band."
        )


def _check_mode(problem: Problem, mode: Mode, where: str) -> None:
    _check_amount(mode.cost_per_hour, f"{where}.cost_per_hour")
    _check_amount(mode.start_cost, f"{where}.start_cost")
    for room, rate in enumerate(mode.rate):
        if not SMALLEST <= abs(rate) <= LARGEST:
            _check_number(rate, f"{where}.rate[{room}]")
        if _MAX_CROSSINGS * (problem.high[room] - problem.low[room]) < abs(rate) * problem.horizon_h < inf:
            raise InputError(
                f"{where}.rate[{room}] crosses the band more than {_MAX_CROSSINGS:g} times in the horizon, "
                'which is the limit. Shorten the horizon, or make it "inf".'
            )


def _check_amount(value: float, key: str) -> None:
    _check_number(value, key)
    if value < 0:
        raise InputError(f"{key} is {value}, but cannot be negative. Use 0 or more.")


def _check_number(value: float, key: str) -> None:
    if not -inf < value < inf:
        raise InputError(f"{key} is {'NaN' if value != value else 'infinite'}, but must be a finite number.")
    if value and not SMALLEST <= abs(value) <= LARGEST:
        raise InputError(
            f"{key} is {value:g}, but its size must be 0, or between {SMALLEST:g} and {LARGEST:g}."
        )
