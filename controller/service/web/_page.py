"""What the templates are given. They escape every value, so names and payloads stay text."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from flask import Flask, render_template
from jinja2 import StrictUndefined

from controller.control.status import PastSwitch, RoomStatus
from controller.service.web._chart import WIDTH, chart_height
from controller.service.web._output import describe_output, has_level, shows_power
from controller.service.web._series import actuators_of, uses_surplus
from controller.service.web.board import View
from controller.site._moments import name_moment
from controller.site.calendar import format_moment
from controller.site.units import format_band, format_duration, format_temperature, from_kelvins

_NOTICEABLE_K = 1.0
"""How far outside its band a room must be to count as trouble. Ordinary control strays less."""
_USUAL_DURATIONS_S = (3600.0, 7200.0, 4 * 3600.0, 8 * 3600.0, 86400.0)


@dataclass(frozen=True, slots=True)
class _Tile:
    index: int
    name: str
    room: RoomStatus
    trouble: str | None


def set_up_templates(app: Flask, has_reports: bool) -> None:
    app.jinja_options = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.jinja_env.globals.update(has_reports=has_reports, login=None, chart_width=WIDTH)


def render_page(template: str, view: View, stalled: bool, **more: Any) -> str:
    site, unit = view.site, view.site.unit
    tiles = [_Tile(index, name, room, _trouble(room)) for index, (name, room) in enumerate(_rooms(view))]
    usual_s = site.control.override_for_s
    return render_template(
        template,
        view=view,
        stalled=stalled,
        tiles=tiles,
        trouble_first=sorted(tiles, key=lambda tile: (not tile.room.faults, not tile.trouble)),
        now=format_moment(site.zone, view.wall_s),
        earliest=f"{datetime.fromtimestamp(view.wall_s, site.zone):%Y-%m-%dT%H:%M}",
        durations={format_duration(it): it == usual_s for it in sorted({usual_s, *_USUAL_DURATIONS_S})},
        degree=2 if unit == "F" else 1,
        chart_height=partial(chart_height, view),
        uses_surplus=partial(uses_surplus, view),
        outputs=partial(_outputs, view),
        switches=partial(_switches, view),
        temperature=partial(format_temperature, unit=unit),
        band=partial(format_band, unit=unit),
        difference=lambda kelvins: f"{from_kelvins(kelvins, unit):.2f} °{unit}",
        moment=lambda wall_s: name_moment(site.zone, wall_s, view.wall_s),
        clock=lambda wall_s: f"{datetime.fromtimestamp(wall_s, site.zone):%H:%M}",
        **more,
    )


def _rooms(view: View) -> list[tuple[str, RoomStatus]]:
    return [(name, view.status.rooms[name]) for name in view.site.rooms]


def _trouble(room: RoomStatus) -> str | None:
    """A word or two that fit on a tile."""
    if room.faults:
        return "fault"
    if room.temp_c is None:
        return "no reading"
    if room.window_open:
        return "window"
    if room.mode == "off" or room.preset == "boost":  # A boost moves the band past the room on purpose.
        return None
    if room.temp_c < room.band_c[0] - _NOTICEABLE_K:
        return "cold"
    if room.kind != "tank" and room.temp_c > room.band_c[1] + _NOTICEABLE_K:
        return "warm"
    return None


def _outputs(view: View, room: str) -> dict[str, str]:
    """How hard the room's running actuators work, for those that are more than on or off."""
    actuators = {name: view.site.actuators[name] for name in actuators_of(view, room)}
    return {
        name: describe_output(it, view.outputs[name], view.site.unit)
        for name, it in actuators.items()
        if view.outputs[name].on and (has_level(it) or shows_power(it) or it.modulates)
    }


def _switches(view: View, room: str) -> dict[str, list[PastSwitch]]:
    """The week's switches by day, the latest first."""
    switches = [it for name in actuators_of(view, room) for it in view.status.switches.get(name, ())]
    days: dict[str, list[PastSwitch]] = {}
    for switch in sorted(switches, key=lambda it: -it.wall_s):
        local = datetime.fromtimestamp(switch.wall_s, view.site.zone)
        days.setdefault(f"{local:%A} {local.day} {local:%B}", []).append(switch)
    return days
