"""Books each room's figures to the site's local day, until the driver takes them away to be saved.

Lengths of time come from the monotonic clock, and only the date from the wall clock. So a day with a change
to summer time has 23 hours, and a step of the clock can misdate figures but never makes or loses any.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from controller.control._group import GroupControl
from controller.control._knowledge import Knowledge
from controller.control._ledger.comparison import Comparison
from controller.control._ledger.figures import Day, Figures, Sheet, add_days
from controller.control._saved import Documents
from controller.control._time import Moment
from controller.control.events import Instant
from controller.site.units import HOUR_S

_SHORTEST_STEP_S = 50.0
"""The ledger sets no timer of its own. Every room that has a temperature is looked at each 75 s or sooner."""
_MOST_UNTAKEN_DAYS = 7


class _Saved(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    wall_s: float = 0.0
    differences_k: dict[str, list[float]] = {}
    untaken: list[tuple[str, str, dict[str, list[float]]]] = []
    """What a reload hands to the next supervisor."""


class Ledger:
    def __init__(
        self, knowledge: Knowledge, groups: Sequence[GroupControl], saved: Documents, now: Moment
    ) -> None:
        self._knowledge, self._groups = knowledge, groups
        try:
            before = _Saved.model_validate(saved.get("ledger", {}))
            self._untaken: dict[Day, Sheet] = {
                Day(date, currency): {room: Figures.from_json(row) for room, row in rows.items()}
                for date, currency, rows in before.untaken
            }
        except (ValidationError, TypeError):
            before, self._untaken = _Saved(), {}
        away_h = max(now.wall_s - before.wall_s, 0) / HOUR_S
        self._comparison = Comparison(knowledge, groups, before.differences_k, away_h, now)
        self._day, self._stepped_s = self._day_at(now.wall_s), now.mono_s
        self._sheet: defaultdict[str, Figures] = defaultdict(Figures)
        self._booked = self._totals()

    def observe(self, now: Instant) -> None:
        """Call after every event and timer."""
        moment = Moment(now)
        self._comparison.note_working(moment)
        if now.mono_s - self._stepped_s < _SHORTEST_STEP_S:
            return
        self._step(moment)
        if (day := self._day_at(now.wall_s)) != self._day:
            self._close_sheet(moment, settle=True)
            self._day = day

    def take(self, now: Instant, *, settle: bool) -> dict[Day, Sheet]:
        """All since the last call. Without `settle`, the cost of a run may be five minutes behind."""
        self._close_sheet(Moment(now), settle)
        taken, self._untaken = self._untaken, {}
        return taken

    def snapshot(self, now: Moment) -> dict[str, Any]:
        self._close_sheet(now, settle=True)
        saved = _Saved(
            wall_s=now.wall_s,
            differences_k={name: it.difference_k for name, it in self._comparison.thermostats.items()},
            untaken=[
                (day.date, day.currency, {room: figures.to_json() for room, figures in sheet.items()})
                for day, sheet in self._untaken.items()
            ],
        )
        return {"ledger": saved.model_dump(mode="json")}

    def _step(self, now: Moment) -> None:
        hours, self._stepped_s = (now.mono_s - self._stepped_s) / HOUR_S, now.mono_s
        estimator, epsilon_k = self._knowledge.estimator, self._knowledge.site.control.epsilon_k
        temps_c = {}
        for name, thermostat in self._comparison.thermostats.items():
            figures = self._sheet[name]
            figures.recorded_h += hours
            if obstacle := thermostat.obstacle():
                setattr(figures, obstacle, getattr(figures, obstacle) + hours)
            if thermostat.room.need.known:
                temp_c = estimator.temperature_c(name, now.wall_s)
                assert temp_c is not None
                temps_c[name], (low_c, high_c) = temp_c, thermostat.room.comfort.target_c
                # Water that is hotter than its band, as after a hygiene cycle, is no discomfort.
                outside_k = max(low_c - temp_c, 0.0 if thermostat.is_tank else temp_c - high_c, 0.0)
                figures.temp_ch += temp_c * hours
                figures.outside_kh += outside_k * hours
                figures.outside_h += hours * (outside_k > epsilon_k)
        for name, cost in self._comparison.step(hours, temps_c, now).items():
            self._sheet[name].thermostat_cost += cost

    def _close_sheet(self, now: Moment, settle: bool) -> None:
        """Add what the accounts have gained, and put the sheet with those that wait to be taken."""
        if settle:
            for control in self._groups:
                control.settle_accounts(now)
        before, self._booked = self._booked, self._totals()
        for room, total in self._booked.items():
            if total != before[room]:
                self._sheet[room] += Figures(**{key: total[key] - before[room][key] for key in total})
        if self._sheet:
            days = add_days(self._untaken, {self._day: dict(self._sheet)})
            self._untaken = dict(list(days.items())[-_MOST_UNTAKEN_DAYS:])
            self._sheet.clear()

    def _totals(self) -> dict[str, dict[str, float]]:
        return {
            room: asdict(account)
            for control in self._groups
            for room, account in control.accounts.rooms.items()
        }

    def _day_at(self, wall_s: float) -> Day:
        site = self._knowledge.site
        return Day(datetime.fromtimestamp(wall_s, site.zone).date().isoformat(), site.currency or "")
