"""The status page. The template escapes every value, so names and payloads stay text."""

from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from controller.service.web._chart import WIDTH, chart_height
from controller.service.web.board import View
from controller.site.calendar import format_moment
from controller.site.units import format_band, format_temperature, from_kelvins

_TEMPLATE = Environment(
    loader=PackageLoader(__package__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
).get_template("page.html")


def render_page(view: View, stalled: bool) -> str:
    unit = view.site.unit
    return _TEMPLATE.render(
        view=view,
        rooms=view.status.rooms,
        stalled=stalled,
        chart_width=WIDTH,
        chart_height=partial(chart_height, view),
        temperature=partial(format_temperature, unit=unit),
        band=partial(format_band, unit=unit),
        difference=lambda kelvins: f"{from_kelvins(kelvins, unit):.2f} °{unit}",
        moment=partial(format_moment, view.site.zone),
    )
