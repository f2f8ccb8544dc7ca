"""Finds sensors, switches and contacts in a broker's traffic, for `leapstat init`."""

from controller.devices.recognition._found import Found, Role
from controller.devices.recognition._traffic import MAX_ANNOUNCEMENT_BYTES, Traffic

__all__ = ["MAX_ANNOUNCEMENT_BYTES", "Found", "Role", "Traffic"]
