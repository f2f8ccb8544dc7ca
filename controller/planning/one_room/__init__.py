"""Solvers for one room. Each takes a valid problem and fills in a plan's `abstract`, which has no mixes."""

from controller.planning.one_room._approx3 import approx3
from controller.planning.one_room._endless import endless
from controller.planning.one_room._exact import exact
from controller.planning.one_room._fptas import fptas

__all__ = ["approx3", "endless", "exact", "fptas"]
