"""A supervisor whose answers a test sets, and a board that has watched it for a morning."""

import json
import math
from dataclasses import replace
from datetime import datetime

from controller.control.events import Instant
from controller.control.status import NextSwitch, RoomStatus, SiteStatus
from controller.mpc.request import GroupPlan, Switch
from controller.planning.plan import Status
from controller.service.web.board import Board
from controller.site import parse_site
from controller.site.calendar import band_timeline
from controller.site.tariffs import PriceBook

HOUR_S = 3600
T0 = datetime.fromisoformat("2027-01-14T00:00+01").timestamp()
REASON = "heating from 13:00, to store heat before the price rises at 16:00"


def site_of(*rooms, unit="C", actuator=""):
    """`actuator` is more keys for each heater."""
    band = "[20, 22]" if unit == "C" else "[68, 72]"
    text = f"""timezone = "Europe/Berlin"
    unit = "{unit}"
    currency = "EUR"
    outdoor.topic = "outdoor"
    tariffs.grid = {{ price = 0.3, schedule = [{{ from = "13:00", to = "16:00", price = -0.05 }}] }}"""
    more = actuator and f", {actuator}"
    for index, name in enumerate(map(json.dumps, rooms)):
        text += f"""
        rooms.{name} = {{ sensor.topic = "t/{index}", band = {band} }}
        actuators.{name} = {{ heats = [{name}], command.topic = "set/{index}"{more} }}"""
    return parse_site(text)


def at(hours):
    return Instant(T0 + hours * HOUR_S, hours * HOUR_S)


class Scripted:
    """Each room's heater has the room's name, and its plan is to run from 13:00 to 15:00."""

    def __init__(self, site):
        self.site, self.running, self.asked = site, frozenset(), 0
        self.planned, self.of_site, self.of_room = {}, {}, {}
        switch = NextSwitch(at(13).wall_s, "", True, REASON)
        self.room = RoomStatus(20.5, (20, 22), "auto", "idle", (), switch, None, 0.12, 1.25, 4.5, 7)

    def change(self, **fields):
        self.room = replace(self.room, **fields)

    def status(self, now):
        self.asked += 1
        plans = {name: replace(_plan(name), **self.planned) for name in self.site.rooms}
        rooms = {name: replace(self.room, **self.of_room.get(name, {})) for name in self.site.rooms}
        return SiteStatus(rooms, self.running, plans, (), **self.of_site)

    def bands(self, room, start_s, end_s):
        timeline = band_timeline(self.site, room, start_s, end_s)
        return replace(timeline, values=(self.room.band_c,))

    def prices(self, actuator, start_s, end_s):
        return PriceBook(self.site).timeline("grid", start_s, end_s)


def _plan(name):
    times_s = tuple(at(hours).wall_s for hours in (11, 13, 15, 35))
    switches = (Switch(times_s[1], name, True), Switch(times_s[2], name, False))
    predicted_c = {name: (20.8, 20.0, 22.0, 20.0)}
    return GroupPlan(
        times_s[0],
        times_s[-1],
        "exact",
        Status.OPTIMAL,
        2.0,
        1.9,
        0.2,
        {},
        frozenset(),
        switches,
        times_s,
        predicted_c,
    )


def outdoor_outlook(now):
    """It is −2 °C, and will be 1 K warmer every six hours."""
    return ((now.wall_s, -2.0), (now.wall_s + 24 * HOUR_S, 2.0))


def board_at_noon(site, **options):
    """The heaters ran from 06:00 to 08:00."""
    board, supervisor = Board(site, **options), Scripted(site)
    for quarter in range(49):
        supervisor.running = frozenset(site.actuators if 24 <= quarter < 32 else ())
        supervisor.change(temp_c=20.5 + 0.5 * math.sin((quarter - 48) / 6))
        board.update(supervisor, at(quarter / 4), outdoor_outlook=outdoor_outlook)
    return board, supervisor
