"""The stretch of days that a report covers, from the words or dates that name it."""

import calendar
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

from controller.errors import InputError
from controller.text import printable

_DATE = re.compile(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?", re.ASCII)
_YEARS = range(1970, 3000)
_MONTHS = [name.lower() for name in calendar.month_name[1:]]
_EXAMPLES = (
    "today, yesterday, month, last-month, season, last-season, year, last-year, "
    "2027-01-14, 2027-01, 2027 or 2026-10..2027-03"
)


@dataclass(frozen=True, slots=True)
class Period:
    first: date
    last: date

    @property
    def key(self) -> str:
        """What `parse_period` reads as this period."""
        if self._months == 12 and self.first.month == 1:
            return str(self.first.year)
        form = "%Y-%m" if self._months else "%Y-%m-%d"
        return "..".join(dict.fromkeys(day.strftime(form) for day in (self.first, self.last)))

    @property
    def title(self) -> str:
        if self.key.isdigit():
            return self.key
        ends = (
            f"{day:%B %Y}" if self._months else f"{day.day} {day:%B %Y}" for day in (self.first, self.last)
        )
        return " to ".join(dict.fromkeys(ends))

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def earlier(self) -> str:
        return self.moved(-1).key

    @property
    def later(self) -> str:
        return self.moved(1).key

    def moved(self, lengths: int) -> "Period":
        if months := self._months:
            return _whole_months(self.first.year, self.first.month + lengths * months, months)
        shift = timedelta(lengths * self.days)
        return Period(self.first + shift, self.last + shift)

    @property
    def _months(self) -> int:
        """How many months it is, or 0 if it is not whole months."""
        if self.first.day != 1 or (self.last + timedelta(1)).day != 1:
            return 0
        return (self.last.year - self.first.year) * 12 + self.last.month - self.first.month + 1


def parse_period(text: str, today: date) -> Period:
    """A season is October to March or April to September: the heating and cooling halves of the year."""
    words = re.sub(r"[\s_-]+", " ", text.strip().lower()).removeprefix("this ")
    named = {
        "day": Period(today, today),
        "month": _whole_months(today.year, today.month, 1),
        "season": _whole_months(today.year, today.month - (today.month - 4) % 6, 6),
        "year": _whole_months(today.year, 1, 12),
    }
    named |= {f"last {name}": period.moved(-1) for name, period in named.items()}
    named |= {"today": named["day"], "yesterday": named["last day"]}
    for month, name in enumerate(_MONTHS, 1):
        named[name] = named[name[:3]] = _whole_months(today.year - (month > today.month), month, 1)
    if words in named:
        return named[words]
    ends = [_dated(part.strip()) for part in re.split(r"\.\.| to ", text, maxsplit=1)]
    if not ends[0] or not ends[-1]:
        raise InputError(f'"{printable(text[:60])}" is not a period. Write {_EXAMPLES}.')
    if ends[0].first > ends[-1].last:
        raise InputError(f'The period "{printable(text.strip()[:60])}" ends before it begins.')
    return Period(ends[0].first, ends[-1].last)


def _dated(text: str) -> Period | None:
    if not (match := _DATE.fullmatch(text)) or int(match[1]) not in _YEARS:
        return None
    with suppress(ValueError):
        first = date(*(int(part or 1) for part in match.groups()))
        return (
            Period(first, first)
            if match[3]
            else _whole_months(first.year, first.month, 1 if match[2] else 12)
        )
    return None


def _whole_months(year: int, month: int, count: int) -> Period:
    """`month` may lie outside 1 to 12."""
    first, end = (date(year + (it - 1) // 12, (it - 1) % 12 + 1, 1) for it in (month, month + count))
    return Period(first, end - timedelta(1))
