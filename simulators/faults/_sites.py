"""Small random sites, each with some of the ties between equipment that the guard must respect."""

from random import Random
from typing import Any

from controller.site import Site, build_site

TANK = "tank"
_BOILER = {
    "boiler": {},
    "valve_a": {"heats": {"a": 4.5}, "requires": "boiler"},
    "valve_b": {"heats": {"b": 4.5}, "requires": "boiler"},
}
_LAYOUTS: tuple[tuple[float | None, dict[str, dict[str, Any]]], ...] = (
    (None, {"heater": {"heats": {"a": 3}}, "cooler": {"cools": {"a": 3}}}),
    (None, {"burner": {"heats": {"a": 4}, "excludes": "radiator"}, "radiator": {"heats": {"a": 3}}}),
    (None, {"unit": {"heats": {"a": 4, "b": 4}}, "cooler": {"cools": {"b": 3}}, "fan": {"heats": {"a": 2}}}),
    (2.5, {f"heater_{room}": {"heats": {room: 4.5}} for room in "abc"}),
    (None, _BOILER | {"cooler": {"cools": {"a": 3}}}),
    (3.5, _BOILER | {"heater": {"heats": {"c": 4.5}}}),
)
"""A power cap, and actuators of 1 kW each."""


def random_site(rng: Random, variable: bool = False, home: bool = False) -> Site:
    """With `variable`, most actuators have a level, stages or a setpoint that they hold, and some a meter.

    With `home`, there is a main meter and an import limit, and most often panels and a tank.
    """
    cap_kw, actuators = rng.choice(_LAYOUTS)
    rooms = sorted({room for ties in actuators.values() for room in ties.get("heats", ())})
    document: dict[str, Any] = {
        "timezone": "Europe/Berlin",
        "control": {"horizon": "6h", "replan_every": "30min"} | ({"max_power_kw": cap_kw} if cap_kw else {}),
        "tariffs": {"grid": {"price": 0.3, "schedule": [{"from": "02:00", "to": "06:00", "price": 0.1}]}},
        "rooms": {name: _room(name, rng) for name in rooms},
        "actuators": {name: _actuator(name, rng) | ties for name, ties in actuators.items()},
    }
    if rng.random() < 0.5:
        document["outdoor"] = {"topic": "outdoor"}
    if variable:
        for name, table in document["actuators"].items():
            table |= _variation(name, table, rng)
        for table in document["rooms"].values():
            if rng.random() < 0.5:
                del table["fallback"]
    if home:
        document["grid"] = _grid(rng)
        if rng.random() < 0.8:
            _add_tank(document, rng)
    return build_site(document, "the random site")


def _grid(rng: Random) -> dict[str, Any]:
    panels = {"export_price": 0.05, "solar_forecast_topic": "panels"} if rng.random() < 0.7 else {}
    return {"meter": {"topic": "mains", "unit": "kW"}, "max_import_kw": rng.choice([4.5, 6, 8])} | panels


def _add_tank(document: dict[str, Any], rng: Random) -> None:
    """It has an immersion heater, shares a compressor with the rooms, or has a valve on their boiler."""
    actuators, control = document["actuators"], document["control"]
    first = next(iter(actuators))
    kind = rng.choice(["immersion", "compressor", "valve" if first == "boiler" else "compressor"])
    name = f"{kind}_{TANK}"
    heater = actuators[name] = _actuator(name, rng) | {"heats": [TANK], "power_kw": 2.0}
    if kind == "valve":
        heater["requires"] = first
    elif rng.random() < 0.5:
        heater["meter"] = {"topic": f"{name}/power", "unit": "kW"}
    if kind == "compressor":
        heater |= {"heat_pump": True, "excludes": first, "power_kw": 1.5}
        actuators[first]["heat_pump"] = "stages" not in actuators[first]
    if "max_power_kw" in control:
        control["max_power_kw"] += 1.5
    tank = document["rooms"][TANK] = {
        "kind": "tank",
        "sensor": {"topic": f"{TANK}/sensor", "stale_after": rng.choice(["15min", "30min"])},
        "band": [42, 56],
    }
    if rng.random() < 0.3:
        tank["limit"] = {"sensor": {"topic": f"{TANK}/top", "stale_after": "20min"}, "max": 62}
    elif rng.random() < 0.5:
        tank["hygiene"] = {"temperature": 60, "hold": "30min"}


def _room(name: str, rng: Random) -> dict[str, Any]:
    limit = {"sensor": {"topic": f"{name}/floor", "stale_after": "20min"}, "max": 27}
    return ({"limit": limit} if rng.random() < 0.25 else {}) | {
        "sensor": {"topic": f"{name}/sensor", "stale_after": rng.choice(["15min", "30min"])},
        "window": {"topic": f"{name}/window"},
        "band": [19, 22],
        "schedule": [{"from": "01:00", "to": "05:00", "band": [17, 24]}],
        "drift": -0.8,
        "fallback": rng.choice(["off", 0.25]),
    }


def _actuator(name: str, rng: Random) -> dict[str, Any]:
    table: dict[str, Any] = {
        "command": {"topic": f"{name}/set", "on": "ON", "off": "OFF"},
        "start_cost": 0.01,
        "min_on": rng.choice(["0s", "2min", "5min", "10min"]),
        "min_off": rng.choice(["0s", "2min", "5min", "10min"]),
    }
    if rng.random() < 0.85:
        table |= {"state": {"topic": f"{name}/state"}, "availability": {"topic": f"{name}/online"}}
        if rng.random() < 0.3:
            table["manual_hold"] = "30min"
    if name == "boiler":
        table["run_on"] = rng.choice(["0s", "3min"])
    if name.startswith("valve"):
        table["opens_in"] = rng.choice(["0s", "3min"])
    if name.startswith(("valve", "boiler")) and rng.random() < 0.3:
        table["exercise"] = "2h"
    return table


def _variation(name: str, table: dict[str, Any], rng: Random) -> dict[str, Any]:
    is_valve, is_source = "requires" in table, name == "boiler"
    kinds = (
        ["relay", "percent"] if is_valve else ["flow"] if is_source else ["percent", "stages", "modulates"]
    )
    kind = rng.choice(kinds + ["flow"] * ("heats" in table and not is_valve))
    topics = {"topic": f"{name}/level"}
    if "state" in table and rng.random() < 0.7:
        topics["state_topic"] = f"{name}/level/state"
    keys: dict[str, Any] = {}
    if kind == "flow":
        keys["level"] = topics | {"min": 25, "max": 45, "step": 0.5}
        if not is_source and rng.random() < 0.5:
            keys["level"]["release"] = 30
    elif kind == "percent":
        keys["level"] = topics | {"min": 20, "max": 100, "step": 5, "unit": "%"}
    elif kind == "stages":
        powers_kw = {"low": 0.3, "middle": 0.65, "high": 1.0}
        keys["stages"] = [{"name": word, "command": word, "power_kw": kw} for word, kw in powers_kw.items()]
        keys["command"] = {"topic": f"{name}/set", "off": "OFF"}
    elif kind == "modulates":
        keys = {"setpoint": topics | {"min": 16, "max": 30, "step": 0.5}, "modulates": True}
    if not is_valve:
        keys["heat_pump"] = kind != "stages" and rng.random() < 0.6
        if rng.random() < 0.6:
            keys["meter"] = {"topic": f"{name}/power", "unit": "kW"}
    return keys
