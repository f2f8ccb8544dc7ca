"""What a room needs, as a value: decisions are made again whenever it changes."""

from typing import NamedTuple

from controller.control._hygiene import Phase
from controller.control._protection import Restraints
from controller.site.timeline import Band


class Need(NamedTuple):
    """All that decisions depend on. Directions are +1 for heat, −1 for cooling and 0 for neither."""

    known: bool = False
    """There is a temperature to go by."""
    lost: bool = False
    """There is none, and none is awaited, so the fallback applies."""
    band_c: Band = (0.0, 0.0)
    frost_only: bool = False
    near_frost: bool = False
    freezing: bool = False
    breach: int = 0
    """Set beyond ε, and cleared back inside the band."""
    call: int = 0
    """What a plain thermostat would do."""
    duty: int = 0
    """What the fallback does in this part of its cycle."""
    starting: bool = False
    """The first reading is awaited, and what was found running may go on for now."""
    far_out: bool = False
    overdue: bool = False
    """The breach has grown too large, or lasted too long, to be left to the plan. It ends with the breach."""
    unattended: frozenset[str] = frozenset()
    """Actuators that are left running with no temperature, because they limit themselves."""
    held_back: frozenset[str] = frozenset()
    """Dearer actuators that are not to run while the `preferred` ones are bringing the room back."""
    preferred: frozenset[str] = frozenset()
    restraints: Restraints = Restraints()
    hygiene: Phase = "idle"
    """How far a tank's hygiene cycle has come. Each step changes the bands that a plan must keep to."""

    def cannot_wait_after(self, before: "Need") -> bool:
        """Whether this change must be acted on at once, however many moves a battery valve has made."""
        worsened = (self.freezing and not before.freezing) or (self.far_out and not before.far_out)
        return worsened or (self.known, self.frost_only) != (before.known, before.frost_only)
