"""What a day, a month or a season cost, for the command line and the page alike."""

import csv
import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import get_args

from controller.control._ledger.figures import Figures, Obstacle, Sheet
from controller.control._ledger.thermostat import CUT_IN_K, EARLY_START_K_PER_H, SWING_K
from controller.service.state._days import Days, Found
from controller.service.state._periods import Period, parse_period
from controller.site import Site
from controller.site.units import Unit, from_kelvins
from controller.text import printable

_MOST_OBSTRUCTED = 0.25
"""A room's day has no estimate if the thermostat could not be simulated for more than this share of it."""
_LEAST_RECORDED_H = 1.0
_MOST_DAILY_PARTS = 62
_MOST_NAMES = 5
_OBSTACLES: tuple[Obstacle, ...] = get_args(Obstacle)
_REASONS: Mapping[Obstacle, str] = {
    "unmeasured_h": "there was no temperature",
    "learning_h": "the model was still being learned, which takes a day or two",
    "inaccurate_h": "the model's predictions were poor",
    "modulating_h": "an on/off thermostat is no fair comparison for a heat pump or equipment that modulates",
    "tank_h": "what a tank's own thermostat would cost depends on a setting and a timer that are not known",
}
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')
"""Where a spreadsheet would find a formula. In many countries it begins a new cell at a semicolon."""
_CSV_HEADINGS = (
    "date",
    "room",
    "currency",
    "cost",
    "estimated_thermostat_cost",
    "estimated_saving",
    "energy_kwh",
    "starts",
    "hours_recorded",
    "share_in_band",
    "outside_band_kh",
    "mean_temperature_c",
)


@dataclass(slots=True)
class Line:
    """A sum of rooms' days. A day with no estimate counts as having saved nothing."""

    name: str
    currency: str
    figures: Figures = field(default_factory=Figures)
    saving: float | None = None
    """None if no day has an estimate."""

    def add(self, figures: Figures, saving: float | None) -> None:
        self.figures += figures
        if saving is not None:
            self.saving = (self.saving or 0.0) + saving

    @property
    def cost(self) -> float:
        return self.figures.cost

    @property
    def energy_kwh(self) -> float:
        return self.figures.energy_kwh

    @property
    def surplus_kwh(self) -> float:
        return self.figures.surplus_kwh

    @property
    def is_tank(self) -> bool:
        return self.figures.tank_h > 0

    @property
    def starts(self) -> int:
        return round(self.figures.starts)

    @property
    def outside_kh(self) -> float:
        return self.figures.outside_kh

    @property
    def in_band(self) -> float | None:
        """The share of the time with a temperature that was spent within ε of the band."""
        outside = self._mean(self.figures.outside_h)
        return None if outside is None else max(1 - outside, 0.0)

    @property
    def mean_c(self) -> float | None:
        return self._mean(self.figures.temp_ch)

    @property
    def thermostat_cost(self) -> float | None:
        return None if self.saving is None else self.cost + self.saving

    @property
    def saving_share(self) -> float | None:
        """Of the thermostat's cost, unless that is next to nothing."""
        rival = self.thermostat_cost
        return None if rival is None or rival < 0.005 else 1 - self.cost / rival

    def _mean(self, integral: float) -> float | None:
        measured_h = self.figures.recorded_h - self.figures.unmeasured_h
        return integral / measured_h if measured_h > 0.01 else None


@dataclass(frozen=True, slots=True)
class Report:
    """Costs in different currencies are never added: each has lines of its own."""

    period: Period
    rooms: tuple[Line, ...]
    parts: tuple[Line, ...]
    """The whole site on each day, or in each month of a long period."""
    totals: tuple[Line, ...]
    headline: str
    notes: tuple[str, ...]
    found: Found
    site_currency: str
    has_meter: bool
    """Whether the site has a main meter, or used any surplus in the period."""

    @property
    def has_estimate(self) -> bool:
        return any(line.saving is not None for line in self.totals)

    @property
    def used_surplus(self) -> bool:
        return any(line.surplus_kwh for line in self.totals)


def make_report(site: Site, days: Days, period: str, wall_s: float) -> Report:
    """Raises `InputError` for a period that means nothing, or a state file that cannot be read."""
    span = parse_period(period, datetime.fromtimestamp(wall_s, site.zone).date())
    found = days.read(span.first.isoformat(), span.last.isoformat())
    rooms: dict[tuple[str, str], Line] = {}
    parts: dict[tuple[str, str], Line] = {}
    totals: dict[tuple[str, str], Line] = {}
    withheld: defaultdict[Obstacle, Counter[str]] = defaultdict(Counter)
    damaged = []
    for date, currency, sheet in _labelled(found, site.currency or ""):
        if sheet is None:
            damaged.append(date)
        part = date if span.days <= _MOST_DAILY_PARTS else date[:7]
        for room, figures in (sheet or {}).items():
            saving = _saving(figures)
            summed = _without_comfort(figures) if figures.tank_h else figures
            for lines, name, more in (
                (rooms, room, figures),
                (parts, part, summed),
                (totals, "Total", summed),
            ):
                if (name, currency) not in lines:
                    lines[name, currency] = Line(name, currency)
                lines[name, currency].add(more, saving)
            if obstacle := _obstacle(figures):
                withheld[obstacle][room] += 1
    place = {room: index for index, room in enumerate(site.rooms)}
    by_room = tuple(sorted(rooms.values(), key=lambda line: place.get(line.name, len(place))))
    whole = tuple(totals.values())
    notes = [*_surplus_notes(whole), *_estimate_notes(whole, withheld, site.unit)]
    if tanks := list(dict.fromkeys(line.name for line in by_room if line.is_tank)):
        notes.append(
            f"Hot water ({_listed(tanks)}) counts as in its band unless it is too cold, "
            "and is left out of the whole site's comfort figures."
        )
    if gone := list(dict.fromkeys(line.name for line in by_room if line.name not in place)):
        notes.append(f"No longer in the site file: {_listed(gone)}. A renamed room begins a new line.")
    if len(whole) > 1:
        notes.append("The currency changed in this period, so each currency is added up by itself.")
    if damaged:
        notes.append(f"The saved figures are damaged, and left out, for {_listed(damaged)}.")
    headline = _headline(span, whole)
    has_meter = site.grid is not None or any(line.surplus_kwh for line in whole)
    return Report(
        span,
        by_room,
        tuple(parts.values()),
        whole,
        headline,
        tuple(notes),
        found,
        site.currency or "",
        has_meter,
    )


def csv_text(report: Report) -> str:
    """A row for each day and room. An estimate that is withheld is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    tanks = {line.name for line in report.rooms if line.is_tank}
    writer.writerow((*_CSV_HEADINGS, *["surplus_kwh"] * report.has_meter, *["kind"] * bool(tanks)))
    for date, currency, sheet in _labelled(report.found, report.site_currency):
        for room, figures in (sheet or {}).items():
            line = Line(room, currency, figures, _saving(figures))
            money = (_number(value, 4) for value in (line.cost, line.thermostat_cost, line.saving))
            use = _number(line.energy_kwh, 3), line.starts, _number(figures.recorded_h, 2)
            comfort = _number(line.in_band, 3), _number(line.outside_kh, 3), _number(line.mean_c, 2)
            surplus = [_number(line.surplus_kwh, 3)] * report.has_meter
            kind = ["tank" if room in tanks else "room"] * bool(tanks)
            names = map(_as_text, (date, room, currency))
            writer.writerow((*names, *money, *use, *comfort, *surplus, *kind))
    return text.getvalue()


def money(amount: float, currency: str) -> str:
    return f"{amount:z.2f} {currency}".rstrip()


def _labelled(found: Found, site_currency: str) -> Iterator[tuple[str, str, Sheet | None]]:
    """Naming the currency changes no price, so days from before that take the next one that was named."""
    named = sorted(day for day in (*found.rows, *found.unsaved) if day.currency)
    for day, sheet in found:
        later = (other.currency for other in named if other.date >= day.date)
        yield day.date, day.currency or next(later, site_currency), sheet


def _without_comfort(figures: Figures) -> Figures:
    """A tank's money and energy, to be added to those of rooms."""
    return replace(figures, unmeasured_h=figures.recorded_h, outside_h=0, outside_kh=0, temp_ch=0, tank_h=0)


def _obstacle(figures: Figures) -> Obstacle | None:
    hours: dict[Obstacle, float] = {obstacle: getattr(figures, obstacle) for obstacle in _OBSTACLES}
    obstructed = sum(hours.values()) > _MOST_OBSTRUCTED * figures.recorded_h
    return max(hours, key=hours.__getitem__) if obstructed else None


def _saving(figures: Figures) -> float | None:
    if figures.recorded_h < _LEAST_RECORDED_H or _obstacle(figures):
        return None
    return figures.thermostat_cost - figures.cost


def _headline(period: Period, totals: tuple[Line, ...]) -> str:
    if not totals:
        return f"Nothing is recorded for {period.title}."
    cost = " and ".join(money(line.cost, line.currency) for line in totals)
    headline, total = f"{period.title} cost {cost}.", totals[0]
    if len(totals) > 1 or total.saving is None:
        return headline
    saving = round(total.cost + total.saving, 2) - round(total.cost, 2)  # So that the sentence adds up.
    rival = money(total.cost + total.saving, total.currency)
    outcome = f"{'saved' if saving >= 0 else 'cost an extra'} {money(abs(saving), total.currency)}"
    share = "" if total.saving_share is None else f" ({abs(total.saving_share):.0%})"
    return (
        f"{headline} A plain thermostat would have cost an estimated {rival}, so Leapstat {outcome}{share}."
    )


def _surplus_notes(totals: tuple[Line, ...]) -> Iterator[str]:
    if surplus_kwh := sum(line.surplus_kwh for line in totals):
        share = surplus_kwh / max(sum(line.energy_kwh for line in totals), surplus_kwh)
        yield (
            f"Solar surplus supplied {surplus_kwh:.1f} kWh, or {share:.0%} of the energy. "
            "It is charged at the export price, which it would otherwise have earned."
        )


def _estimate_notes(
    totals: tuple[Line, ...], withheld: Mapping[Obstacle, Counter[str]], unit: Unit
) -> Iterator[str]:
    estimated = any(line.saving is not None for line in totals)
    if estimated:
        cut_in, swing, ramp = (
            f"{from_kelvins(k, unit):.2g} °{unit}" for k in (CUT_IN_K, SWING_K, EARLY_START_K_PER_H)
        )
        yield (
            "The thermostat's cost is an estimate, simulated on each room's learned model with the same "
            f"weather, prices and bands. That thermostat switches on {cut_in} inside the band and off "
            f"{swing} further in, and starts an hour early for each {ramp} that the schedule asks for."
        )
    for obstacle, rooms in withheld.items():
        names = [f"{room} ({count} day{'s' * (count != 1)})" for room, count in rooms.most_common()]
        yield f"There is no estimate for {_listed(names)}: {_REASONS[obstacle]}."
    if estimated and withheld:
        yield "A day with no estimate counts as having saved nothing."
    if totals and not estimated and not withheld:
        yield "There is no estimate for a day of which less than an hour is recorded."


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:z.{digits}f}"


def _as_text(text: str) -> str:
    return _FORMULA.sub(r"\1'", printable(text))
