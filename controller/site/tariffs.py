"""What a kWh costs at any time: from the site file, from live prices, or estimated where those end."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from controller.site import Site, Tariff
from controller.site.calendar import steps_to_timeline, weekly_timeline
from controller.site.timeline import Timeline

_DEFAULT_PRICE = 1.0
_PRICE_NOW_HOLDS_S = 3600.0
_LOOK_BACK_DAYS = 7
_MAX_SLOTS = 1200
"""A week of quarter hours behind and several days ahead, or four days of five-minute prices."""


@dataclass(frozen=True, slots=True)
class PriceSlot:
    """A live price, already scaled. With no end it is "the price now", which holds until the next."""

    start_s: float
    end_s: float | None
    price: float


class _Span(NamedTuple):
    start_s: float
    end_s: float
    price: float


class _Feed:
    """The live prices of one tariff, as spans in time order that never overlap."""

    def __init__(self) -> None:
        self.spans: list[_Span] = []

    def put(self, new: _Span) -> None:
        """The newest word on any instant wins."""
        first = last = self._first_ending_after(new.start_s)
        while last < len(self.spans) and self.spans[last].start_s < new.end_s:
            last += 1
        pieces = [new]
        if covered := self.spans[first:last]:
            pieces = [covered[0]._replace(end_s=new.start_s), new, covered[-1]._replace(start_s=new.end_s)]
        self.spans[first:last] = [piece for piece in pieces if piece.start_s < piece.end_s]

    def put_price_now(self, wall_s: float, price: float) -> None:
        current = self.at(wall_s)
        start_s = current.start_s if current and current.price == price else wall_s
        self.put(_Span(start_s, wall_s + _PRICE_NOW_HOLDS_S, price))

    def forget_around(self, wall_s: float) -> None:
        """Keep the spans nearest to this time. Age alone would let one misdated message erase the rest."""
        if len(self.spans) > _MAX_SLOTS:
            self.spans = sorted(sorted(self.spans, key=lambda span: abs(span.start_s - wall_s))[:_MAX_SLOTS])

    def at(self, wall_s: float) -> _Span | None:
        span = self.next_span(wall_s)
        return span if span and span.start_s <= wall_s else None

    def next_span(self, wall_s: float) -> _Span | None:
        """The span that holds at this time, or else the first one after it."""
        index = self._first_ending_after(wall_s)
        return self.spans[index] if index < len(self.spans) else None

    def last_price(self, wall_s: float) -> float:
        return (
            self.spans[max(0, self._first_ending_after(wall_s) - 1)].price if self.spans else _DEFAULT_PRICE
        )

    def _first_ending_after(self, wall_s: float) -> int:
        return bisect_right(self.spans, wall_s, key=lambda span: span.end_s)


class PriceBook:
    """Prices for every tariff. The tariff `None` always costs 1.

    Where live data is missing, the estimate is the price at the same local time on the last day that
    has one, up to a week back; else the tariff's own `price` and `schedule`; else the last known price.
    """

    def __init__(self, site: Site, saved: Mapping[str, Any] | None = None) -> None:
        self._zone = site.zone
        self._tariffs = site.tariffs
        self._feeds = {name: _Feed() for name, tariff in site.tariffs.items() if tariff.topics}
        for name in self._feeds:
            self.update(name, (PriceSlot(*row) for row in (saved or {}).get(name, ())))

    def update(self, tariff: str, slots: Iterable[PriceSlot]) -> None:
        feed, usable = self._feeds[tariff], list(filter(_is_usable, slots))
        for slot in usable:
            if slot.end_s is None:
                feed.put_price_now(slot.start_s, slot.price)
            else:
                feed.put(_Span(slot.start_s, slot.end_s, slot.price))
        if usable:
            feed.forget_around(min(slot.start_s for slot in usable))

    def timeline(self, tariff: str | None, start_s: float, end_s: float) -> Timeline[float]:
        if tariff is None:
            return Timeline((start_s,), (_DEFAULT_PRICE,))
        table = _table_timeline(self._zone, self._tariffs[tariff], start_s, end_s)
        feed = self._feeds.get(tariff, _Feed())
        return steps_to_timeline(self._steps(feed, table, start_s, end_s))

    def estimated_from_s(self, tariff: str | None, wall_s: float) -> float | None:
        """Where the live prices that cover `wall_s` end: `wall_s` if there are none, None if not live."""
        if tariff is None or tariff not in self._feeds:
            return None
        while span := self._feeds[tariff].at(wall_s):
            wall_s = span.end_s
        return wall_s

    def snapshot(self) -> dict[str, Any]:
        return {name: [list(span) for span in feed.spans] for name, feed in self._feeds.items()}

    def _steps(
        self, feed: _Feed, table: Timeline[float | None], wall_s: float, end_s: float
    ) -> Iterator[tuple[float, float]]:
        while True:
            price, until_s = self._live_price(feed, wall_s)
            if price is None:
                index = bisect_right(table.starts_s, wall_s)
                price = table.values[index - 1]
                until_s = min((until_s, *table.starts_s[index : index + 1]))
            yield wall_s, feed.last_price(wall_s) if price is None else price
            if until_s >= end_s:
                return
            wall_s = until_s

    def _live_price(self, feed: _Feed, wall_s: float) -> tuple[float | None, float]:
        """The live price now or on the last day that has one, and until when that answer holds."""
        until_s = math.inf
        if not feed.spans:
            return None, until_s
        for days in range(_LOOK_BACK_DAYS + 1):
            shift_s = _days_ago_s(self._zone, wall_s, days)
            if days == 1:  # A clock change alters the shift, and they come on the hour or half hour.
                until_s = min(until_s, (wall_s // 1800 + 1) * 1800)
            if span := feed.next_span(wall_s - shift_s):
                if span.start_s <= wall_s - shift_s:
                    return span.price, min(until_s, span.end_s + shift_s)
                until_s = min(until_s, span.start_s + shift_s)
        return None, until_s


def _days_ago_s(zone: ZoneInfo, wall_s: float, days: int) -> float:
    """How long ago the clock showed the same time, that many days back."""
    if days == 0:
        return 0.0
    now = datetime.fromtimestamp(wall_s // 1, zone)
    return now.timestamp() - (now - timedelta(days)).timestamp()


def _table_timeline(zone: ZoneInfo, tariff: Tariff, start_s: float, end_s: float) -> Timeline[float | None]:
    return weekly_timeline(zone, tariff.schedule, lambda entry: entry.price, tariff.price, start_s, end_s)


def _is_usable(slot: PriceSlot) -> bool:
    end_s = slot.start_s + _PRICE_NOW_HOLDS_S if slot.end_s is None else slot.end_s
    return math.isfinite(slot.price) and math.isfinite(end_s - slot.start_s) and end_s > slot.start_s
