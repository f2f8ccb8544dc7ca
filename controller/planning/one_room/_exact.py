"""The exact optimum for one room and a finite horizon.

Any schedule of a known shape is one made of the usual crossings, those of the best leap, in which a few
are swapped for others. Once the swaps are chosen, one division gives the number of leaps. Each swap adds
a surcharge, so a best-first search over sets of swaps can stop when the surcharges exceed what a better
fit to the horizon could save. Neither amount depends on the horizon.
"""

from collections import Counter
from heapq import heappop, heappush
from math import ceil, floor, inf, remainder, ulp
from time import monotonic
from typing import NamedTuple

from controller.planning.one_room._answers import bounded_plan, infeasible_plan
from controller.planning.one_room._band import BOTTOM, EDGES, TOP, Band, Leap, Leg
from controller.planning.one_room._fptas import TableTooLargeError, fptas
from controller.planning.one_room._shapes import Shape, Shapes
from controller.planning.plan import Limits, Plan, Status
from controller.planning.problem import Problem
from controller.planning.schedule import Schedule

_STEPS_PER_WORK = 1_000_000
"""A step is one shape tried against one set of swaps."""
_STEPS_PER_NODE = 10


def exact(problem: Problem, limits: Limits, rho: float) -> Plan:
    """The optimum. If `limits` stop the search, a `bounded` plan within 1 + `rho` of it."""
    search = _Search(Shapes(Band(problem)))
    lower_bound = search.run(limits)
    if search.best is None:
        return infeasible_plan(problem, "exact")
    schedule, cost = search.schedule(search.best), search.best.cost
    if lower_bound is None:
        return Plan(Status.OPTIMAL, "exact", cost, cost, schedule)
    reason = "The exact search reached its limit"
    found = bounded_plan(problem, "exact", schedule, lower_bound, f"{reason}.")
    try:
        fallback = fptas(problem, rho)
    except TableTooLargeError:
        return found
    if fallback.abstract is not None and fallback.cost is not None and fallback.cost < cost:
        schedule = fallback.abstract
    reason += f", so the FPTAS took over: the cost is within {100 * rho:g}% of the optimum."
    return bounded_plan(problem, "fptas", schedule, max(lower_bound, fallback.lower_bound or 0.0), reason)


class _Priced(NamedTuple):
    """A shape with the usual crossings."""

    least_surcharge: float
    base_surcharge: float
    gain: float
    """How the surcharge changes for each hour that the piece is stretched, if that lowers it."""
    crossings_h: float
    crossings_cost: float
    ups: int
    downs: int
    shape: Shape


class _Swap(NamedTuple):
    surcharge: float
    edge: int
    leg: Leg


class _Node(NamedTuple):
    """An opening and a set of swaps. Hours and cost are what these add to a schedule of usual crossings."""

    family: int
    opening: Leg | None
    hours: float
    cost: float
    ups: int = 0
    downs: int = 0
    legs_h: float = 0.0
    """The whole time of the opening and of the crossings swapped in."""
    swap: _Swap | None = None
    parent: "_Node | None" = None


class _Candidate(NamedTuple):
    cost: float
    preference: tuple[int, bool, int]
    node: _Node
    shape: Shape
    leaps: int
    piece_h: float


class _Search:
    def __init__(self, shapes: Shapes) -> None:
        self.best: _Candidate | None = None
        self._shapes = shapes
        self._horizon_h = shapes.band.horizon_h
        self._round_off_h = 4 * ulp(self._horizon_h)
        self._leap_h = shapes.best_leap.hours if shapes.best_leap else 0.0
        self._leap_cost = shapes.best_leap.cost if shapes.best_leap else 0.0
        self._quickest_h = [min((leg.hours for leg in legs), default=inf) for legs in shapes.crossings]
        # Costs between these two tie with the best so far.
        self._better = self._worse = inf
        self._steps = 0
        self._open: list[tuple[float, int, _Node, list[_Priced]]] = []
        self._seen: dict[tuple[int, int], list[tuple[float, float, float]]] = {}

    def run(self, limits: Limits) -> float | None:
        """Search. Return None if `best` is proved optimal, and otherwise a lower bound."""
        deadline_s = inf if limits.seconds is None else monotonic() + limits.seconds
        for node, priced in self._roots():
            self._visit(node, priced)
        swaps = self._swaps()
        while swaps and self._open and self._open[0][0] + swaps[0].surcharge < self._better:
            if self._steps > limits.work * _STEPS_PER_WORK or monotonic() > deadline_s:
                return max(self._open[0][0] + swaps[0].surcharge, 0.0)
            bound, _, node, priced = heappop(self._open)
            for swap in swaps:
                if bound + swap.surcharge >= self._better:
                    break
                child = self._with_swap(node, swap)
                self._steps += _STEPS_PER_NODE
                if self._is_new(child):
                    self._visit(child, priced)
        return None

    def schedule(self, found: _Candidate) -> Schedule:
        legs = self._crossings(found)
        extra = [_take(legs[edge], 1) for edge in found.shape.crossings]
        leaps = []
        while legs[BOTTOM]:
            count = min(next(iter(legs[edge].values())) for edge in EDGES)
            leaps.append((Leap(_take(legs[BOTTOM], count), _take(legs[TOP], count)), count))
        return self._shapes.assemble(found.shape, found.node.opening, leaps, extra, found.piece_h)

    def _crossings(self, found: _Candidate) -> list[Counter[Leg]]:
        """For each edge, how often each crossing leaves it."""
        legs: list[Counter[Leg]] = [Counter(), Counter()]
        node: _Node | None = found.node
        while node and node.swap:
            legs[node.swap.edge][node.swap.leg] += 1
            node = node.parent
        for edge in EDGES:
            if usual := found.leaps + found.shape.crossings.count(edge) - legs[edge].total():
                legs[edge][self._shapes.usual[edge]] = usual
        return legs

    def _roots(self) -> list[tuple[_Node, list[_Priced]]]:
        """A node for each opening, the most promising first so that the others are dismissed sooner."""
        roots = []
        for index, family in enumerate(self._shapes.families):
            priced = sorted(map(self._price, family.shapes), key=lambda entry: entry.least_surcharge)
            nodes = [_Node(index, leg, leg.hours, leg.cost, legs_h=leg.hours) for leg in family.openings]
            roots += [(node, priced) for node in nodes or [_Node(index, None, 0.0, 0.0)] if priced]
        return sorted(roots, key=lambda root: self._base_cost(root[0]) + root[1][0].least_surcharge)

    def _price(self, shape: Shape) -> _Priced:
        shapes, piece, edges = self._shapes, shape.piece, shape.crossings
        base, gain = shapes.base_surcharge(shape), min(piece.slope - shapes.price, 0.0)
        least = base + gain * (min(piece.max_h, self._horizon_h) - piece.min_h)
        hours = cost = 0.0
        for edge in edges:
            hours += shapes.usual[edge].hours
            cost += shapes.usual[edge].cost
        return _Priced(least, base, gain, hours, cost, edges.count(BOTTOM), edges.count(TOP), shape)

    def _swaps(self) -> list[_Swap]:
        shapes = self._shapes
        swaps = [
            _Swap(max(shapes.surcharge(leg) - shapes.surcharge(usual), 0.0), edge, leg)
            for edge, usual in shapes.usual.items()
            for leg in shapes.crossings[edge]
            if leg.hours != usual.hours
        ]
        return sorted(swaps, key=lambda swap: swap.surcharge)

    def _with_swap(self, node: _Node, swap: _Swap) -> _Node:
        leg, usual = swap.leg, self._shapes.usual[swap.edge]
        hours, cost = node.hours + (leg.hours - usual.hours), node.cost + (leg.cost - usual.cost)
        ups, downs = node.ups + (swap.edge == BOTTOM), node.downs + (swap.edge == TOP)
        return _Node(node.family, node.opening, hours, cost, ups, downs, node.legs_h + leg.hours, swap, node)

    def _base_cost(self, node: _Node) -> float:
        """The node's cost if the rest of the horizon went at the best leap's price."""
        return node.cost + self._shapes.price * (self._horizon_h - node.hours)

    def _is_new(self, node: _Node) -> bool:
        """False if an earlier node differs by whole leaps, at no more cost and in no more of the horizon."""
        phase_h = remainder(node.hours, self._leap_h or inf)
        tick_h = 1e-12 * (self._leap_h or self._horizon_h)
        # Without leaps a swap still uses up one of the shape's crossings, so it must count for something.
        weight_h = self._leap_h or 4 * self._horizon_h
        cost = self._base_cost(node)
        ups_h, downs_h = node.hours + node.ups * weight_h, node.hours + node.downs * weight_h
        earlier = self._seen.setdefault((node.family, round(phase_h / tick_h)), [])
        if any(c <= cost and u <= ups_h and d <= downs_h for c, u, d in earlier):
            return False
        earlier.append((cost - 1e-14 * abs(cost), ups_h - 2 * tick_h, downs_h - 2 * tick_h))
        return True

    def _spare_h(self, node: _Node) -> float:
        """The most time that this node, or one with more swaps, can leave for the piece."""
        # Crossings alternate, apart from the two that a shape may have in one direction.
        unmatched = abs(node.ups - node.downs) - 2
        way_back_h = unmatched * self._quickest_h[TOP if node.ups > node.downs else BOTTOM]
        return self._horizon_h - node.legs_h - (way_back_h if unmatched > 0 else 0.0) + self._round_off_h

    def _visit(self, node: _Node, priced: list[_Priced]) -> None:
        """Try the node with each shape, and keep it open with those that more swaps might make best."""
        base_cost, spare_h = self._base_cost(node), self._spare_h(node)
        alive, least = [], inf
        for entry in priced:
            if base_cost + entry.least_surcharge > self._worse:
                break
            self._steps += 1
            piece = entry.shape.piece
            bound = base_cost + entry.base_surcharge + entry.gain * (min(piece.max_h, spare_h) - piece.min_h)
            if piece.min_h <= spare_h and bound <= self._worse:
                self._try(node, entry)
                if bound < self._better and entry.shape.edge is not None:
                    alive.append(entry)
                    least = min(least, bound)
        if alive:
            heappush(self._open, (least, self._steps, node, alive))

    def _try(self, node: _Node, entry: _Priced) -> None:
        shape, leap_h = entry.shape, self._leap_h
        piece = shape.piece
        left_h = self._horizon_h - node.hours - entry.crossings_h
        least_h, most_h = left_h - piece.max_h - self._round_off_h, left_h - piece.min_h + self._round_off_h
        if leap_h and shape.edge is not None:
            fewest, most = ceil(least_h / leap_h), floor(most_h / leap_h)
        else:
            fewest, most = 0, (0 if least_h <= 0 <= most_h else -1)
        fewest = max(fewest, 0, node.ups - entry.ups, node.downs - entry.downs)
        if fewest > most:
            return
        leaps = most if piece.slope > self._shapes.price * (1 + 1e-13) else fewest
        piece_h = min(max(left_h - leaps * leap_h, piece.min_h), piece.max_h)
        cost = max(node.cost + entry.crossings_cost + leaps * self._leap_cost + piece.cost(piece_h), 0.0)
        if cost > self._worse:
            return
        found = _Candidate(cost, self._preference(node, shape, leaps), node, shape, leaps, piece_h)
        if cost < self._better:
            tie = 1e-9 * min(cost, self._leap_cost or cost) + 1e-13 * cost
            self._better, self._worse = cost - tie, cost + tie
        elif self.best and self.best.preference <= found.preference:
            return
        self.best = found

    def _preference(self, node: _Node, shape: Shape, leaps: int) -> tuple[int, bool, int]:
        """Among equal costs: few switches, then the running mode kept, then the free point late.

        The last keeps a receding horizon from spending its life in the one odd stretch of each plan.
        """
        first = node.opening.mode if node.opening else shape.piece.modes[0]
        switches_now = first.name != self._shapes.band.running
        whole = 2 * leaps + len(shape.crossings)
        switches = whole + len(shape.piece.modes) + (node.opening is not None) - 1 + switches_now
        return switches, switches_now, len(shape.after) if node.opening else whole


def _take(legs: Counter[Leg], count: int) -> Leg:
    leg = next(iter(legs))
    legs[leg] -= count
    if not legs[leg]:
        del legs[leg]
    return leg
