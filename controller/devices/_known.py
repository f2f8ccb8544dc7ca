"""What devices have announced of themselves, in a form that can be saved."""

from dataclasses import dataclass, field
from typing import Any, Self

from controller.devices._zigbee.exposes import ZigbeeDevice, read_device


@dataclass(slots=True)
class Known:
    zigbee: dict[str, ZigbeeDevice | None] = field(default_factory=dict)
    """By the device's topic. None means that its bridge's list was heard, and does not have it."""
    tasmota: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The words for off and on, by what the device's state topics start with."""
    two_targets: set[str] = field(default_factory=set)
    """The topics on which a thermostat has reported a low or a high target."""
    unmet: set[str] = field(default_factory=set)
    """The topics on which a device has reported a setting under which it takes no level."""

    def document(self) -> dict[str, Any]:
        return {
            "zigbee": {topic: device and device.entry for topic, device in self.zigbee.items()},
            "tasmota": {prefix: list(words) for prefix, words in self.tasmota.items()},
            "two_targets": sorted(self.two_targets),
            "unmet": sorted(self.unmet),
        }

    @classmethod
    def from_document(cls, document: Any) -> Self:
        """A damaged document gives nothing, since the devices will announce themselves again."""
        try:
            return cls(
                {topic: read_device(entry) for topic, entry in document["zigbee"].items()},
                {prefix: (str(off), str(on)) for prefix, (off, on) in document["tasmota"].items()},
                set(document["two_targets"]),
                set(document.get("unmet", ())),
            )
        except (LookupError, TypeError, ValueError, AttributeError):
            return cls()
