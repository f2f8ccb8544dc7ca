"""Small site files, put together from parts."""

from controller.site import parse_site

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S


def room(name="den", band=(20, 22), more="drift = -1"):
    return f'[rooms.{name}]\nsensor = {{ topic = "{name}/temperature" }}\nband = {list(band)}\n{more}\n'


def actuator(name="heater", more="heats = { den = 3 }"):
    topics = f'command = {{ topic = "{name}/set" }}\nstate = {{ topic = "{name}/state" }}'
    return f"[actuators.{name}]\n{topics}\n{more}\n"


def text_of(*parts):
    return "\n".join(['timezone = "UTC"', *parts])


def site_of(*parts):
    return parse_site(text_of(*parts))


def boiler_site(boiler=""):
    return site_of(
        room(),
        room("hall"),
        actuator("boiler", f"power_kw = 1\n{boiler}"),
        actuator("den_valve", 'heats = { den = 3 }\nrequires = "boiler"\npower_kw = 2'),
        actuator("hall_valve", 'heats = { hall = 4 }\nrequires = "boiler"\npower_kw = 2'),
    )


TANK = room("tank", (42, 58), 'kind = "tank"')


def grid(more="", meter='{ topic = "mains", unit = "W" }', tariff="price = 0.3"):
    return f"[tariffs.grid]\n{tariff}\n[grid]\nmeter = {meter}\n{more}\n"


def heat_in_kwh(tank):
    """Above the mains water's 10 °C."""
    return sum(temp_c - 10 for temp_c in tank.layers_c) * tank._layer_l * 4.186 / 3600
