"""Reads back what a daemon has left on its retained topics, or what it would have if it has no broker."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, Literal

from pydantic import BaseModel, TypeAdapter, ValidationError

from controller.devices import topics
from controller.devices.wiring import wire
from controller.errors import InputError
from controller.service._dry_run import dry_run_prefix
from controller.service._local import FORBIDDEN, ask_local, site_address
from controller.service._reach import Transport, needed_transports, uses_broker
from controller.service.mqtt.link import listen
from controller.site import Site

_WAIT_S = 2.0


class _NextSwitchReport(BaseModel, extra="allow"):
    reason: str


class _ActuatorReport(BaseModel, extra="allow"):
    level: float | None = None
    level_unit: str | None = None
    stage: str | None = None


class _HygieneReport(BaseModel, extra="allow"):
    state: str
    temperature: float
    last: datetime | None = None
    due: datetime | None = None


class _GridReport(BaseModel, extra="allow"):
    power_kw: float | None
    surplus_kw: float = 0.0
    surplus_used_kw: float = 0.0
    max_import_kw: float | None = None
    shed: list[str] = []


class RoomReport(BaseModel, extra="allow"):
    """The keys of `rooms/NAME` that `leapstat status` shows. The others are carried along."""

    temperature: float | None
    unit: str
    low: float
    high: float
    action: str
    faults: list[str]
    next_switch: _NextSwitchReport | None = None
    override_until: str | None = None
    cost: float = 0.0
    starts: int = 0
    mode: str = "auto"
    reason: str = ""
    waiting: bool = False
    preset: str = "none"
    actuators: dict[str, _ActuatorReport] = {}
    energy_kwh: float = 0.0
    surplus_kwh: float | None = None
    kind: str = "room"
    hygiene: _HygieneReport | None = None


class SiteReport(BaseModel):
    mode: str = "auto"
    away: bool = False
    away_until: datetime | None = None
    nobody_home: bool = False


class PastSwitchReport(BaseModel):
    at: datetime
    actuator: str
    on: bool
    rooms: list[str]
    reason: str


class Published(BaseModel):
    prefix: str
    dry_run: bool
    status: Literal["online", "offline"] | None
    """None if no daemon has left a trace."""
    rooms: dict[str, RoomReport | None]
    faults: list[str]
    site: SiteReport | None = None
    switches: list[PastSwitchReport] | None = None
    """Only a daemon on this machine gives them, and only when asked."""
    grid: _GridReport | None = None


def read_published(site: Site, dry_run: bool) -> Published:
    """The real daemon's reports, or a dry run's if that is asked for or is the only one online."""
    trial_site = site.model_copy(
        update={"mqtt": site.mqtt.model_copy(update={"prefix": dry_run_prefix(site)})}
    )
    real, trial = _Reader(site, dry_run=False), _Reader(trial_site, dry_run=True)
    readers = [trial] if dry_run else [real, trial]
    has_entities = Transport.HOME_ASSISTANT in needed_transports(site, wire(site))
    if has_entities and (local := _read_local(partial(site_address, site), dry_run)):
        return local
    heard: dict[str, str] = {}
    if not uses_broker(site):
        return readers[0].read(heard)
    wanted, first_choice = {topic for reader in readers for topic in reader.topics}, set(readers[0].topics)
    for message in listen(site.mqtt, sorted(wanted), _WAIT_S):
        heard[message.topic] = message.payload
        if heard.keys() >= first_choice and heard[topics.status_topic(readers[0].site)] == "online":
            break
    found = [reader.read(heard) for reader in readers]
    return next((published for published in found if published.status == "online"), found[0])


def _read_local(address: Callable[[bool], str], dry_run: bool, switches: bool = False) -> Published | None:
    """From a daemon on this machine. `address` takes whether a dry run is meant."""
    reply = ask_local(map(address, [True] if dry_run else [False, True]), {"switches": switches})
    if not reply:
        return None
    if "forbidden" in reply:
        raise InputError(FORBIDDEN)
    prefix = reply["prefix"] + ("/dry-run" if reply["dry_run"] else "")
    published = _published(prefix, reply["dry_run"], "online", reply["rooms"], reply)
    if switches:
        published.switches = _SWITCHES.validate_python(reply["switches"])
    return published


@dataclass(frozen=True, slots=True)
class _Reader:
    site: Site
    dry_run: bool

    @property
    def topics(self) -> list[str]:
        rooms = [topics.room_topic(self.site, name) for name in self.site.rooms]
        return [topics.status_topic(self.site), *self._site_topics.values(), *rooms]

    @property
    def _site_topics(self) -> dict[str, str]:
        grid = {"grid": topics.grid_topic(self.site)} if self.site.grid else {}
        return {"faults": topics.faults_topic(self.site), "site": topics.site_topic(self.site), **grid}

    def read(self, heard: dict[str, str]) -> Published:
        status = heard.get(topics.status_topic(self.site), "")
        rooms = {name: heard.get(topics.room_topic(self.site, name), "") for name in self.site.rooms}
        others = {key: heard.get(topic, "") for key, topic in self._site_topics.items()}
        return _published(self.site.mqtt.prefix, self.dry_run, status, rooms, others)


def _published(
    prefix: str, dry_run: bool, status: str, rooms: Mapping[str, str], others: Mapping[str, str]
) -> Published:
    """From the topics' payloads. `others` has those of `faults`, `site` and, if there is one, `grid`."""
    site_faults = _parse(_FAULTS, others["faults"]) or []
    reports = {name: _parse(_ROOM, room) for name, room in rooms.items()}
    for report in filter(None, reports.values()):  # Say once what every room repeats.
        report.faults = [fault for fault in report.faults if fault not in site_faults]
    return Published(
        prefix=prefix,
        dry_run=dry_run,
        status="online" if status == "online" else "offline" if status else None,
        rooms=reports,
        faults=site_faults,
        site=_parse(_SITE, others["site"]),
        grid=_parse(_GRID, others.get("grid", "")),
    )


_ROOM, _FAULTS, _SITE = TypeAdapter(RoomReport), TypeAdapter(list[str]), TypeAdapter(SiteReport)
_SWITCHES, _GRID = TypeAdapter(list[PastSwitchReport]), TypeAdapter(_GridReport)


def _parse(kind: TypeAdapter[Any], payload: str) -> Any:
    """Anyone may have written to the topic, so what is not a report counts as none."""
    try:
        return kind.validate_json(payload)
    except ValidationError:
        return None
