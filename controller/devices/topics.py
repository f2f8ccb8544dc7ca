"""Leapstat's own topics, and what it says on them. Temperatures are in the site's unit."""

import json
import math
from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from itertools import pairwise
from typing import Any

from controller.control.status import (
    ActuatorStatus,
    Answer,
    Fault,
    GridStatus,
    HouseholdStatus,
    HygieneStatus,
    RoomStatus,
    SiteStatus,
)
from controller.devices.message import Message
from controller.mpc.request import AbstractSchedule, GroupPlan
from controller.site import Site
from controller.site._entities import Address
from controller.site.units import from_celsius

_SWITCHES_SHOWN = 200
"""Shared between the plans, since the whole message is built in the control loop whenever one changes."""
_ABSTRACT_VALUES_SHOWN = 1200
"""The same, for the times, temperatures and shares of the abstract schedules."""


def status_topic(site: Site) -> str:
    return f"{site.mqtt.prefix}/status"


def room_topic(site: Site, name: str) -> str:
    return f"{site.mqtt.prefix}/rooms/{name}"


def set_topic(site: Site, name: str) -> str:
    return f"{room_topic(site, name)}/set"


def site_topic(site: Site) -> str:
    return f"{site.mqtt.prefix}/site"


def grid_topic(site: Site) -> str:
    return f"{site.mqtt.prefix}/grid"


def site_set_topic(site: Site) -> str:
    return f"{site.mqtt.prefix}/set"


def answer_topic(site: Site) -> str:
    return f"{site.mqtt.prefix}/answer"


def request_topics(site: Site) -> list[str]:
    """A wildcard, so that a request for a room that does not exist is answered too."""
    return [set_topic(site, "+"), site_set_topic(site)]


def room_in_set_topic(site: Site, topic: str) -> str | None:
    """The name in `rooms/NAME/set`, whether or not there is such a room."""
    before = room_topic(site, "")
    return topic[len(before) : -len("/set")] if topic.startswith(before) and topic.endswith("/set") else None


def presence_topics(site: Site) -> list[str]:
    """Where presence is heard, and for an entity, whether it is available."""
    presence = site.control.presence
    if presence is None:
        return []
    return [presence.topic, *([Address(presence.entity, "available").topic] if presence.entity else [])]


def plan_topic(site: Site) -> str:
    return f"{site.mqtt.prefix}/plan"


def faults_topic(site: Site) -> str:
    return f"{site.mqtt.prefix}/faults"


def own_topics(site: Site) -> list[str]:
    """Every topic on which Leapstat reports."""
    rooms = [room_topic(site, name) for name in site.rooms]
    return [
        status_topic(site),
        plan_topic(site),
        faults_topic(site),
        site_topic(site),
        answer_topic(site),
        *([grid_topic(site)] if site.grid else []),
        *rooms,
    ]


def room_message(site: Site, name: str, room: RoomStatus) -> Message:
    switch = room.next_switch
    document: dict[str, Any] = {
        "temperature": _temperature(site, room.temp_c),
        "unit": site.unit,
        "low": _temperature(site, room.band_c[0]),
        "high": _temperature(site, room.band_c[1]),
        "mode": room.mode,
        "action": room.action,
        "window_open": room.window_open,
        "faults": _fault_lines(room.faults),
        "next_switch": switch
        and {**_switch(site, switch.wall_s, switch.actuator, switch.on), "reason": switch.reason},
        "override_until": _time(site, room.override_until_s),
        "prediction_error_k": _rounded(room.prediction_error_k, 2),
        "cost": _rounded(room.cost, 2),
        "energy_kwh": _rounded(room.energy_kwh, 2),
        "starts": room.starts,
        "reason": room.reason,
        "waiting": room.waiting,
        "preset": room.preset,
        "actuators": {name: _actuator(site, actuator) for name, actuator in room.actuators.items()},
    }
    if room.surplus_kwh is not None:
        document["surplus_kwh"] = _rounded(room.surplus_kwh, 2)
    if room.kind == "tank":
        document |= {"kind": room.kind, "hygiene": room.hygiene and _hygiene(site, room.hygiene)}
    return _retained(room_topic(site, name), document)


def grid_message(site: Site, grid: GridStatus) -> Message:
    document = {
        "power_kw": _rounded(grid.power_kw, 2),
        "surplus_kw": _rounded(grid.surplus_kw, 2),
        "surplus_used_kw": _rounded(grid.surplus_used_kw, 2),
        "max_import_kw": grid.max_import_kw,
        "shed": list(grid.shed),
    }
    return _retained(grid_topic(site), document)


def site_message(site: Site, household: HouseholdStatus) -> Message:
    document = {
        "mode": household.mode,
        "away": household.away,
        "away_until": _time(site, household.away_until_s),
        "nobody_home": household.nobody_home,
    }
    return _retained(site_topic(site), document)


def answer_message(
    site: Site, room: str | None, request_id: str | None, answer: Answer, wall_s: float
) -> Message:
    document = {"at": _time(site, wall_s), "id": request_id, "room": room, **asdict(answer)}
    # Escaped, since it may repeat text from the request that UTF-8 cannot carry.
    return Message(answer_topic(site), json.dumps(document), retain=True)


def past_switches(site: Site, status: SiteStatus) -> list[dict[str, Any]]:
    """Oldest first. A source counts for the rooms of its valves."""
    rooms = {name: dict.fromkeys(spec.rooms) for name, spec in site.actuators.items()}
    for spec in site.actuators.values():
        if spec.requires:
            rooms[spec.requires] |= dict.fromkeys(spec.rooms)
    past = sorted((it for of_one in status.switches.values() for it in of_one), key=lambda it: it.wall_s)
    return [
        {**_switch(site, it.wall_s, it.actuator, it.on), "rooms": [*rooms[it.actuator]], "reason": it.reason}
        for it in past
    ]


def plan_message(site: Site, status: SiteStatus) -> Message:
    plans = status.plans.values()
    shown = math.ceil(_SWITCHES_SHOWN / max(1, len(plans)))
    values_per_step = sum(2 + 2 * len(plan.predicted_c) for plan in plans)
    steps_shown = math.ceil(_ABSTRACT_VALUES_SHOWN / max(1, values_per_step))
    document = {
        "cost": _rounded(sum(plan.cost for plan in plans), 6),
        "lower_bound": _rounded(sum(plan.lower_bound for plan in plans), 6),
        "plans": {group: _plan(site, plan, shown, steps_shown) for group, plan in status.plans.items()},
    }
    return _retained(plan_topic(site), document)


def faults_message(site: Site, faults: Iterable[Fault]) -> Message:
    return _retained(faults_topic(site), _fault_lines(faults))


def _plan(site: Site, plan: GroupPlan, switches_shown: int, steps_shown: int) -> dict[str, Any]:
    return {
        "rooms": list(plan.predicted_c),
        "start": _time(site, plan.start_s),
        "end": _time(site, plan.end_s),
        "method": plan.method,
        "status": str(plan.status),
        "cost": _rounded(plan.cost, 6),
        "lower_bound": _rounded(plan.lower_bound, 6),
        "epsilon_k": _rounded(plan.epsilon_k, 3),
        "recovery": bool(plan.shortfall_kh),
        "shortfall_kh": {room: _rounded(kh, 3) for room, kh in plan.shortfall_kh.items()},
        "on_at_start": sorted(plan.on_at_start),
        "switch_count": len(plan.switches),
        "switches": [_switch(site, s.wall_s, s.actuator, s.on) for s in plan.switches[:switches_shown]],
        "limit_safe": bool(plan.abstract and plan.abstract.limit_safe),
        "step_count": len(plan.abstract.steps) if plan.abstract else 0,
        "abstract": _abstract(site, plan.abstract, steps_shown) if plan.abstract else [],
    }


def _abstract(site: Site, abstract: AbstractSchedule, shown: int) -> list[dict[str, Any]]:
    times = [_time(site, wall_s) for wall_s in abstract.times_s[: shown + 1]]
    return [
        {
            "from": begin,
            "to": end,
            "shares": {name: round(share, 4) for name, share in abstract.shares(index).items()},
            "temperatures": {room: _temperature(site, c[index + 1]) for room, c in abstract.temps_c.items()},
        }
        for index, (begin, end) in enumerate(pairwise(times))
    ]


def _actuator(site: Site, actuator: ActuatorStatus) -> dict[str, Any]:
    level = actuator.level
    return {
        "running": actuator.running,
        "level": _temperature(site, level) if actuator.is_temperature else _rounded(level, 2),
        "level_unit": f"°{site.unit}" if actuator.is_temperature else None,
        "stage": actuator.stage,
        "power_kw": _rounded(actuator.power_kw, 2),
        "metered": actuator.metered,
    }


def _hygiene(site: Site, hygiene: HygieneStatus) -> dict[str, Any]:
    return {
        "state": hygiene.state,
        "temperature": _temperature(site, hygiene.temp_c),
        "last": _time(site, hygiene.last_s),
        "due": _time(site, hygiene.due_s),
    }


def _switch(site: Site, wall_s: float, actuator: str, on: bool) -> dict[str, Any]:
    return {"at": _time(site, wall_s), "actuator": actuator, "on": on}


def _fault_lines(faults: Iterable[Fault]) -> list[str]:
    return [f"{fault.code}: {fault.message}" for fault in faults]


def _temperature(site: Site, temp_c: float | None) -> float | None:
    return None if temp_c is None else _rounded(from_celsius(temp_c, site.unit), 2)


def _rounded(value: float | None, digits: int) -> float | None:
    """JSON has no infinity."""
    return round(value, digits) if value is not None and math.isfinite(value) else None


def _time(site: Site, wall_s: float | None) -> str | None:
    if wall_s is None or not math.isfinite(wall_s):
        return None
    return datetime.fromtimestamp(round(wall_s), site.zone).isoformat()


def _retained(topic: str, document: Any) -> Message:
    return Message(topic, json.dumps(document, ensure_ascii=False), retain=True)
