"""Small sites for the supervisor's tests."""

from tests.field_cases.rig import relay, room, site_of

MINIMUM_TIMES = ('min_on = "10min"', 'min_off = "5min"')


def control(*lines):
    return "\n".join(['timezone = "UTC"', "[control]", *lines])


def den(*heater, lines=(), sensor="", top=None):
    tables = room("den", [20, 22], *lines, sensor=sensor), relay("heater", 'heats = ["den"]', *heater)
    return site_of(*tables, top=top or control())


def heated_and_cooled(*lines):
    heater, cooler = relay("heater", 'heats = ["den"]', *lines), relay("cooler", 'cools = ["den"]', *lines)
    return site_of(room("den", [20, 22]), heater, cooler)


def capped(*lines):
    """Rooms a, b and c, with heaters of the same names, of which two may run."""
    tables = [
        room(name, [20, 22]) + relay(name, f'heats = ["{name}"]', "power_kw = 2", *lines) for name in "abc"
    ]
    return site_of(*tables, top=control("max_power_kw = 4.5"))


def boiler(*lines, valve=(), top=None):
    """Rooms a and b, with valves of the same names."""
    keys = ('requires = "boiler"', *valve)
    tables = [room(name, [20, 22]) + relay(name, f'heats = ["{name}"]', *keys) for name in "ab"]
    return site_of(*tables, relay("boiler", *lines), top=top or control())
