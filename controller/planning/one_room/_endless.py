"""One room for ever: the best leap, or the best flat mode."""

from math import inf

from controller.planning.one_room._answers import infeasible_plan
from controller.planning.one_room._band import BOTTOM, EDGES, TOP, Band, Leap, best_leap
from controller.planning.plan import Plan, Status
from controller.planning.problem import Problem
from controller.planning.schedule import Action, Repeat, Schedule


def endless(problem: Problem) -> Plan:
    """The least long-run average cost per hour."""
    band = Band(problem)
    leap = best_leap(band.crossings(BOTTOM), band.crossings(TOP))
    price = leap.cost / leap.hours if leap else inf
    flats = [mode for mode in problem.modes if mode.rate[0] == 0 and mode.cost_per_hour <= price]
    if flats:
        flat = min(flats, key=lambda mode: (mode.cost_per_hour, mode.name != band.running, mode.start_cost))
        cost = flat.cost_per_hour
        return Plan(Status.OPTIMAL, "exact", cost, cost, (Action(flat.name, inf),))
    if leap is None:
        return infeasible_plan(problem, "exact")
    return Plan(Status.OPTIMAL, "exact", price, price, _leap_for_ever(band, leap))


def _leap_for_ever(band: Band, leap: Leap) -> Schedule:
    if band.start_k in band.edge_k:
        return (Repeat(inf, band.leap_steps(leap, band.edge_k.index(band.start_k))),)
    # The opening is lost in the average, so take the one that spares a switch, or else the better value.
    price = leap.cost / leap.hours
    edge, opening = min(
        ((edge, leg) for edge in EDGES for leg in band.openings(edge)),
        key=lambda way: (
            way[1].mode.name != band.running or way[1].mode not in (leap.up.mode, leap.down.mode),
            way[1].cost - price * way[1].hours,
        ),
    )
    return opening.action, Repeat(inf, band.leap_steps(leap, edge))
