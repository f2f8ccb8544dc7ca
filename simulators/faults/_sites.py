"""Small random sites, each with some of the ties between equipment that the guard must respect."""

from random import Random
from typing import Any

from controller.site import Site, build_site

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


def random_site(rng: Random) -> Site:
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
    return build_site(document, "the random site")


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
