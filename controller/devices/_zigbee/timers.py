"""Chooses the off-timer for a Zigbee relay's lease: its own countdown, or the standard `on_time`."""

import math
from typing import NamedTuple

from controller.devices._zigbee.exceptions import exceptions_for
from controller.devices._zigbee.exposes import Feature, ZigbeeDevice, suffixed

_NO_TIMER = "none"
_SECONDS_IN = {None: 1, "s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60}


class Timer(NamedTuple):
    key: str
    value: int
    outlives_off: bool = False
    """A countdown toggles the relay, so one that an OFF may leave running has to be cancelled."""
    goes_alone: bool = False
    """The bridge would take its key for that of another endpoint, if it were sent with the state."""


def choose_timer(
    device: ZigbeeDevice | None, state: Feature | None, lease_s: float, given: str | None
) -> Timer | None:
    """`given` is the site file's key. None means that the relay has no timer that long."""
    if given is not None:
        return None if given == _NO_TIMER else Timer(given, int(lease_s))
    if device is None or state is None:
        return None
    known, usual = exceptions_for(device.model), suffixed("countdown", state.channel)
    keys = [usual, f"countdown_{state.channel.removeprefix('l')}"]
    keys += ["countdown"] if len(device.relays) == 1 else []
    features = {f.key: f for f in device.features if f.settable and f.unit in _SECONDS_IN}
    if countdown := next(filter(None, map(features.get, keys)), None):
        ticks = math.ceil(lease_s / _SECONDS_IN[countdown.unit])
        if ticks > (countdown.high or math.inf):
            return None
        goes_alone = countdown.key != usual
        outlives_off = known.countdown_outlives_off or goes_alone or not state.readable
        return Timer(countdown.key, ticks, outlives_off, goes_alone)
    # A state that cannot be asked for is a Tuya data point, and so has none of the standard commands.
    if state.readable and not known.drops_on_time:
        return Timer(suffixed("on_time", state.channel), int(lease_s))
    return None
