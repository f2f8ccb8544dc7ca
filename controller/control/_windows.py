"""A room's window and door contacts: whether one is open, and whether that can still be believed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from controller.control._saved import SavedContact
from controller.control._sensors import OFFLINE_GRACE_S
from controller.control._time import Moment
from controller.control.status import Fault
from controller.site import Site

_BRIEF_OPENING_S = 45.0
"""Someone passing through a door lets out too little heat to be worth a stop and a minimum rest."""
_FORGOTTEN_S = 3600.0


@dataclass(slots=True)
class _Contact:
    source: str
    opened_s: float = math.inf
    offline_s: float = math.inf
    lost: bool = False


class Windows:
    def __init__(self, site: Site, room: str) -> None:
        self._room = room
        self._contacts = {
            number: _Contact(spec.model_dump_json()) for number, spec in enumerate(site.rooms[room].windows)
        }
        self.open = False
        """Whether a contact that is not lost says open, however briefly."""
        self.airing = False
        """Whether one has said so for long enough to stop the heating and cooling."""
        self._forgotten = False

    def set_open(self, number: int, is_open: bool, mono_s: float) -> None:
        contact = self._contacts.setdefault(number, _Contact(""))
        contact.opened_s = min(contact.opened_s, mono_s) if is_open else math.inf

    def set_online(self, number: int, online: bool, mono_s: float) -> None:
        contact = self._contacts.setdefault(number, _Contact(""))
        contact.offline_s = math.inf if online else min(contact.offline_s, mono_s)

    def update(self, now: Moment) -> None:
        opened_s = math.inf
        for contact in self._contacts.values():
            contact.lost = now.reached(contact.offline_s + OFFLINE_GRACE_S)
            if not contact.lost:
                opened_s = min(opened_s, contact.opened_s)
        self.open = opened_s < math.inf
        self.airing = now.reached(opened_s + _BRIEF_OPENING_S)
        self._forgotten = now.reached(opened_s + _FORGOTTEN_S)

    def faults(self) -> Iterator[Fault]:
        for number, contact in self._contacts.items():
            if contact.lost:
                name = f"Window contact {number + 1}" if len(self._contacts) > 1 else "The window contact"
                yield Fault("window_offline", f"{name} is offline, and its window is taken to be closed.")
        if self._forgotten:
            message = "The window has been open for over an hour. The room is only kept from freezing."
            yield Fault("window_open", message)

    def hand_over(self, now: Moment) -> Iterator[SavedContact]:
        for contact in self._contacts.values():
            opened_s, offline_s = (
                now.to_wall_s(mono_s) if mono_s < math.inf else None
                for mono_s in (contact.opened_s, contact.offline_s)
            )
            yield SavedContact(room=self._room, source=contact.source, opened_s=opened_s, offline_s=offline_s)

    def take_over(self, saved: SavedContact, now: Moment) -> None:
        for contact in self._contacts.values():
            if contact.source == saved.source:
                contact.opened_s, contact.offline_s = (
                    math.inf if wall_s is None else now.to_mono_s(wall_s)
                    for wall_s in (saved.opened_s, saved.offline_s)
                )
