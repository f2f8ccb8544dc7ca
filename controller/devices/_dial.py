"""Makes a room behave as people expect of a thermostat in Home Assistant, on sites that use discovery."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from controller.control._kinds import override_limits_c
from controller.control._request_events import SetSiteMode
from controller.control.events import Instant, SetBand, SetMode
from controller.control.status import RoomStatus
from controller.devices import topics
from controller.devices._overrides import Request
from controller.devices.message import Message
from controller.site import Site

POWER_ON, POWER_OFF = "ON", "OFF"
"""What `climate.turn_on` and `climate.turn_off` send to a room's `set` topic."""
_ONE_CHANGE_S = 2.0


class Dial:
    """Stands between the requests on `rooms/NAME/set` and the supervisor, whose rooms `status` gives."""

    def __init__(self, site: Site, status: Callable[[str, Instant], RoomStatus]) -> None:
        rooms = site.rooms if site.home_assistant.discovery else {}
        self._rooms = {topics.set_topic(site, name): name for name in rooms}
        self._limits_c = {name: override_limits_c(site, name) for name in rooms}
        self._status = status
        self._last_low: dict[str, tuple[float, float]] = {}
        """The low bound that last came alone, and when."""
        self._waiting: dict[str, SetBand] = {}
        """Bands that were set while their rooms were off."""
        self._changed: list[str] = []

    def request(self, message: Message, now: Instant) -> Message | None:
        """None for switching on a room that is on, which must not end its override as `auto` would."""
        room = self._rooms.get(message.topic)
        if room is None or message.payload not in (POWER_ON, POWER_OFF):
            return message
        if message.payload == POWER_OFF:
            return replace(message, payload='{"mode": "off"}')
        return replace(message, payload='{"mode": "auto"}') if self._status(room, now).mode == "off" else None

    def amend(self, events: Iterable[Request], now: Instant) -> Iterator[Request]:
        """The caller must hand each event to the supervisor before it takes the next."""
        for event in events:
            if self._rooms and isinstance(event, SetBand):
                yield from self._band(self._paired(event, now), now)
            elif isinstance(event, SetMode) and (waiting := self._end_wait(event.room)):
                yield from (event, waiting) if event.mode == "auto" else (event,)
            else:
                yield event
                if isinstance(event, SetSiteMode):
                    back_on = [room for room in self._waiting if self._status(room, now).mode != "off"]
                    yield from filter(None, map(self._end_wait, back_on))

    def shown(self, room: str, status: RoomStatus) -> RoomStatus:
        """With the band that waits for the room to be switched on."""
        if (waiting := self._waiting.get(room)) is None:
            return status
        low_c = status.band_c[0] if waiting.low_c is None else waiting.low_c
        high_c = status.band_c[1] if waiting.high_c is None else waiting.high_c
        if low_c > high_c:
            low_c = high_c = high_c if waiting.low_c is None else low_c
        return replace(status, band_c=(low_c, high_c))

    def changed_rooms(self) -> list[str]:
        changed, self._changed = self._changed, []
        return changed

    def _paired(self, band: SetBand, now: Instant) -> SetBand:
        """A range comes as two messages, the low bound first. Alone, the high one could push it down."""
        low_c, at_s = self._last_low.pop(band.room, (None, 0.0))
        if band.low_c is not None and band.high_c is None:
            self._last_low[band.room] = (band.low_c, now.mono_s)
        follows = band.low_c is None and now.mono_s - at_s <= _ONE_CHANGE_S
        if follows and low_c is not None and band.high_c is not None and low_c <= band.high_c:
            return replace(band, low_c=low_c)
        return band

    def _band(self, band: SetBand, now: Instant) -> Iterator[SetBand]:
        """A scene sets the targets of a thermostat that is off, and expects it to stay off."""
        self._end_wait(band.room)
        bounds_c = [bound_c for bound_c in (band.low_c, band.high_c) if bound_c is not None]
        lowest_c, highest_c = self._limits_c[band.room]
        allowed = all(lowest_c - 0.01 <= bound_c <= highest_c + 0.01 for bound_c in bounds_c)
        if band.for_s is None and allowed and self._status(band.room, now).mode == "off":
            self._waiting[band.room] = band
            self._changed.append(band.room)
        else:
            yield band

    def _end_wait(self, room: str) -> SetBand | None:
        if room in self._waiting:
            self._changed.append(room)
        return self._waiting.pop(room, None)
