"""What a kWh costs at any time: from the site file, from live prices, or estimated where those end."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from controller.site import Site, Tariff
from controller.site._price_screen import PriceScreen
from controller.site._price_spans import Span, Spans
from controller.site.calendar import steps_to_timeline, weekly_timeline
from controller.site.timeline import Timeline

_DEFAULT_PRICE = 1.0
_PRICE_NOW_HOLDS_S = 3600.0
_LOOK_BACK_DAYS = 7


@dataclass(frozen=True, slots=True)
class PriceSlot:
    """A live price, already scaled. With no end it is "the price now", which holds until the next."""

    start_s: float
    end_s: float | None
    price: float


class PriceBook:
    """Prices for every tariff. The tariff `None` always costs 1.

    Where live data is missing, the estimate is the price at the same local time on the last day that
    has one, up to a week back; else the tariff's own `price` and `schedule`; else the last known price.

    Live prices are kept and saved as the feed gave them, and charges and tax are added when a price is
    asked for. So a corrected site file also corrects saved prices. The tariff's own prices include both.
    """

    def __init__(self, site: Site, saved: Mapping[str, Any] | None = None) -> None:
        self._zone = site.zone
        self._tariffs = site.tariffs
        self._export_price = site.grid.export_price if site.grid else 0.0
        self._feeds = {name: Spans() for name, tariff in site.tariffs.items() if tariff.topics}
        self._screens = {name: PriceScreen(name, site.tariffs[name]) for name in self._feeds}
        for name, feed in self._feeds.items():
            spans = [span for row in (saved or {}).get(name, ()) if _is_usable(span := Span(*row))]
            # What was saved may predate a correction of `scale`, so it is screened again. A throwaway
            # screen does that, because the tariff's own would report what it refused as a fault.
            feed.put_all(PriceScreen(name, site.tariffs[name]).admit(spans))
            self._screens[name].remember(feed.spans)

    def update(self, tariff: str, slots: Iterable[PriceSlot], unknown_age: bool = False) -> None:
        """With `unknown_age`, the slots were dated by the arrival of a message that may be days old."""
        feed, slots = self._feeds[tariff], list(slots)
        spans = [span for slot in slots if _is_usable(span := _span(slot, unknown_age))]
        is_price_now = all(slot.end_s is None for slot in slots)
        if unknown_age and (feed.contradicts(spans) or (not is_price_now and self._is_replay(feed, spans))):
            return
        feed.put_all(self._screens[tariff].admit(spans), join=is_price_now)

    def implausible(self, tariff: str, wall_s: float) -> str | None:
        """Why live prices for now or later were refused, as a message for the user."""
        return self._screens[tariff].complaint(wall_s) if tariff in self._screens else None

    def timeline(self, tariff: str | None, start_s: float, end_s: float) -> Timeline[float]:
        if tariff is None:
            return Timeline((start_s,), (_DEFAULT_PRICE,))
        feed = self._feeds.get(tariff, Spans())
        return steps_to_timeline(self._steps(self._tariffs[tariff], feed, start_s, end_s))

    def _export_timeline(self, start_s: float, end_s: float) -> Timeline[float]:
        """What a kWh earns when it is fed in."""
        if isinstance(self._export_price, str):
            return self.timeline(self._export_price, start_s, end_s)
        return Timeline((start_s,), (self._export_price,))

    def estimated_from_s(self, tariff: str | None, wall_s: float) -> float | None:
        """Where the live prices that cover `wall_s` end: `wall_s` if there are none, None if not live."""
        if tariff is None or tariff not in self._feeds:
            return None
        while span := self._feeds[tariff].at(wall_s):
            wall_s = span.end_s
        return wall_s

    def snapshot(self) -> dict[str, Any]:
        return {name: [span.as_row() for span in feed.spans] for name, feed in self._feeds.items()}

    def _is_replay(self, feed: Spans, spans: list[Span]) -> bool:
        """Whether these are the very prices of an earlier day."""

        def repeats(span: Span, days: int) -> bool:
            middle_s = (span.start_s + span.end_s) / 2
            earlier = feed.at(middle_s - _days_ago_s(self._zone, middle_s, days))
            return earlier is not None and earlier.has_price_of(span)

        return any(all(repeats(span, days) for span in spans) for days in range(1, _LOOK_BACK_DAYS + 1))

    def _steps(
        self, tariff: Tariff, feed: Spans, wall_s: float, end_s: float
    ) -> Iterator[tuple[float, float]]:
        zone = self._zone
        own = weekly_timeline(zone, tariff._priced, lambda it: it.price, tariff.price, wall_s, end_s)
        charges = weekly_timeline(
            zone, tariff._charged, lambda it: it.charges or 0.0, tariff.charges, wall_s, end_s
        )
        while True:
            price, until_s = self._live_price(feed, wall_s)
            own_price = own.at(wall_s)
            if price is None:
                until_s = min(until_s, _next_change_s(own, wall_s))
                if own_price is None:
                    price = feed.last_price(wall_s)
            if price is None:
                yield wall_s, _DEFAULT_PRICE if own_price is None else own_price
            else:
                until_s = min(until_s, _next_change_s(charges, wall_s))
                yield wall_s, tariff._paid(price, charges.at(wall_s))
            if until_s >= end_s:
                return
            wall_s = until_s

    def _live_price(self, feed: Spans, wall_s: float) -> tuple[float | None, float]:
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


def _next_change_s(timeline: Timeline[Any], wall_s: float) -> float:
    index = bisect_right(timeline.starts_s, wall_s)
    return timeline.starts_s[index] if index < len(timeline.starts_s) else math.inf


def _span(slot: PriceSlot, unknown_age: bool) -> Span:
    end_s = slot.start_s + _PRICE_NOW_HOLDS_S if slot.end_s is None else slot.end_s
    return Span(slot.start_s, end_s, slot.price, unknown_age)


def _is_usable(span: Span) -> bool:
    return math.isfinite(span.price) and 0 < span.end_s - span.start_s < math.inf
