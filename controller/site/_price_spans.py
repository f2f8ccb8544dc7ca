"""The live prices of one tariff, on the time axis."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

_MAX_SPANS = 1200
"""A week of quarter hours behind and several days ahead, or four days of five-minute prices."""
_SMALL_GAP_S = 300.0
"""Rows need not touch exactly: some feeds end an hour at 12:59."""


class Span(NamedTuple):
    start_s: float
    end_s: float
    price: float
    unknown_age: bool = False
    """It was dated by the arrival of a retained message, so its times are a guess."""

    def has_price_of(self, other: "Span") -> bool:
        return math.isclose(self.price, other.price, rel_tol=1e-6, abs_tol=1e-9)

    def as_row(self) -> list[float]:
        return list(self if self.unknown_age else self[:3])


class Spans:
    """Spans in time order that never overlap."""

    def __init__(self) -> None:
        self.spans: list[Span] = []

    def put_all(self, spans: Sequence[Span], join: bool = False) -> None:
        """The newest price for any instant wins, except that one of unknown age never beats a dated one.

        With `join`, a span that repeats the price in force lengthens that one, so that a chatty feed of the
        price now does not crowd out the past week.
        """
        for span in spans:
            dated = [old for old in self._overlapping(span) if span.unknown_age and not old.unknown_age]
            current = self.at(span.start_s)
            joins = join and current and current[2:] == span[2:]
            self._put(span._replace(start_s=current.start_s) if current and joins else span)
            for old in dated:
                self._put(old)
        if spans:
            self._close_small_gaps(min(span.start_s for span in spans), max(span.end_s for span in spans))
            self._forget_around(min(span.start_s for span in spans))

    def remove(self, spans: Sequence[Span]) -> None:
        """Forget whatever overlaps these."""
        for span in spans:
            first = self._first_ending_after(span.start_s)
            del self.spans[first : first + len(self._overlapping(span))]

    def contradicts(self, spans: Sequence[Span]) -> bool:
        """Whether a dated price differs from any of these."""
        return any(
            not old.unknown_age and not old.has_price_of(span)
            for span in spans
            for old in self._overlapping(span)
        )

    def between(self, start_s: float, end_s: float) -> list[Span]:
        """The spans that overlap this time, cut to it."""
        return [
            span._replace(start_s=max(span.start_s, start_s), end_s=min(span.end_s, end_s))
            for span in self._overlapping(Span(start_s, end_s, 0.0))
        ]

    def at(self, wall_s: float) -> Span | None:
        span = self.next_span(wall_s)
        return span if span and span.start_s <= wall_s else None

    def next_span(self, wall_s: float) -> Span | None:
        """The span that holds at this time, or else the first one after it."""
        index = self._first_ending_after(wall_s)
        return self.spans[index] if index < len(self.spans) else None

    def last_price(self, wall_s: float) -> float | None:
        return self.spans[max(0, self._first_ending_after(wall_s) - 1)].price if self.spans else None

    def _put(self, new: Span) -> None:
        first, covered = self._first_ending_after(new.start_s), self._overlapping(new)
        pieces = [new]
        if covered:
            pieces = [covered[0]._replace(end_s=new.start_s), new, covered[-1]._replace(start_s=new.end_s)]
        self.spans[first : first + len(covered)] = [piece for piece in pieces if piece.start_s < piece.end_s]

    def _overlapping(self, span: Span) -> list[Span]:
        first = last = self._first_ending_after(span.start_s)
        while last < len(self.spans) and self.spans[last].start_s < span.end_s:
            last += 1
        return self.spans[first:last]

    def _close_small_gaps(self, start_s: float, end_s: float) -> None:
        last = min(self._first_ending_after(end_s), len(self.spans) - 1)
        for index in range(max(0, self._first_ending_after(start_s) - 1), last):
            span, next_start_s = self.spans[index], self.spans[index + 1].start_s
            # A gap as long as the span is a missing row.
            if 0 < next_start_s - span.end_s <= min(_SMALL_GAP_S, (span.end_s - span.start_s) / 2):
                self.spans[index] = span._replace(end_s=next_start_s)

    def _forget_around(self, wall_s: float) -> None:
        """Keep the spans nearest to this time. Age alone would let one misdated message erase the rest."""
        if len(self.spans) > _MAX_SPANS:
            self.spans = sorted(sorted(self.spans, key=lambda span: abs(span.start_s - wall_s))[:_MAX_SPANS])

    def _first_ending_after(self, wall_s: float) -> int:
        return bisect_right(self.spans, wall_s, key=lambda span: span.end_s)
