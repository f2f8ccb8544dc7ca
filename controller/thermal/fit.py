"""What the learner is asked, and what it answers. Both are picklable, so it can run in another process."""

from dataclasses import dataclass

from controller.thermal._history import History
from controller.thermal._tracker import Tracker
from controller.thermal.dynamics import Floats
from controller.thermal.model import RoomModel


@dataclass(frozen=True, slots=True)
class FitRequest:
    room: str
    wall_s: float
    history: History
    outdoor: tuple[Floats, Floats]
    """Times and temperatures."""
    first: RoomModel
    """The model before any learning."""
    current: RoomModel


@dataclass(frozen=True, slots=True)
class Fit:
    room: str
    wall_s: float
    tracker: Tracker
    """Holds the new model, and the room's state under it."""
