"""The devices that Tasmota's own discovery topics describe."""

from collections.abc import Iterator
from typing import Any

from controller.devices import payloads
from controller.devices._tasmota import USUAL_STATE_WORDS, topic_starts
from controller.devices.recognition._found import HOUSING, Announced, Evidence, Found
from controller.devices.recognition._names import read_name
from controller.devices.wires import probes
from controller.site.units import to_celsius

_RELAY = 1
_RELAYS_ARE_LIGHTS = "30"
"""The number of that SetOption."""


def from_tasmota(config: Any, sensors: Any) -> Iterator[Announced]:
    """Raises the usual errors for a document of another shape."""
    name = str(config["t"])
    command, state, telemetry = topic_starts(config)
    availability = {"topic": f"{telemetry}LWT"}
    given_names = [text if isinstance(text, str) else "" for text in config.get("fn") or ()]
    device_names = (name, str(config.get("dn") or ""), *given_names[:1])
    off, on = config.get("state", USUAL_STATE_WORDS)[:2]
    words = {} if (off, on) == USUAL_STATE_WORDS else {"on": on, "off": off}
    several = sum(map(bool, config["rl"])) > 1
    objection = "it is set up as a light" if payloads.optional(config, f"so.{_RELAYS_ARE_LIGHTS}") else None
    for index in (index for index, kind in enumerate(config["rl"]) if kind == _RELAY):
        power, own_name = f"POWER{index + 1}" if several else "POWER", "".join(given_names[index : index + 1])
        table: dict[str, Any] = {
            "command": {"topic": command + power, "on": "ON", "off": "OFF"},
            "state": {"topic": state + power} | words,
            "availability": availability,
        }
        names = (own_name, *device_names[:2]) if several else device_names
        evidence = Evidence(_telling(names), " ".join(names), housing=name, objection=objection)
        raw = Found("actuator", f"{name}:{index + 1}" if several else name, table, evidence=evidence)
        yield Announced(
            "actuator", state + power, None, raw, amends={"state": table["state"]} if words else None
        )
    sample = payloads.optional(sensors, "sn")
    for probe in probes(sample, "*.Temperature"):
        topic, path, unit = f"{telemetry}SENSOR", f"{probe}.Temperature", sample.get("TempUnit", "C")
        table = {"topic": topic, "path": path, "unit": unit, "availability": availability}
        amount = sample[probe]["Temperature"]
        is_number = isinstance(amount, int | float) and abs(amount) < 1e6
        evidence = Evidence(
            _telling(device_names),
            " ".join(device_names),
            housing=name,
            temp_c=to_celsius(amount, unit) if is_number else None,
            objection=HOUSING if is_housing(probe, "ENERGY" in sample or any(config["rl"])) else None,
            measures_humidity="Humidity" in sample[probe],
        )
        heard = f"{amount:g}°" if is_number else None
        yield Announced("sensor", topic, path, Found("sensor", f"{name}:{probe}", table, heard, evidence))


def is_housing(probe: str, switches_power: bool) -> bool:
    """Relays such as Shelly's watch their own heat with an analogue thermistor, or in their metering chip."""
    return probe == "ENERGY" or (probe.startswith("ANALOG") and switches_power)


def _telling(names: tuple[str, ...]) -> str:
    """The first that is more than a factory's name."""
    return next(
        (text for text in names if read_name(text).place or read_name(text).says("heater", "cooler")),
        names[0],
    )
