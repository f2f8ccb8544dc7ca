"""The shapes that an optimal one-room schedule can have, generated from the rule.

With the order of modes fixed, the durations are a linear programme, and at a vertex of it every state
but one is on an edge of the band. So some optimal schedule consists of

- an *opening*, from the start to an edge;
- whole leaps, of any types, and up to two more crossings;
- one *piece* that holds the free point and takes up the time that is left: two actions that meet inside
  the band, a flat action, or a last action that stops anywhere.

A piece may leave from the start itself, and then there is no opening.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.planning.one_room._band import BOTTOM, EDGES, TOP, Band, Leap, Leg, best_leap
from controller.planning.problem import Mode
from controller.planning.schedule import Action, Schedule, repeated


class Piece(NamedTuple):
    """One or two actions whose durations and cost are linear in their total time."""

    modes: tuple[Mode, ...]
    shortest: tuple[float, ...]
    longest: tuple[float, ...]
    min_h: float
    max_h: float
    base_cost: float
    """The cost at `min_h`."""
    slope: float
    """The cost of each further hour. It is negative if stretching favours a cheaper mode enough."""

    def cost(self, hours: float) -> float:
        return self.base_cost + self.slope * (hours - self.min_h)

    def cheapest_h(self, needed_h: float) -> float:
        """The cheapest duration that lasts at least `needed_h`, or the longest there is."""
        return self.max_h if self.slope < 0 else min(max(needed_h, self.min_h), self.max_h)

    def actions(self, hours: float) -> Schedule:
        share = min(max((hours - self.min_h) / (self.max_h - self.min_h), 0.0), 1.0)
        if len(self.modes) == 1:
            durations = [min(hours, self.max_h)]
        else:
            durations = [a + share * (b - a) for a, b in zip(self.shortest, self.longest, strict=True)]
        return tuple(Action(mode.name, h) for mode, h in zip(self.modes, durations, strict=True) if h > 0)


class Shape(NamedTuple):
    """A piece, and the crossings that it has beside whole leaps."""

    piece: Piece
    edge: int | None
    """Where the leaps begin and end. None if the piece is the whole schedule."""
    before: tuple[int, ...] = ()
    """The edge left by the crossing between the leaps and the piece, if there is one."""
    after: tuple[int, ...] = ()
    """The edge left by the crossing that ends the schedule, if there is one."""

    @property
    def crossings(self) -> tuple[int, ...]:
        return self.before + self.after


class Family(NamedTuple):
    """Any of these openings goes with any of these shapes. No openings: the pieces leave from the start."""

    openings: list[Leg]
    shapes: list[Shape]


class Shapes:
    """Everything that the solvers choose from, and a lower bound on what each choice leads to."""

    def __init__(self, band: Band) -> None:
        self.band = band
        self.crossings = (band.crossings(BOTTOM), band.crossings(TOP))
        self.best_leap = best_leap(*self.crossings)
        self.price = self.best_leap.cost / self.best_leap.hours if self.best_leap else 0.0
        """No leap costs less than this for each hour."""
        self.usual = {
            edge: self.best_leap[edge] if self.best_leap else min(legs, key=self.surcharge)
            for edge, legs in enumerate(self.crossings)
            if legs
        }
        """For each edge that can be left in time, the crossing with the least surcharge."""
        self.families = [Family([], self._possible(self._leading()))]
        openings = [band.openings(edge) for edge in EDGES]
        if any(openings):
            later = [list(self._following(edge)) for edge in EDGES]
            for edge in EDGES:
                if openings[edge]:
                    shapes = self._possible(self._after_opening(edge, later))
                    self.families.append(Family(openings[edge], shapes))

    def surcharge(self, leg: Leg) -> float:
        """What the leg costs beyond the best leap's price for its time."""
        return leg.cost - self.price * leg.hours

    def base_surcharge(self, shape: Shape) -> float:
        """The least surcharge of a shape's crossings, plus that of its piece at its shortest."""
        surcharge = shape.piece.base_cost - self.price * shape.piece.min_h
        for edge in shape.crossings:
            surcharge += self.surcharge(self.usual[edge])
        return surcharge

    def lower_bound(self, family: Family, shape: Shape) -> float:
        """No schedule of this shape costs less: it is the cost if leaps could be had in fractions."""
        piece, horizon_h = shape.piece, self.band.horizon_h
        stretching = min(piece.slope - self.price, 0.0) * (min(piece.max_h, horizon_h) - piece.min_h)
        opening = min(map(self.surcharge, family.openings), default=0.0)
        return self.price * horizon_h + opening + self.base_surcharge(shape) + stretching

    def assemble(
        self,
        shape: Shape,
        opening: Leg | None,
        leaps: Sequence[tuple[Leap, int]],
        crossings: Sequence[Leg],
        piece_h: float,
    ) -> Schedule:
        """The schedule with these counts of leaps, and these legs for the shape's crossings."""
        piece = shape.piece.actions(piece_h)
        if shape.edge is None:
            return piece
        middle: Schedule = ()
        for leap, count in leaps:
            middle += repeated(count, self.band.leap_steps(leap, shape.edge))
        extra = tuple(leg.action for leg in crossings)
        if opening is None:
            return piece + middle + extra
        split = len(shape.before)
        return (opening.action, *middle, *extra[:split], *piece, *extra[split:])

    def _possible(self, shapes: Iterator[Shape]) -> list[Shape]:
        return [
            shape
            for shape in shapes
            if shape.piece.min_h <= self.band.horizon_h and all(self.crossings[e] for e in shape.crossings)
        ]

    def _leading(self) -> Iterator[Shape]:
        band = self.band
        for piece in _stops(band, band.start_k, band.running):
            yield Shape(piece, None)
        for edge in EDGES:
            for piece in (*_bends(band, band.start_k, edge, band.running), *_waits(band, edge)):
                yield Shape(piece, edge)
                yield Shape(piece, edge, after=(edge,))

    def _following(self, origin: int) -> Iterator[tuple[Piece, tuple[int, ...]]]:
        """The pieces that leave from an edge, each with the crossing that may follow it."""
        band, other = self.band, 1 - origin
        for piece in _stops(band, band.edge_k[origin], None):
            yield piece, ()
        # A turn needs no crossing after it: the same two actions, swapped, turn at the other edge.
        for piece in _bends(band, band.edge_k[origin], origin, None):
            yield piece, ()
        for piece in _bends(band, band.edge_k[origin], other, None):
            if abs(piece.modes[0].rate[0]) < abs(piece.modes[1].rate[0]):  # The order changes nothing.
                yield piece, ()
                yield piece, (other,)

    @staticmethod
    def _after_opening(edge: int, later: list[list[tuple[Piece, tuple[int, ...]]]]) -> Iterator[Shape]:
        for origin in EDGES:
            for piece, after in later[origin]:
                yield Shape(piece, edge, () if origin == edge else (edge,), after)


def _stops(band: Band, from_k: float, prepaid: str | None) -> Iterator[Piece]:
    """Last actions. They may pass the edge by a hair, so that round-off in the horizon costs no start."""
    for mode in band.modes:
        rate = mode.rate[0]
        room_k = band.width_k - from_k if rate > 0 else from_k
        if rate == 0 or room_k > 0:
            max_h = (room_k + band.hair_k) / abs(rate) if rate else band.horizon_h
            start_cost = 0.0 if mode.name == prepaid else mode.start_cost
            yield Piece((mode,), (0.0,), (max_h,), 0.0, max_h, start_cost, mode.cost_per_hour)


def _bends(band: Band, from_k: float, edge: int, prepaid: str | None) -> Iterator[Piece]:
    """Two actions that meet inside the band and end on `edge`."""
    to_k = band.edge_k[edge]
    arriving = [mode for mode in band.modes if (mode.rate[0] > 0 if edge == TOP else mode.rate[0] < 0)]
    for first in band.modes:
        rate = first.rate[0]
        furthest_k = band.width_k if rate > 0 else 0.0
        if rate == 0 or furthest_k == from_k:
            continue
        for second in arriving:
            one = (0.0, (to_k - from_k) / second.rate[0])
            other = ((furthest_k - from_k) / rate, (to_k - furthest_k) / second.rate[0])
            if sum(one) != sum(other):
                yield _piece(first, second, one, other, prepaid)


def _waits(band: Band, edge: int) -> Iterator[Piece]:
    """The running flat mode, then an opening. Any other flat action may as well come last."""
    for flat in band.modes:
        if flat.name == band.running and flat.rate[0] == 0:
            for leg in band.openings(edge):
                yield _piece(flat, leg.mode, (0.0, leg.hours), (band.horizon_h, leg.hours), flat.name)


def _piece(
    first: Mode, second: Mode, one: tuple[float, float], other: tuple[float, float], prepaid: str | None
) -> Piece:
    shortest, longest = (one, other) if sum(one) < sum(other) else (other, one)
    min_h, max_h = sum(shortest), sum(longest)
    starts = second.start_cost + (0.0 if first.name == prepaid else first.start_cost)
    base_cost = starts + first.cost_per_hour * shortest[0] + second.cost_per_hour * shortest[1]
    extra = first.cost_per_hour * (longest[0] - shortest[0]) + second.cost_per_hour * (
        longest[1] - shortest[1]
    )
    return Piece((first, second), shortest, longest, min_h, max_h, base_cost, extra / (max_h - min_h))
