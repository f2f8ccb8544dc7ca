"""What Leapstat accepts from the broker. Anything beyond it is dropped and counted."""

MAX_PAYLOAD_BYTES = 256 * 1024
"""Room for a month of half-hourly prices."""
MAX_DEVICE_LIST_BYTES = 64 << 20
"""Zigbee2MQTT's device list, which takes 5 to 50 KiB for each device and is never parsed whole."""
MAX_DEVICE_BYTES = 2 << 20
"""One entry of that list."""
MAX_DEPTH = 16
"""Levels of JSON arrays and objects."""
BURST = 500
"""Messages from one device at one instant."""
RATE_PER_S = 20
"""Messages from one device, sustained."""
DEVICES_PER_SHARED_TOPIC = 20
"""A topic that is read through a `match` filter may carry this many times the traffic of one device."""
FAULT_SHOWN_S = 900.0
"""How long a message that was dropped or refused shows as a fault."""


class Allowance:
    """A token bucket, on the caller's clock so that a replay drops the same messages every time."""

    def __init__(self, devices: int = 1) -> None:
        self._burst = BURST * devices
        self._rate_per_s = RATE_PER_S * devices
        self._left = float(self._burst)
        self._at_mono_s = -float("inf")

    def take(self, mono_s: float) -> bool:
        if mono_s > self._at_mono_s:
            self._left = min(self._burst, self._left + (mono_s - self._at_mono_s) * self._rate_per_s)
            self._at_mono_s = mono_s
        if self._left < 1:
            return False
        self._left -= 1
        return True
