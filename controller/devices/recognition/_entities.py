"""Finds sensors, equipment, a forecast and prices among Home Assistant's entities."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC
from typing import Any

from controller.devices import payloads
from controller.devices._entity import TEMPERATURE_UNITS
from controller.devices._price_feeds import read_prices
from controller.devices.payloads import Unreadable
from controller.devices.recognition._found import NOT_AIR, ON_A_THERMOSTAT, Evidence, Found, Job, Role
from controller.devices.recognition._names import ROOM_KINDS, read_name
from controller.site import Tariff
from controller.site._entities import domain_of
from controller.site.units import Unit, to_celsius

_Table = Mapping[str, Any]

_WRAPPERS = (
    "better_thermostat",
    "versatile_thermostat",
    "generic_thermostat",
    "dual_smart_thermostat",
    "climate_group",
)
"""Integrations whose thermostat drives other entities."""
_HOURLY_FORECAST, _ANY_FORECAST = 2, 7
_ONE_TARGET_OR_RANGE = 3
_NOT_IMPORT = re.compile(
    r"export|feed.?in|einspeis|sell|injection|teruglever|(?<![a-z])gas|previous|controlled.load"
)
_ANY_FEED = Tariff.model_validate({"topic": "prices"})


@dataclass(frozen=True, slots=True)
class Inventory:
    """Home Assistant's answers, as they came."""

    config: _Table
    states: Sequence[_Table]
    areas: Sequence[_Table]
    devices: Sequence[_Table]
    entities: Sequence[_Table]
    energy: _Table = field(default_factory=dict)
    """The Energy dashboard's settings."""

    @property
    def unit(self) -> Unit:
        return TEMPERATURE_UNITS.get(payloads.optional(self.config, "unit_system.temperature"), "C")

    @property
    def settings(self) -> dict[str, Any]:
        """The top-level keys of a site file that Home Assistant knows too."""
        given = {
            "timezone": self.config.get("time_zone"),
            "unit": self.unit,
            "currency": self.config.get("currency"),
        }
        return {key: value for key, value in given.items() if value}


@dataclass(frozen=True, slots=True)
class _Entity:
    id: str
    state: str
    attributes: _Table
    entry: _Table
    """In the entity registry. Empty for an entity with no unique ID."""
    device: _Table
    area: _Table

    @property
    def domain(self) -> str:
        return domain_of(self.id)

    @property
    def device_class(self) -> Any:
        return self.attributes.get("device_class")

    @property
    def features(self) -> int:
        return int(self.attributes.get("supported_features") or 0)


def found_in_home_assistant(inventory: Inventory) -> list[Found]:
    entities = list(_joined(inventory))
    by_device: dict[str, list[_Entity]] = {}
    for entity in entities:
        by_device.setdefault(entity.device.get("id", entity.id), []).append(entity)
    found = [
        find
        for siblings in by_device.values()
        for entity in siblings
        # Settings and diagnostics are such things as a child lock and a processor's temperature.
        if not entity.entry.get("entity_category")
        for find in _uses(entity, siblings, inventory)
    ]
    return sorted(
        [*found, *_forecasts(entities), *_prices(entities, inventory.energy)], key=lambda f: f.label
    )


def _joined(inventory: Inventory) -> Iterator[_Entity]:
    entries = {entry["entity_id"]: entry for entry in inventory.entities}
    devices = {device["id"]: device for device in inventory.devices}
    areas = {area["area_id"]: area for area in inventory.areas}
    for state in inventory.states:
        entry = entries.get(state["entity_id"], {})
        device = devices.get(entry.get("device_id"), {})
        area = areas.get(entry.get("area_id") or device.get("area_id"), {})
        # Leapstat's own rooms come back through discovery.
        if device.get("manufacturer") != "Leapstat":
            yield _Entity(state["entity_id"], state["state"], state["attributes"], entry, device, area)


def _uses(entity: _Entity, siblings: list[_Entity], inventory: Inventory) -> Iterator[Found]:
    in_thermostat = any(other.domain == "climate" for other in siblings)
    unit = TEMPERATURE_UNITS.get(str(entity.attributes.get("unit_of_measurement")))
    if entity.domain == "sensor" and unit:
        yield _thermometer(entity, entity.state, unit, siblings, in_thermostat)
    elif entity.domain == "climate":
        if entity.attributes.get("current_temperature") is not None:
            yield _thermometer(
                entity, entity.attributes["current_temperature"], inventory.unit, siblings, True
            )
        yield _thermostat(entity)
    elif entity.domain == "water_heater":
        yield _found("actuator", entity, entity.state, objection="it heats water", in_thermostat=True)
    elif entity.domain in ("switch", "input_boolean", "valve"):
        objection = ON_A_THERMOSTAT if in_thermostat else None
        yield _found("actuator", entity, entity.state, objection)
    elif entity.domain == "binary_sensor" and entity.device_class in ("window", "door", "opening"):
        objection = "it is a thermostat's own guess at an open window" if in_thermostat else None
        jobs = ("window",) if entity.device_class == "window" else ()
        yield _found("window", entity, entity.state, objection=objection, jobs=jobs)


def _found(role: Role, entity: _Entity, heard: str, objection: str | None = None, **facts: Any) -> Found:
    device_name = entity.device.get("name_by_user") or entity.device.get("name") or ""
    if entity.state == "unavailable":
        objection = objection or "it is unavailable"
    elif entity.entry.get("hidden_by"):
        objection = objection or "it is hidden in Home Assistant"
    object_id = entity.id.partition(".")[2]
    evidence = Evidence(
        name=str(entity.attributes.get("friendly_name") or object_id),
        notes=f"{object_id} {device_name}",
        area=entity.area.get("name"),
        housing=entity.device.get("id", entity.id),
        objection=objection,
        device_name=device_name,
        **facts,
    )
    return Found(role, entity.id, {"entity": entity.id}, heard, evidence)


def _thermometer(
    entity: _Entity, value: Any, unit: Unit, siblings: list[_Entity], in_thermostat: bool
) -> Found:
    heard, temp_c = entity.state, None
    with suppress(Unreadable):
        heard, temp_c = f"{payloads.number(value):g} °{unit}", to_celsius(payloads.number(value), unit)
    classes = {other.device_class for other in siblings if other.domain == "sensor"}
    objection = None
    if classes & {"moisture", "ph", "conductivity"}:
        objection = NOT_AIR
    elif any(other.domain in ("weather", "water_heater") for other in siblings):
        objection = "it belongs to a weather service or a water heater"
    elif "power" in classes and "humidity" not in classes and not in_thermostat:
        objection = "it belongs to something that meters power, and probably measures that"
    is_chosen = entity.area.get("temperature_entity_id") == entity.id
    return _found(
        "sensor",
        entity,
        heard,
        None if is_chosen else objection,
        temp_c=temp_c,
        in_thermostat=in_thermostat,
        measures_humidity="humidity" in classes,
        is_chosen=is_chosen,
    )


def _thermostat(entity: _Entity) -> Found:
    modes = entity.attributes.get("hvac_modes") or ()
    able: dict[Job, bool] = {"heater": "heat" in modes, "cooler": "cool" in modes}
    jobs = tuple(job for job in able if able[job])
    name, objection = read_name(str(entity.attributes.get("friendly_name") or entity.id)), None
    if not entity.features & _ONE_TARGET_OR_RANGE:
        objection = "it takes no target temperature"
    elif not jobs and not name.says("heater", "cooler", "valve"):
        objection = "its modes do not say whether it heats or cools"
    elif not entity.area and not name.says(*ROOM_KINDS):
        objection = "it has no area, and its name says no room"
    # A helper that is set up in YAML may have no entry in the registry.
    drives_others = not entity.entry or entity.entry.get("platform") in _WRAPPERS
    return _found(
        "actuator",
        entity,
        entity.state,
        objection,
        jobs=jobs,
        in_thermostat=True,
        drives_others=drives_others,
    )


def _forecasts(entities: list[_Entity]) -> Iterator[Found]:
    """Several weather entities may be for several places, so one of them must stand out."""
    weathers = [e for e in entities if e.domain == "weather"]
    usable = [e for e in weathers if e.features & _ANY_FORECAST and e.state != "unavailable"]
    at_home = [e for e in usable if re.search(r"[._]home(_|$)", e.id)]
    hourly = [e for e in at_home if e.features & _HOURLY_FORECAST]
    chosen = next((group[0] for group in (usable, at_home, hourly) if len(group) == 1), None)
    for entity in weathers:
        yield _found("weather", entity, entity.state, is_chosen=entity is chosen)


def _prices(entities: list[_Entity], energy: _Table) -> Iterator[Found]:
    """A list of coming prices is what makes planning pay, so it beats a sensor of the price now."""
    paid = {
        value
        for path, value in payloads.leaves(energy.get("energy_sources"))
        if _is_import_price(path, energy)
    }
    imports = [
        e for e in entities if not _NOT_IMPORT.search(f"{e.id} {e.attributes.get('friendly_name')}".lower())
    ]
    # Octopus has tomorrow's rates in a second entity.
    lists = [e for e in imports if _lists_prices(e) and not e.id.endswith("_next_day_rates")]
    on_dashboard = [e for e in imports if e.id in paid]
    beside = [e for e in lists if e.device and any(e.device == other.device for other in on_dashboard)]
    groups = ([e for e in lists if e.id in paid], beside, lists, [] if lists else on_dashboard)
    chosen = next((group[0] for group in groups if len(group) == 1), None)
    known = {e.id for e in entities}
    for entity in {e.id: e for e in (*lists, *on_dashboard)}.values():
        find = _found("prices", entity, entity.state, is_chosen=entity is chosen)
        tomorrow = entity.id.replace("_current_day_rates", "_next_day_rates")
        has_pair = tomorrow != entity.id and tomorrow in known
        yield replace(find, table={"entity": [entity.id, tomorrow]}) if has_pair else find


def _is_import_price(path: str, energy: _Table) -> bool:
    is_grid = payloads.optional(energy, f"energy_sources.{path.partition('.')[0]}.type") == "grid"
    return is_grid and path.endswith(".entity_energy_price") and ".flow_to." not in path


def _lists_prices(entity: _Entity) -> bool:
    if entity.entry.get("platform") == "nordpool" and entity.entry.get("translation_key") == "current_price":
        return True  # The built-in integration gives its list through an action.
    is_price = re.search(r"/\s*[kM]Wh$", str(entity.attributes.get("unit_of_measurement")))
    if not (entity.domain == "sensor" and is_price) and not entity.id.endswith("_day_rates"):
        return False
    try:
        return len(read_prices(dict(entity.attributes), _ANY_FEED, UTC, 0.0).slots) > 1
    except Unreadable:
        return False
