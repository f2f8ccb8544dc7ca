"""The retained status topics, each published only when its text has changed."""

import math
from dataclasses import replace

from structlog.typing import FilteringBoundLogger

from controller.control.events import Instant
from controller.control.status import Fault, GridStatus, HouseholdStatus
from controller.control.supervisor import Supervisor
from controller.devices import topics
from controller.devices._dial import Dial
from controller.devices.message import Message
from controller.site import Site

_PLAN_WAITS_AT_MOST_S = 30.0
_GRID_EVERY_S = 10.0
"""The main meter may report every second, which is more often than a dashboard or its database needs."""
_SHOWN_IN_ROOMS = ("state_corrupt", "state_unreadable", "state_too_new", "state_not_saved")
"""These faults put every room's overrides and model at risk, and a dashboard may show nothing but rooms."""


class News:
    def __init__(self, site: Site, supervisor: Supervisor, dial: Dial, log: FilteringBoundLogger) -> None:
        self._site, self._supervisor, self._dial, self._log = site, supervisor, dial, log
        self._logged: dict[str | None, tuple[Fault, ...]] = {}
        self._shared_faults: tuple[Fault, ...] = ()
        self.start_over()

    def start_over(self) -> None:
        """For a new connection, as the broker may have lost what it retained."""
        self._payloads: dict[str, str] = {}
        self._rooms_due = list(self._site.rooms)
        self._faults: tuple[Fault, ...] | None = None
        self._household: HouseholdStatus | None = None
        self._grid: GridStatus | None = None
        self._grid_sent_s = -math.inf
        self._plan_version: int | None = None
        self._plan_sent_s = -math.inf

    def collect(self, now: Instant, faults: tuple[Fault, ...], *, planning: bool) -> list[Message]:
        """While `planning` goes on, the plan waits: it lists every group, and they finish one by one."""
        site, supervisor, messages = self._site, self._supervisor, []
        rooms, self._rooms_due = self._rooms_due + supervisor.changed_rooms() + self._dial.changed_rooms(), []
        shared = tuple(fault for fault in faults if fault.code in _SHOWN_IN_ROOMS)
        if shared != self._shared_faults:
            self._shared_faults, rooms = shared, list(site.rooms)
        for name in rooms:
            status = self._dial.shown(name, supervisor.room_status(name, now))
            self._log_changes(name, status.faults)
            messages.append(topics.room_message(site, name, replace(status, faults=status.faults + shared)))
        if supervisor.household != self._household:
            self._household = supervisor.household
            messages.append(topics.site_message(site, supervisor.household))
        if (grid := supervisor.grid_status()) and self._is_due(grid, now.mono_s):
            self._grid, self._grid_sent_s = grid, now.mono_s
            messages.append(topics.grid_message(site, grid))
        if faults != self._faults:
            self._faults = faults
            self._log_changes(None, faults)
            messages.append(topics.faults_message(site, faults))
        if self._plan_version != supervisor.plan_version and (
            not planning or now.mono_s - self._plan_sent_s >= _PLAN_WAITS_AT_MOST_S
        ):
            self._plan_version = supervisor.plan_version
            messages.append(topics.plan_message(site, supervisor.status(now)))
        if self._plan_version == supervisor.plan_version:
            self._plan_sent_s = now.mono_s
        return [message for message in messages if self._is_new(message)]

    def last_said(self, topic: str) -> str:
        return self._payloads.get(topic, "")

    def _is_due(self, grid: GridStatus, mono_s: float) -> bool:
        """New powers are rate-limited. A change in what is shed, or in the meter's health, is not."""
        sent = self._grid
        if sent is None or sent.shed != grid.shed or (sent.power_kw is None) != (grid.power_kw is None):
            return True
        return grid != sent and mono_s - self._grid_sent_s >= _GRID_EVERY_S

    def _is_new(self, message: Message) -> bool:
        before, self._payloads[message.topic] = self._payloads.get(message.topic), message.payload
        return before != message.payload

    def _log_changes(self, room: str | None, faults: tuple[Fault, ...]) -> None:
        """By code, since the text of a fault may change with every reading."""
        before, self._logged[room] = self._logged.get(room, ()), faults
        if faults == before:
            return
        log = self._log.bind(room=room) if room else self._log
        old, new = ({fault.code: fault for fault in side} for side in (before, faults))
        for code in sorted(new.keys() - old.keys()):
            log.warning(new[code].message, fault=code)
        for code in sorted(old.keys() - new.keys()):
            log.info("fault cleared", fault=code)
