"""What the planner is asked, and what it answers, for one group of rooms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from controller.equipment.groups import Group
from controller.planning.plan import Status
from controller.planning.schedule import Action, Mix, _hours_by_mode
from controller.site.timeline import Band, Timeline

if TYPE_CHECKING:
    from controller.thermal._grid_outlook import GridOutlook
    from controller.thermal.model import Outlook


@dataclass(frozen=True, slots=True)
class RoomRequest:
    outlook: "Outlook"
    bands_c: Timeline[Band]
    """The band over the horizon, with overrides and frost protection already applied."""


@dataclass(frozen=True, slots=True)
class GridRequest:
    outlook: "GridOutlook"
    actuators: frozenset[str]
    """Those whose power goes through the main meter."""
    import_prices: Timeline[float]
    export_prices: Timeline[float]
    max_import_kw: float | None = None


@dataclass(frozen=True, slots=True)
class EquipmentState:
    on: bool
    locked_s: float = 0.0
    """How long it must stay as it is: a minimum time, a manual hold, or `math.inf` for a dead one."""


@dataclass(frozen=True, slots=True)
class Switch:
    wall_s: float
    actuator: str
    on: bool


@dataclass(frozen=True, slots=True)
class AbstractSchedule:
    """Paid actions and mixes, which the plan's switches make real."""

    steps: tuple[Action | Mix, ...]
    modes: Mapping[str, frozenset[str]]
    """The actuators that are on in each of the steps' modes."""
    times_s: tuple[float, ...]
    """Where the steps meet, from the plan's start to its end."""
    temps_c: Mapping[str, tuple[float, ...]]
    """Each room's temperature at `times_s`, from the verifier."""
    limit_safe: bool
    """Whether every room is inside its band at the end of every step."""

    def shares(self, index: int) -> dict[str, float]:
        """The share of one step for which each actuator is on. Those that stay off are left out."""
        hours = _hours_by_mode(self.steps[index])
        total_h = sum(hours.values())
        shares: dict[str, float] = {}
        for mode, part_h in hours.items():
            for actuator in sorted(self.modes[mode]):
                shares[actuator] = shares.get(actuator, 0.0) + part_h / total_h
        return shares


@dataclass(frozen=True, slots=True)
class GroupPlan:
    """A verified plan. Costs cover `start_s` to `end_s`, within the model."""

    start_s: float
    end_s: float
    method: str
    status: Status
    cost: float
    lower_bound: float
    epsilon_k: float
    """The ε that the plan keeps to: more than the configured one where minimum times force it."""
    shortfall_kh: Mapping[str, float]
    """Kelvin-hours beyond ε expected in each room that has any. If there are some, it is a recovery plan."""
    on_at_start: frozenset[str]
    switches: tuple[Switch, ...]
    """In time order, all after `start_s`."""
    times_s: tuple[float, ...]
    predicted_c: Mapping[str, tuple[float, ...]]
    """Each planned room's temperature at `times_s`; interpolate between them."""
    abstract: AbstractSchedule | None = None
    levels: Mapping[str, Timeline[float]] = field(default_factory=dict)
    """For each actuator that has one: its level, the index of its stage, or the setpoint that it regulates
    to. Temperatures are in °C. A value counts only while the actuator is on."""
    powers_kw: Mapping[str, Timeline[float]] = field(default_factory=dict)
    """What each of those is expected to draw while it is on, if its level is continuous."""
    outputs: Mapping[str, Timeline[float]] = field(default_factory=dict)
    """For each actuator in `levels`: its heat as a share of its rated effect, which is 0 while it is off."""


@dataclass(frozen=True, slots=True)
class PlanRequest:
    """Self-contained and picklable, so that it can be solved in another process."""

    group: Group
    start_s: float
    end_s: float
    rolling: bool
    """Whether the horizon rolls, so that the rooms go on needing heat after `end_s`."""
    epsilon_k: float
    rooms: Mapping[str, RoomRequest]
    """The group's rooms that have a temperature. The equipment of the others is left as it is."""
    equipment: Mapping[str, EquipmentState]
    prices: Mapping[str, Timeline[float]]
    """The price of a kWh for each actuator of the group."""
    previous: GroupPlan | None = None
    grid: GridRequest | None = None
