"""The logic of `leapstat init`.

`_traffic` finds devices in a broker's messages, and `_entities` finds them in Home Assistant.
Each is a `Found`, whose evidence `_judging` weighs. `_pairing` makes rooms, and `_site_text` writes the file.
"""

from controller.devices.recognition._announcements import MAX_ANNOUNCEMENT_BYTES
from controller.devices.recognition._found import Found, Role
from controller.devices.recognition._traffic import Traffic

__all__ = ["MAX_ANNOUNCEMENT_BYTES", "Found", "Role", "Traffic"]
