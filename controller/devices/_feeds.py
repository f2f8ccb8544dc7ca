"""Turns the payloads of price feeds and forecasts into events, whichever transport brought them."""

from typing import Any

from controller.control.events import OutdoorForecast, Prices
from controller.devices import payloads
from controller.devices._forecast_feeds import read_forecast
from controller.devices._price_feeds import read_prices
from controller.site import Site


def prices_event(
    site: Site, tariff: str, parsed: Any, wall_s: float, topic: str = "", retained: bool = False
) -> Prices:
    """Raises `Unreadable`. Prices that come with no times are dated from `wall_s`."""
    prices = read_prices(parsed, site.tariffs[tariff], site.zone, wall_s, topic, site._is_feed_in(tariff))
    return Prices(tariff, prices.slots, unknown_age=retained and not prices.is_dated)


def forecast_event(site: Site, parsed: Any) -> OutdoorForecast:
    """Raises `Unreadable`."""
    assert site.outdoor
    # A profile's unit is that of the outdoor sensor, which has nothing to do with the forecast.
    unit = site.unit if site.outdoor.device else site.outdoor.unit
    return OutdoorForecast(read_forecast(parsed, site.outdoor, unit, site.zone))


class SplitRows:
    """Puts together the rows that evcc sends one cell to a topic: TOPIC/ROW/1 to TOPIC/ROW/3."""

    SUFFIX = ("/forecast/grid", "/forecast/feedIn", "/forecast/feedin")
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
