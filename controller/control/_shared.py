"""What the supervisor and all its groups have in common."""

import math
from dataclasses import dataclass, field

from controller.control._equipment import Equipment
from controller.control._inputs import Inputs
from controller.control._room import Room
from controller.control._time import Agenda
from controller.control.events import Command
from controller.site import Site
from controller.site.tariffs import PriceBook
from controller.thermal.estimator import Estimator


@dataclass(slots=True)
class Shared:
    site: Site
    estimator: Estimator
    prices: PriceBook
    inputs: Inputs
    agenda: Agenda = field(default_factory=Agenda)
    connected: bool = True
    delivery_s: float = -math.inf
    """No command reaches a device before this."""
    working: frozenset[str] = frozenset()

    # Groups fill these, and the supervisor empties them. Dicts serve as sets that keep their order.
    commands: list[Command] = field(default_factory=list)
    changed_rooms: dict[str, None] = field(default_factory=dict)
    unsaved: dict[Room | Equipment, None] = field(default_factory=dict)
    to_plan: dict[str, None] = field(default_factory=dict)
    plan_version: int = 0
