"""What is recorded of a room on a day. Every figure is a sum, so any stretches of time can be added up."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from operator import add, attrgetter
from typing import Literal, NamedTuple

Obstacle = Literal["unmeasured_h", "learning_h", "inaccurate_h", "modulating_h", "tank_h"]
"""Why the thermostat cannot be estimated, named by the figure that counts the hours of it."""

_ALWAYS_SAVED = 12
"""How many figures a row had in the first release with reports."""


@dataclass(slots=True)
class Figures:
    """They are saved as a list in this order, so add new ones last."""

    cost: float = 0.0
    energy_kwh: float = 0.0
    starts: float = 0
    recorded_h: float = 0.0
    """How long Leapstat was running."""
    unmeasured_h: float = 0.0
    """How much of that time the room had no temperature."""
    outside_h: float = 0.0
    """The time spent more than ε outside the band."""
    outside_kh: float = 0.0
    """Kelvin-hours outside the band."""
    temp_ch: float = 0.0
    """The integral of the temperature, for its mean."""
    thermostat_cost: float = 0.0
    learning_h: float = 0.0
    """This and the next two are the hours in which that `Obstacle` held."""
    inaccurate_h: float = 0.0
    modulating_h: float = 0.0
    tank_h: float = 0.0
    """How much of the time with a temperature it was a hot-water tank."""
    surplus_kwh: float = 0.0
    """The part of the energy that would have been exported."""

    def __add__(self, other: "Figures") -> "Figures":
        return Figures(*map(add, _values(self), _values(other)))

    def to_json(self) -> list[float]:
        """The newest figures are left out if they are zero, so that an earlier release can read the row."""
        row = [round(value, 5) or 0 for value in _values(self)]
        while len(row) > _ALWAYS_SAVED and not row[-1]:
            row.pop()
        return row

    @classmethod
    def from_json(cls, saved: Iterable[float]) -> "Figures":
        return cls(*map(float, saved))


_values = attrgetter(*(field.name for field in fields(Figures)))


class Day(NamedTuple):
    date: str
    """The site's local date, as in 2027-01-14."""
    currency: str
    """Empty if the site names none. A date on which it was changed makes two days."""


Sheet = Mapping[str, Figures]
"""One day's figures, by room."""


def add_sheets(first: Sheet, second: Sheet) -> Sheet:
    return {**first, **{room: first[room] + more if room in first else more for room, more in second.items()}}


def add_days(first: Mapping[Day, Sheet], second: Mapping[Day, Sheet]) -> dict[Day, Sheet]:
    """Neither argument is changed, so another thread may be reading them."""
    return {**first, **{day: add_sheets(first.get(day, {}), sheet) for day, sheet in second.items()}}
