"""A plan as a table for people."""

from collections.abc import Iterator
from itertools import islice
from math import inf

from rich import box
from rich.table import Table
from rich.text import Text

from controller.cli._console import plain_console
from controller.planning import Action, Mode, Plan, Problem, Repeat, Schedule, Status, verify
from controller.planning.schedule import count_actions
from controller.text import printable

_MAX_ROWS = 200
_MAX_ROOMS_LISTED = 4


def print_plan(problem: Problem, plan: Plan, heading: str | None) -> None:
    console = plain_console()
    if heading:
        console.print(printable(heading), style="bold", soft_wrap=True)
    console.print(_summary(problem, plan), soft_wrap=True)
    if plan.reason:
        console.print(printable(plan.reason), soft_wrap=True)
    if plan.schedule:
        console.print(_table(problem, plan.schedule))
        console.print(_footer(problem, plan, plan.schedule), soft_wrap=True)
    if heading:
        console.print()


def _summary(problem: Problem, plan: Plan) -> str:
    summary = f"{plan.status.value.capitalize()} ({plan.method})"
    if plan.cost is None or plan.lower_bound is None:
        return f"{summary}."
    span = "per hour, for ever" if problem.horizon_h == inf else f"over {_number(problem.horizon_h)} h"
    summary += f": cost {_number(plan.cost)} {span}."
    if plan.status is Status.BOUNDED and plan.cost:
        gap = 100 * (1 - plan.lower_bound / plan.cost)
        summary += f" No plan costs less than {_number(plan.lower_bound)}, a gap of {gap:.3g}%."
    return summary


def _footer(problem: Problem, plan: Plan, schedule: Schedule) -> str:
    verdict, actions = verify(problem, schedule), count_actions(schedule)
    footer = "" if actions == inf else f"{actions:,} action{'s' * (actions != 1)}. "
    if verdict.in_band:
        footer += "No room leaves its band."
    else:
        footer += f"No room strays more than {verdict.excursion_k:.3g} K from its band."
    if plan.rounded_cost is not None:
        footer += f" On the grid it costs {_number(plan.rounded_cost)}."
    if any(isinstance(step, Repeat) for step in schedule):
        footer += " Indented rows show a repeat's first pass."
    return footer


def _table(problem: Problem, schedule: Schedule) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in ("from (h)", "mode", "hours", "cost", "ends at"):
        table.add_column(title, justify="left" if title == "mode" else "right", overflow="fold")
    rows = _Rows(problem).of(schedule)
    for row in islice(rows, _MAX_ROWS):
        table.add_row(*map(Text, row))
    if left_out := sum(1 for _ in rows):
        table.caption = f"{left_out:,} more rows: use --json for them all."
    return table


class _Rows:
    """Keeps the clock and the temperatures. A repeat has a row for all of it, then its first pass."""

    def __init__(self, problem: Problem) -> None:
        self._modes = {mode.name: mode for mode in problem.modes}
        self._prepaid = problem.running
        self._clock_h = 0.0
        self._state = problem.start
        self._widths = [high - low for low, high in zip(problem.low, problem.high, strict=True)]

    def of(self, steps: Schedule, indent: str = "") -> Iterator[tuple[str, ...]]:
        for step in steps:
            if isinstance(step, Repeat):
                yield from self._repeat(step, indent)
            elif isinstance(step, Action):
                yield self._action(self._modes[step.mode], step.hours, indent)

    def _action(self, mode: Mode, hours: float, indent: str) -> tuple[str, ...]:
        from_h, name = _number(self._clock_h), indent + printable(mode.name)
        if hours == inf:
            return from_h, name, "for ever", "", self._temperatures()
        cost = mode.cost_per_hour * hours + (0 if mode.name == self._prepaid else mode.start_cost)
        self._prepaid = None
        self._clock_h += hours
        self._state = tuple(value + rate * hours for value, rate in zip(self._state, mode.rate, strict=True))
        return from_h, name, _number(hours), _number(cost), self._temperatures()

    def _repeat(self, repeat: Repeat, indent: str) -> Iterator[tuple[str, ...]]:
        from_h = self._clock_h
        if repeat.count == inf:
            yield _number(from_h), f"{indent}repeat for ever:", "", "", ""
            yield from self.of(repeat.steps, indent + "  ")
            return
        state = self._state
        whole = verify(
            Problem(tuple(self._modes.values()), state, state, state, inf, self._prepaid), (repeat,)
        )
        first_pass = list(self.of(repeat.steps, indent + "  "))
        self._clock_h, self._state = from_h + whole.hours, whole.end
        title = f"{indent}repeat {int(repeat.count):,} times:"
        yield _number(from_h), title, _number(whole.hours), _number(whole.cost), self._temperatures()
        yield from first_pass

    def _temperatures(self) -> str:
        # Rounding by the band's width hides round-off, which would show as 1e-16 at an edge of 0.
        shown = [
            round(value / width, 9) * width for value, width in zip(self._state, self._widths, strict=True)
        ]
        if len(shown) > _MAX_ROOMS_LISTED:
            return f"{_number(min(shown), 5)} to {_number(max(shown), 5)}"
        return ", ".join(_number(value, 5) for value in shown)


def _number(value: float, digits: int = 6) -> str:
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.1f}".removesuffix(".0")
    return f"{value + 0.0:.{digits}g}"
