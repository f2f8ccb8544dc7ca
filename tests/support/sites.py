"""Small site files for tests of the service."""

DEN = """
timezone = "UTC"
[rooms.den]
sensor = { topic = "den/temperature" }
band = [20, 22]
[actuators.heater]
heats = ["den"]
command = { topic = "den/heater", on = "ON", off = "OFF" }
"""
"""Ends inside the heater's table, so that a test can add keys to it."""

ATTIC = """
[rooms.attic]
sensor = { topic = "attic/temperature" }
band = [20, 22]
[actuators.attic_heater]
heats = ["attic"]
command = { topic = "attic/heater", on = "ON", off = "OFF" }
"""

BOILER = """
timezone = "UTC"
[rooms.den]
sensor = { topic = "den/temperature" }
band = [20, 22]
[actuators.valve]
heats = ["den"]
command = { topic = "den/valve", on = "ON", off = "OFF" }
requires = "boiler"
[actuators.boiler]
command = { topic = "boiler", on = "ON", off = "OFF" }
"""
"""Ends inside the boiler's table."""


def write_site(folder, text, port, mqtt=""):
    path = folder / "site.toml"
    path.write_text(f'{text}\n[mqtt]\nhost = "127.0.0.1"\nport = {port}\n{mqtt}\n')
    return path
