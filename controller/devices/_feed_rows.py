"""Finds the timed rows of a price feed or a forecast, wherever they are inside a payload.

Rows are known by their keys and not by the name of their container, so a wrapper that an automation adds does
no harm. Keys are compared in lower case and without separators: `start_time` is also `startTime`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Any, NamedTuple

from controller.devices import payloads
from controller.devices.payloads import Absent, Unreadable

STARTS = (
    *("start", "starttime", "startsat", "validfrom", "deliverystart", "from", "datetime", "timeepoch"),
    *("time", "dt", "starttimestamp", "timestart", "startdate", "timeutc", "hourutc", "timestamp"),
    *("unixseconds", "hour", "date"),
)
"""Where a row has several of these, the first counts. The same goes for every such list of keys."""
ENDS = (
    *("end", "endtime", "endsat", "validto", "deliveryend", "to", "till", "endtimestamp", "timeend"),
    "enddate",
)

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d")


class Cell(NamedTuple):
    key: str
    value: Any


class Place(NamedTuple):
    """Where in a payload a value lies. A feed states its unit somewhere on the way there."""

    path: tuple[str, ...] = ()
    around: tuple[Mapping[str, Any], ...] = ()
    """The objects that hold it, the innermost first."""

    def inside(self, container: Any, key: str) -> "Place":
        return Place(
            (*self.path, key), (container, *self.around) if isinstance(container, dict) else self.around
        )


@dataclass(frozen=True)
class Row:
    cells: Mapping[str, Any]
    place: Place
    """Of the list that it is in."""

    def cell(self, named: str | None, usual: Sequence[str]) -> Cell | None:
        """The cell at the path that the site file names, or else under the first of the usual keys."""
        if named:
            try:
                return Cell(named, payloads.at_path(self.cells, named))
            except Unreadable:
                return None
        cells = [cell for key in usual if (cell := self._usual_cell(key))]
        return next((cell for cell in cells if cell.value is not None), cells[0] if cells else None)

    def _usual_cell(self, path: str) -> Cell | None:
        if "." in path:
            return self.cell(path, ())
        key = self._keys.get(path)
        return None if key is None else Cell(key, self.cells[key])

    @cached_property
    def _keys(self) -> dict[str, str]:
        return {_plain(key): key for key in sorted(self.cells)}


def narrow(parsed: Any, path: str | None) -> tuple[Any, Place, str | None]:
    """What `path` leads to, and its place. If it leads nowhere, it is returned, to follow in each row."""
    try:
        payloads.at_path(parsed, path)
    except Absent:
        return parsed, Place(), path
    value, place = parsed, Place()
    for key in path.split(".") if path else ():
        value, place = payloads.at_path(value, key), place.inside(value, key)
    return value, place, None


def find_rows(
    value: Any, place: Place, start_key: str | None, usual: Sequence[str] = STARTS
) -> Iterator[Row]:
    """Rows may be objects, arrays of `[start, value]` or `[start, end, value]`, columns or keyed by time."""
    if isinstance(value, dict):
        times = Row(value, place).cell(start_key, usual)
        if times and isinstance(times.value, list) and times.value and _is_time(times.value[0]):
            yield from _columns(value, len(times.value), Place(place.path, (value, *place.around)))
            return
        for key in sorted(value):
            if _is_keyed_by_time(key, value[key]):
                cells = value[key] if isinstance(value[key], dict) else {"value": value[key]}
                yield Row({"start": key} | cells, Place(place.path, (value, *place.around)))
            else:
                yield from find_rows(value[key], place.inside(value, key), start_key, usual)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            row = Row(item if isinstance(item, dict) else _array_cells(item, start_key), place)
            start = row.cell(start_key, usual)
            if start and start.value is not None and not isinstance(start.value, dict | list):
                yield row
            # A row may hold rows of its own, as a day holds its hours.
            if isinstance(item, dict | list):
                yield from find_rows(item, place.inside(value, str(index)), start_key, usual)


def time_s(cell: Cell, zone: tzinfo) -> float:
    """A time with no offset is local, unless its key says that it is UTC."""
    return payloads.unix_time_s(cell.value, UTC if "utc" in cell.key.lower() else zone)


def _is_keyed_by_time(key: str, value: Any) -> bool:
    """A number that holds a whole object is more likely to be a meter's serial number than a time."""
    if _ISO_TIME.match(key):
        return not isinstance(value, list)
    return key.isdecimal() and not isinstance(value, dict | list) and _is_time(key)


def _columns(table: Mapping[str, Any], length: int, place: Place) -> Iterator[Row]:
    columns = {key: cells for key, cells in table.items() if isinstance(cells, list) and len(cells) == length}
    for cells in zip(*columns.values(), strict=True):
        yield Row(dict(zip(columns, cells, strict=True)), place)


def _array_cells(item: Any, start_key: str | None) -> dict[str, Any]:
    if not isinstance(item, list):
        return {}
    if start_key:
        return dict(payloads.children(item))
    if len(item) not in (2, 3) or not _is_time(item[0]):
        return {}
    return {"start": item[0], "end": item[1] if len(item) == 3 else None, "value": item[-1]}


def _is_time(value: Any) -> bool:
    try:
        payloads.unix_time_s(value, UTC)
    except Unreadable:
        return False
    return True


def _plain(key: str) -> str:
    return re.sub(r"[_ -]", "", key.lower())
