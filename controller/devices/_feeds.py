"""Live prices and outdoor forecasts, from the shapes that their publishers use.

Both are lists of timed rows somewhere inside a payload. Rows are found by their keys and not by the name of
their container, so a wrapper that an automation adds does no harm.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Any

from controller.control.events import OutdoorForecast, Prices
from controller.devices import payloads
from controller.devices.payloads import Absent, Unreadable
from controller.devices.wires import NO_VALUE, Thermometer
from controller.site import Site
from controller.site.tariffs import PriceSlot
from controller.site.units import DAY_S, Unit

_STARTS = ("start", "start_time", "startsAt", "valid_from", "deliveryStart", "from", "datetime", "time", "dt")
_ENDS = ("end", "end_time", "endsAt", "valid_to", "deliveryEnd", "to", "till")
_PRICES = ("value_inc_vat", "total", "price", "value", "entryPerArea")
_TEMPERATURES = (
    "temperature",
    "temp",
    "temperature_2m",
    "main.temp",
    "data.instant.details.air_temperature",
    "value",
)
_MAX_PRICE = 1e6
"""For one kWh, in any currency."""

_Row = dict[str, Any]


def prices_event(
    site: Site, tariff: str, parsed: Any, wall_s: float, topic: str = "", retained: bool = False
) -> Prices:
    table = site.tariffs[tariff]
    return Prices(tariff, read_prices(parsed, table.path, table.scale, site.zone, wall_s, topic))


def forecast_event(site: Site, parsed: Any) -> OutdoorForecast:
    assert site.outdoor
    # A profile's unit is that of the outdoor sensor, which has nothing to do with the forecast.
    unit = site.unit if site.outdoor.device else site.outdoor.unit
    return OutdoorForecast(read_forecast(parsed, site.outdoor.forecast_path, unit, site.zone))


def read_prices(
    parsed: Any, path: str | None, scale: float | None, zone: tzinfo, wall_s: float, topic: str = ""
) -> tuple[PriceSlot, ...]:
    """Slots in time order. `path` leads either to the prices, or to the price within each row."""
    value, row_path = _narrow(parsed, path)
    if rows := list(_rows(value)):
        slots = _timed_slots(rows, row_path, zone)
    elif row_path or value == [] or payloads.word(value) in NO_VALUE:
        raise Absent("the payload holds no prices")
    elif isinstance(value, list):
        slots = _day_slots(value, zone, wall_s, days_ahead=int((path or topic).endswith("tomorrow")))
    elif isinstance(value, dict) and isinstance(value.get("today"), list):
        slots = _day_slots(value["today"], zone, wall_s, days_ahead=0)
        if isinstance(value.get("tomorrow"), list) and value.get("tomorrow_valid") is not False:
            slots += _day_slots(value["tomorrow"], zone, wall_s, days_ahead=1)
    else:
        now = _first(value, _PRICES) if isinstance(value, dict) else None
        slots = [PriceSlot(wall_s, None, payloads.number(value if now is None else now))]
    if not slots:
        raise Absent("the payload holds no prices")
    scale = scale or _known_scale(parsed, rows)
    if any(abs(slot.price * scale) > _MAX_PRICE for slot in slots):
        raise Unreadable(f"a price is beyond {_MAX_PRICE:g} for a kWh")
    return tuple(PriceSlot(slot.start_s, slot.end_s, slot.price * scale) for slot in slots)


def read_forecast(parsed: Any, path: str | None, unit: Unit, zone: tzinfo) -> tuple[tuple[float, float], ...]:
    """Unix seconds and °C, in time order. `path` works as for prices."""
    if stated := str(payloads.optional(parsed, "temperature_unit") or "")[-1:]:
        unit = "F" if stated == "F" else "C"
    offset_s = payloads.optional(parsed, "utc_offset_seconds")
    if isinstance(offset_s, int) and abs(offset_s) < DAY_S:
        zone = timezone(timedelta(seconds=offset_s))
    value, row_path = _narrow(parsed, path)
    thermometer = Thermometer(topic="", unit=unit)
    points = {}
    for row in _rows(value):
        high = _first(row, (row_path,) if row_path else _TEMPERATURES)
        if high is None or isinstance(high, dict):
            continue
        # A daily forecast gives the day's extremes, of which the mean is the better guess for any one hour.
        low = high if row.get("templow") is None else row["templow"]
        start_s = payloads.unix_time_s(_first(row, _STARTS), zone)
        points[start_s] = (thermometer.read_c(high) + thermometer.read_c(low)) / 2
    if not points:
        raise Unreadable("the payload holds no list of times and temperatures")
    return tuple(sorted(points.items()))


class SplitRows:
    """Puts together the rows that evcc sends one cell to a topic: TOPIC/ROW/1 to TOPIC/ROW/3."""

    SUFFIX = "/forecast/grid"
    CELLS = "/+/+"
    _MAX_UNFINISHED = 1000

    def __init__(self) -> None:
        self._cells: dict[str, dict[str, float]] = {}

    def add(self, topic: str, parsed: Any) -> list[list[float]]:
        """The row that this cell completes, as a list of one; else an empty list."""
        row, column = topic.split("/")[-2:]
        if not row.isdecimal() or len(row) > 6 or column not in ("1", "2", "3"):
            return []
        cells = self._cells.pop(row, {}) | {column: payloads.number(parsed)}
        if len(cells) == 3:
            return [[cells["1"], cells["2"], cells["3"]]]
        self._cells[row] = cells
        if len(self._cells) > self._MAX_UNFINISHED:
            del self._cells[next(iter(self._cells))]
        return []

    def restart(self) -> None:
        """A count of rows opens each new list. Cells left from the last one must not join its rows."""
        self._cells.clear()


def _known_scale(parsed: Any, rows: list[_Row]) -> float:
    """From what gives a feed's unit away. The size of its prices does not, as currencies differ."""
    keys = rows[0].keys() if rows else set()
    if "entryPerArea" in keys:  # Nord Pool's API, for a MWh.
        return 0.001
    in_pence = keys >= {"valid_from", "value_inc_vat"}  # Octopus's API. Home Assistant's rows have `start`.
    return 0.01 if in_pence or payloads.optional(parsed, "price_in_cents") is True else 1.0


def _narrow(parsed: Any, path: str | None) -> tuple[Any, str | None]:
    """The part of the payload to search, and the path still to follow inside each row."""
    try:
        return payloads.at_path(parsed, path), None
    except Absent:
        return parsed, path


def _first(row: _Row, paths: Sequence[str]) -> Any:
    return next((found for path in paths if (found := payloads.optional(row, path)) is not None), None)


def _rows(value: Any) -> Iterator[_Row]:
    """Rows may be objects, arrays of `[start, value]` or `[start, end, value]`, or parallel columns."""
    if isinstance(value, dict) and isinstance(times := value.get("time"), list):
        columns = {k: v for k, v in value.items() if isinstance(v, list) and len(v) == len(times)}
        yield from (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
        return
    for _, child in payloads.children(value):
        if not isinstance(value, list):
            yield from _rows(child)
        elif isinstance(child, dict) and _first(child, _STARTS) is not None:
            yield child
        elif isinstance(child, list) and len(child) in (2, 3) and not isinstance(child[0], dict | list):
            yield {"start": child[0], "end": child[1] if len(child) == 3 else None, "value": child[-1]}
        else:
            yield from _rows(child)


def _timed_slots(rows: list[_Row], row_path: str | None, zone: tzinfo) -> list[PriceSlot]:
    paths = (row_path,) if row_path else _PRICES
    if not any(path.partition(".")[0] in row for row in rows for path in paths):
        raise Unreadable(f"no row has {' or '.join(paths)}; set `path` to the key of the price")
    found: dict[float, PriceSlot] = {}
    for row in rows:
        price = _first(row, paths)
        if price is None:
            # Feeds list tomorrow's slots before its prices are known.
            continue
        if isinstance(price, dict):
            if len(price) != 1:
                raise Unreadable("the rows hold several prices; set `path`, as in entryPerArea.SE3")
            (price,) = price.values()
        start_s = payloads.unix_time_s(_first(row, _STARTS), zone)
        end = _first(row, _ENDS)
        end_s = None if end is None else payloads.unix_time_s(end, zone)
        if end_s is not None and end_s <= start_s:
            raise Unreadable("a price ends before it starts")
        slot = PriceSlot(start_s, end_s, payloads.number(price))
        if found.setdefault(start_s, slot).price != slot.price:
            raise Unreadable("two prices start at the same time; set `path` to one list")
    return _with_ends([found[start_s] for start_s in sorted(found)])


def _with_ends(slots: list[PriceSlot]) -> list[PriceSlot]:
    """A slot lasts until the next at the most. An open last one is as long as the one before."""
    if len(slots) < 2:
        return slots
    closed = [
        PriceSlot(slot.start_s, min(slot.end_s or later.start_s, later.start_s), slot.price)
        for slot, later in pairwise(slots)
    ]
    last = slots[-1]
    return [*closed, PriceSlot(last.start_s, last.end_s or 2 * last.start_s - slots[-2].start_s, last.price)]


def _day_slots(prices: list[Any], zone: tzinfo, wall_s: float, days_ahead: int) -> list[PriceSlot]:
    """A list without times divides a local day evenly."""
    if not prices:
        return []
    day = datetime.fromtimestamp(wall_s, zone).date() + timedelta(days=days_ahead)
    midnight = datetime.combine(day, time(), zone)
    step_s = ((midnight + timedelta(days=1)).timestamp() - midnight.timestamp()) / len(prices)
    edges = range(len(prices) + 1)
    if step_s % 60 == 0:
        edges_s = [midnight.timestamp() + i * step_s for i in edges]
    elif DAY_S / len(prices) % 60 == 0:
        # 24 entries on a day of 23 or 25 hours follow the clock on the wall. A skipped hour gets no time.
        on_wall_s = [(midnight + timedelta(days=i / len(prices))).timestamp() for i in edges]
        edges_s = [min(on_wall_s[i:]) for i in edges]
    else:
        raise Unreadable(f"{len(prices)} prices without times do not divide a day")
    return [
        PriceSlot(start_s, end_s, payloads.number(price))
        for (start_s, end_s), price in zip(pairwise(edges_s), prices, strict=True)
        if price is not None and end_s > start_s
    ]
