"""The demo's view of the rooms: redrawn in place on a terminal, and a line each hour anywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime

from rich.console import Console, Group
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from controller.control.status import RoomStatus, SiteStatus
from simulators.building import Building

_SCALE_C = (15.0, 25.0)
_SCALE_CELLS = 21
_STYLES = {"heating": "bold red", "cooling": "bold blue"}


@contextmanager
def room_view(console: Console, building: Building) -> Iterator[Callable[[SiteStatus], None]]:
    """Gives a function that shows the daemon's latest status."""
    if console.is_terminal and not console.is_dumb_terminal:
        with Live(console=console, auto_refresh=False) as live:
            yield lambda status: live.update(_panel(building, status), refresh=True)
    else:
        yield lambda status: _print_on_the_hour(console, building, status)


def _local(building: Building) -> datetime:
    return datetime.fromtimestamp(building.wall_s, building.site.zone)


def _pumps(building: Building) -> Iterator[str]:
    """What each actuator that takes a flow temperature has been set to, and what it draws."""
    for name, actuator in building.site.actuators.items():
        if actuator.level and name in building.on:
            yield f"{name} flow {building.levels[name]:.0f} °C, {building.meter_kw(name):.1f} kW"
        elif actuator.level:
            yield f"{name} off"


def _print_on_the_hour(console: Console, building: Building, status: SiteStatus) -> None:
    if _local(building).minute == 0:
        rooms = (
            f"{name} {building.temp_c(name):.1f} °C {room.action:7}" for name, room in status.rooms.items()
        )
        line = "  ".join([f"{_local(building):%H:%M}", *rooms, *_pumps(building)])
        console.print(Text(line.rstrip()), soft_wrap=True)


def _panel(building: Building, status: SiteStatus) -> Group:
    table = Table(box=None, show_header=False, pad_edge=False)
    for width in (7, 7, _SCALE_CELLS, 9, 7):
        table.add_column(min_width=width, no_wrap=True)
    reasons = Table(Column(min_width=7), Column(no_wrap=True), box=None, show_header=False, pad_edge=False)
    for name, room in status.rooms.items():
        temp_c, (low_c, high_c) = building.temp_c(name), room.band_c
        action = Text(room.action, _STYLES.get(room.action, "dim"))
        table.add_row(Text(name), f"{temp_c:.1f} °C", _gauge(temp_c, room), f"{low_c:g}–{high_c:g}", action)
        reasons.add_row(Text(name), Text(room.next_switch.reason if room.next_switch else "nothing planned"))
    prices = building.trace.prices(next(iter(building.site.tariffs), None))
    heading = (
        f"{_local(building):%A %H:%M}   outdoors {building.plant.outdoor_c:.1f} °C   "
        f"price {prices.at(building.wall_s):.2f}   spent {sum(r.cost for r in status.rooms.values()):.2f}"
    )
    return Group(
        Text(heading, "bold"), *map(Text, _pumps(building)), "", table, "", Text("Next", "bold"), reasons
    )


def _gauge(temp_c: float, room: RoomStatus) -> Text:
    """The band as a thick stretch of a line, and the room as a dot on it."""

    def cell(value_c: float) -> int:
        share = (value_c - _SCALE_C[0]) / (_SCALE_C[1] - _SCALE_C[0])
        return round(min(1.0, max(0.0, share)) * (_SCALE_CELLS - 1))

    first, last = map(cell, room.band_c)
    cells = [("━", "green") if first <= index <= last else ("─", "dim") for index in range(_SCALE_CELLS)]
    cells[cell(temp_c)] = ("●", _STYLES.get(room.action, "bold"))
    return Text.assemble(*cells)
