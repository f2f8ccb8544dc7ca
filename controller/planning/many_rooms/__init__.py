"""Solvers for any number of rooms. They take a valid problem and fill in the abstract schedule."""

from controller.planning.many_rooms._exact import exact
from controller.planning.many_rooms._feasible import feasible
from controller.planning.many_rooms._free import endless

__all__ = ["endless", "exact", "feasible"]
