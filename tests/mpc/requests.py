"""Plan requests built straight from a site, without a supervisor."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from controller.equipment.groups import find_groups
from controller.mpc.request import EquipmentState, PlanRequest, RoomRequest
from controller.site.calendar import band_timeline
from controller.site.tariffs import PriceBook
from controller.thermal.estimator import Estimator

MIDNIGHT_S = datetime(2027, 1, 12, tzinfo=UTC).timestamp()


def request_for(site, temps_c, *, start_s=MIDNIGHT_S, hours=24, outdoor_c=None, equipment=(), rolling=True):
    """For the first group. Rooms without a temperature are left out."""
    group, estimator, book = find_groups(site)[0], Estimator(site), PriceBook(site)
    end_s = start_s + hours * 3600
    if outdoor_c is not None:
        estimator.observe_outdoor(start_s, outdoor_c)
    for room, temp_c in temps_c.items():
        estimator.observe_room(room, start_s, temp_c)
    rooms = {
        room: RoomRequest(estimator.outlook(room, start_s), band_timeline(site, room, start_s, end_s))
        for room in group.rooms
        if room in temps_c
    }
    states = dict.fromkeys(group.actuators, EquipmentState(on=False)) | dict(equipment)
    prices = {name: book.timeline(a.tariff, start_s, end_s) for name, a in group.actuators.items()}
    return PlanRequest(group, start_s, end_s, rolling, site.control.epsilon_k, rooms, states, prices)


def trusted(request):
    """The same request, from models that have proved accurate."""
    rooms = {
        name: replace(room, outlook=replace(room.outlook, error_k=0.03))
        for name, room in request.rooms.items()
    }
    return replace(request, rooms=rooms)


def stretches(plan):
    """From which hour to which hour each set of actuators is on."""
    on, since_s = plan.on_at_start, plan.start_s
    for switch in plan.switches:
        if switch.wall_s > since_s:
            yield (since_s - plan.start_s) / 3600, (switch.wall_s - plan.start_s) / 3600, on
        on, since_s = on | {switch.actuator} if switch.on else on - {switch.actuator}, switch.wall_s
    yield (since_s - plan.start_s) / 3600, (plan.end_s - plan.start_s) / 3600, on


def hours_on(plan, name, first_h=0, last_h=np.inf):
    return sum(max(0, min(b, last_h) - max(a, first_h)) for a, b, on in stretches(plan) if name in on)


def predicted_c(plan, room, hour):
    return np.interp(plan.start_s + np.multiply(hour, 3600), plan.times_s, plan.predicted_c[room])
