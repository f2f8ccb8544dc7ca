"""Tells live prices in the wrong unit from true spikes, by comparing them with the tariff's own `price`.

A wrong unit moves every price by a factor of 100 or 1,000. A spike moves a few hours. So a message is judged
by the median of its prices, and one that covers only a short time is judged together with the hours before.
The factors are wide, because `price` is often a retail price beside a wholesale feed.
Prices are judged with their charges and tax, as `price` includes those.
"""

import math
from collections.abc import Sequence
from itertools import compress
from operator import not_

from controller.site import Tariff
from controller.site._price_spans import Span, Spans

_JUDGED_OVER_S = 12 * 3600.0
_TOO_HIGH = 15.0
"""For the median. A wholesale price of 5 cents, read as whole units, is 17 times a retail price of 0.30."""
_SPIKE_S = 4 * 3600.0
_TOO_HIGH_FOR_A_SPIKE = 50.0
"""While no more than `_SPIKE_S` of prices have been heard, they may all be one spike."""
_NEVER_TRUE = 300.0
"""For any one price. The markets' own caps are up to about 100 times a usual price."""
_TOO_LOW = 1 / 50
"""For the highest price that the feed has lately given."""
_FAR_TOO_LOW = 1 / 500
"""For the highest price of those judged. A feed that has been ordinary may well have a day near zero."""


class PriceScreen:
    def __init__(self, name: str, tariff: Tariff) -> None:
        self._name = name
        prices = (tariff.price, *(entry.price for entry in tariff.schedule))
        self._usual = max((abs(price) for price in prices if price), default=0.0)
        self._tariff = tariff
        self._charges = max((tariff.charges, *(entry.charges or 0.0 for entry in tariff._charged)))
        """The highest, as `_usual` is the highest price."""
        self._heard = Spans()
        """It holds refused prices too, or a feed in the wrong unit would look like a series of spikes."""
        self._refused = Spans()

    def remember(self, spans: Sequence[Span]) -> None:
        self._heard.put_all([self._as_paid(span) for span in spans])

    def admit(self, given: Sequence[Span]) -> Sequence[Span]:
        """The spans of one message that may be used."""
        if not given or not self._usual:
            return given
        spans = [self._as_paid(span) for span in given]
        self._heard.put_all(spans, join=len(spans) == 1)
        end_s = max(span.end_s for span in spans)
        recent = self._heard.between(min(end_s - _JUDGED_OVER_S, *(span.start_s for span in spans)), end_s)
        # `recent` is empty only if the message has more spans than `Spans` keeps.
        recent = recent or list(spans)
        is_wrong_unit = self._is_too_high(spans, recent) or self._is_too_low(recent)
        passes = [not is_wrong_unit and abs(span.price) <= _NEVER_TRUE * self._usual for span in spans]
        self._refused.remove(list(compress(spans, passes)))
        self._refused.put_all(list(compress(spans, map(not_, passes))))
        return list(compress(given, passes))

    def complaint(self, wall_s: float) -> str | None:
        """It stands until the refused prices are replaced, or their time has passed."""
        if not (refused := self._refused.between(wall_s, math.inf)):
            return None
        side = "above" if _median_size(refused) > self._usual else "below"
        return (
            f"Live prices of tariff {self._name} are far {side} its own price of {self._usual:g} a kWh, "
            "and are not used. Check the feed's unit and `scale` (0.01 for cents, 0.001 for a MWh), "
            "or correct `price`."
        )

    def _as_paid(self, span: Span) -> Span:
        return span._replace(price=self._tariff._paid(span.price, self._charges))

    def _is_too_high(self, spans: Sequence[Span], recent: Sequence[Span]) -> bool:
        factor = _TOO_HIGH if _length_s(recent) > _SPIKE_S else _TOO_HIGH_FOR_A_SPIKE
        return min(_median_size(spans), _median_size(recent)) > factor * self._usual

    def _is_too_low(self, recent: Sequence[Span]) -> bool:
        """Prices near zero are ordinary for some hours, and a feed of zeros has no unit to mistake."""
        highest = max(abs(span.price) for span in recent)
        if not highest or _length_s(recent) < _JUDGED_OVER_S:
            return False
        ever = max(abs(span.price) for span in self._heard.spans)
        return highest < _FAR_TOO_LOW * self._usual or ever < _TOO_LOW * self._usual


def _length_s(spans: Sequence[Span]) -> float:
    return sum(span.end_s - span.start_s for span in spans)


def _median_size(spans: Sequence[Span]) -> float:
    """The size of price that half of the time does not exceed."""
    left_s = _length_s(spans) / 2
    for span in sorted(spans, key=lambda span: abs(span.price)):
        left_s -= span.end_s - span.start_s
        if left_s <= 0:
            break
    return abs(span.price)
