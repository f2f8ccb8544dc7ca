"""Times and temperatures as the site's owner reads them."""

from datetime import datetime

from controller.building.site import Site
from controller.building.units import from_celsius


def duration_text(seconds: float) -> str:
    if seconds >= 3600 and seconds % 1800 == 0:
        return f"{seconds / 3600:g} h"
    return f"{round(seconds / 60, 1):g} min" if seconds >= 60 else f"{seconds:g} s"


def time_text(site: Site, wall_s: float) -> str:
    return f"{datetime.fromtimestamp(wall_s, site.zone):%H:%M}"


def temperature_text(site: Site, temp_c: float) -> str:
    return f"{round(from_celsius(temp_c, site.unit), 1):g} °{site.unit}"
