"""Problems from, and plans to, the JSON of `leapstat plan`."""

import json
import re
from collections import Counter
from difflib import get_close_matches
from math import inf
from typing import Any

from controller import _loose_json
from controller._decoding import UNDECODED
from controller._typed import Spellings, duration_s, plain, split_number
from controller.errors import InputError
from controller.planning.plan import Plan
from controller.planning.problem import Mode, Problem
from controller.planning.schedule import Action, Mix, Step

_ENDLESS = "inf"
_ENDLESS_WORDS = (_ENDLESS, "infinite", "infinity", "endless", "forever", "∞")
# The units that a key's numbers may be typed with. Only those that need no converting are taken.
_DEGREES = "(°|°?[ck]|degrees?)"
_MONEY = "([€£$¥]|eur|gbp|usd)"
_HOURLY = "(/|per)(h|hr|hour)"
_CODE_PAGE = "is in a code page such as Windows-1252. Save the file as UTF-8."
_MAX_VALUES = 2_000_000
"""More than the largest valid problem holds. Counting first spares parsing a file that must be refused."""


def parse_problem(text: str) -> Problem:
    """Read one problem. This checks keys and types, and leaves the values to `validate`."""
    if sum(map(text.count, ",[{")) > _MAX_VALUES:
        raise InputError(f"this has more than the limit of {_MAX_VALUES:,} values. Use fewer rooms or modes.")
    try:
        # Whole numbers are read as floats, so that one with thousands of digits is just out of range.
        document = _loose_json.loads(text, object_pairs_hook=_without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}" if "\n" in text else f"column {error.colno}"
        raise InputError(f"not valid JSON at {place}: {_syntax_fault(error)}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a problem.") from None
    document = _fields(document, "the problem", ("modes", "low", "high", "start", "horizon"), ("running",))
    if not isinstance(document["modes"], list):
        raise _wrong("modes", document["modes"], "a list of modes")
    modes = tuple(_mode(mode, f"modes[{index}]") for index, mode in enumerate(document["modes"]))
    running = document.get("running")
    return Problem(
        modes=modes,
        low=_numbers(document["low"], "low", _DEGREES),
        high=_numbers(document["high"], "high", _DEGREES),
        start=_numbers(document["start"], "start", _DEGREES),
        horizon_h=_horizon_h(document["horizon"]),
        running=None
        if running is None
        else Spellings(mode.name for mode in modes).name(_name(running, "running")),
    )


def plan_document(plan: Plan) -> dict[str, Any]:
    """The plan as a value for `json.dumps`, leaving out what it does not have."""
    document = {
        "status": plan.status.value,
        "method": plan.method,
        "cost": plan.cost,
        "lower_bound": plan.lower_bound,
        "rounded_cost": plan.rounded_cost,
        "abstract": None if plan.abstract is None else [_step(step) for step in plan.abstract],
        "schedule": None if plan.schedule is None else [_step(step) for step in plan.schedule],
        "reason": plan.reason,
    }
    return {key: value for key, value in document.items() if value is not None}


def _step(step: Step) -> dict[str, Any]:
    if isinstance(step, Action):
        return {"mode": step.mode, "hours": _ENDLESS if step.hours == inf else step.hours}
    if isinstance(step, Mix):
        return {"mix": dict(step.hours)}
    count = _ENDLESS if step.count == inf else int(step.count)
    return {"repeat": count, "steps": [_step(inner) for inner in step.steps]}


def _syntax_fault(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos :]
    if UNDECODED.search(rest[:12]) or UNDECODED.search(error.doc[max(error.pos - 2, 0) : error.pos]):
        return f"the text {_CODE_PAGE}"
    if error.msg == "Extra data":
        return "more follows the problem. For several problems, put one on each line of a .jsonl file."
    found = repr(rest[:12]) if rest.strip() else "the end of the text"
    return f"{error.msg}. It has {found} there."


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document = dict(pairs)
    if len(document) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {key[:40]!r} is given twice. Remove one.")
    return document


def _fields(
    given: object, where: str, required: tuple[str, ...], optional: tuple[str, ...]
) -> dict[str, Any]:
    """The object, with each key in its usual spelling."""
    if not isinstance(given, dict):
        raise _wrong(where, given, f"an object with the keys {', '.join(required)}")
    known = required + optional
    value = given
    if not given.keys() <= set(known):
        spellings = Spellings(known)
        value = _without_repeats([(spellings.key(key), field) for key, field in given.items()])
    for key in value:
        if key not in known:
            close = get_close_matches(key[:40].strip().lower(), known, n=1)
            fix = f"Did you mean {close[0]!r}?" if close else f"The keys are {', '.join(known)}."
            raise InputError(f"{where} has an unknown key {key[:40]!r}. {fix}")
    for key in required:
        if key not in value:
            raise InputError(f"{where} lacks the key {key!r}. It needs {', '.join(required)}.")
    return value


def _mode(value: Any, where: str) -> Mode:
    value = _fields(value, where, ("name", "rate", "cost_per_hour"), ("start_cost",))
    return Mode(
        name=_name(value["name"], f"{where}.name"),
        rate=_numbers(value["rate"], f"{where}.rate", _DEGREES + _HOURLY),
        cost_per_hour=_number(value["cost_per_hour"], f"{where}.cost_per_hour", f"{_MONEY}({_HOURLY})?"),
        start_cost=_number(value.get("start_cost", 0.0), f"{where}.start_cost", _MONEY),
    )


def _name(value: object, where: str) -> str:
    if not isinstance(value, str):
        raise _wrong(where, value, "a mode's name in quotes")
    if UNDECODED.search(value):
        raise InputError(f"{where} {_CODE_PAGE}")
    return value


def _horizon_h(value: object) -> float:
    if isinstance(value, str):
        if plain(value) in _ENDLESS_WORDS:
            return inf
        if (seconds := duration_s(value)) is not None:
            return seconds / 3600
        value = _typed_number(value, "horizon", "")
    if not isinstance(value, float) or value == inf:
        raise _wrong("horizon", value, f'a finite number of hours, or "{_ENDLESS}" in quotes')
    return value


def _numbers(value: object, where: str, units: str) -> tuple[float, ...]:
    if isinstance(value, float | str):
        return (_number(value, where, units),)
    if not isinstance(value, list):
        raise _wrong(where, value, "a list with one number for each room, such as [20]")
    return tuple(_number(entry, f"{where}[{index}]", units) for index, entry in enumerate(value))


def _number(value: object, where: str, units: str) -> float:
    number = _typed_number(value, where, units) if isinstance(value, str) else value
    if not isinstance(number, float):
        raise _wrong(where, value, "a number, such as 1.5")
    return number


def _typed_number(text: str, where: str, units: str) -> float | str:
    """The text comes back as it is if it is no number, or has a unit that does not fit."""
    try:
        found = split_number(text)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return found[0] if found and re.fullmatch(f"({units})?", found[1]) else text


def _wrong(where: str, value: object, wanted: str) -> InputError:
    if isinstance(value, list | dict):
        found = "a list" if isinstance(value, list) else "an object"
    else:
        found = json.dumps(value)[:40]
    return InputError(f"{where} is {found}, but must be {wanted}.")
