"""The key `entity`, which names a Home Assistant entity wherever a topic can stand.

An entity is turned into topics here, so that the rest of Leapstat treats it like any device on a broker.
Each *facet* of an entity has a topic of its own, such as `entity#sensor.den/temperature`. MQTT forbids "#" in
a topic, so these can be neither written in a site file nor published by a client of the broker.

A table takes the key by inheriting from one of the classes below. `devices/_entity_facets.py` says what each
facet carries, and `devices/_entity_actions.py` what the facets that take commands do.
"""

import json
import re
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    ValidationInfo,
    model_validator,
)

from controller.site.units import from_celsius
from controller.site.values import Table, as_list, parse_unit, site_unit

PREFIX = "entity#"
SWITCHES = ("switch", "input_boolean", "light", "fan")
NUMBERS = ("number", "input_number")
SELECTS = ("select", "input_select")
THERMOSTATS = ("climate", "water_heater")
PERCENTAGES = ("valve", "fan")
_TAKE_LEVELS = (*NUMBERS, *PERCENTAGES)
_COMMANDABLE = (*SWITCHES, "valve", *NUMBERS, *SELECTS, *THERMOSTATS)

_ID = re.compile(r"[a-z0-9_]{1,64}\.[a-z0-9_]{1,200}")
_ANY_SETPOINT_C = (0.0, 100.0)
"""Wide, because the entity's own range is applied when a setpoint is sent."""
_STAND_IN = "entity"
"""Takes the place of an entity's topic while its table is checked."""

_ADDRESS = {"topic", "entity"}

_Raw = dict[str, Any]


class Address(NamedTuple):
    """One facet of one entity."""

    entity: str
    facet: str
    path: str | None = None
    """The attribute that is read in place of the state."""

    @property
    def topic(self) -> str:
        return f"{PREFIX}{self.entity}/{self.facet}" + (f"/{self.path}" if self.path else "")

    @classmethod
    def of(cls, topic: str) -> Self:
        return cls(*topic.removeprefix(PREFIX).split("/", 2))


def is_entity_topic(topic: str) -> bool:
    return topic.startswith(PREFIX)


def domain_of(entity: str) -> str:
    return entity.partition(".")[0]


def _entity_id(text: Any) -> str:
    entity = text.strip().lower() if isinstance(text, str) else ""
    if not _ID.fullmatch(entity):
        raise ValueError('write the entity\'s ID, as in "sensor.den_temperature", and not its name.')
    return entity


EntityId = Annotated[str, AfterValidator(_entity_id)]


class _Pinned(str):
    """An entity's ID in a table that is written here and not by the user, with the facet that is meant."""

    facet: str


def _pinned(entity: str, facet: str) -> _Pinned:
    pinned = _Pinned(entity)
    pinned.facet = facet
    return pinned


def _named(table: Any, key: str = "entity") -> str | None:
    """The entity that a raw table names. A malformed ID is left for its field to report."""
    try:
        return _entity_id(table[key]) if isinstance(table, dict) and key in table else None
    except ValueError:
        return None


def _refuse_beside(table: _Raw, *keys: str, entity_key: str = "entity") -> None:
    for key in keys:
        if key in table:
            raise ValueError(f'"{key}" does not go with "{entity_key}". Remove one or the other.')


def _require_domain(entity: str, domains: tuple[str, ...], cannot: str) -> None:
    if domain_of(entity) not in domains:
        raise ValueError(f"{entity} {cannot}. Name an entity of one of these kinds: {', '.join(domains)}.")


def _with_availability(table: _Raw, entity: str) -> _Raw:
    return {"availability": {"entity": _pinned(entity, "available")}} | table


def _setpoint_defaults(given: Any, info: ValidationInfo) -> _Raw:
    unit = site_unit(info)
    if isinstance(given, dict) and "unit" in given:
        unit = parse_unit(given["unit"])
    low, high = (from_celsius(bound_c, unit) for bound_c in _ANY_SETPOINT_C)
    return {"unit": unit, "step": 0.1, "min": low, "max": high}


class _Addressed(Table):
    """A table with a `topic`, which `entity` fills in."""

    _FACET: ClassVar[str]
    entity: EntityId | None = Field(None, description="A Home Assistant entity, in place of `topic`.")

    @classmethod
    def _address(cls, entity: str, table: _Raw) -> Address:
        return Address(entity, cls._FACET, table.get("path"))

    @classmethod
    def _amended(cls, entity: str, table: _Raw, info: ValidationInfo) -> _Raw:
        return _with_availability(table, entity) if "availability" in cls.model_fields else table

    @model_validator(mode="wrap")
    @classmethod
    def _entity_as_topic(
        cls, table: Any, check: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if not isinstance(table, dict) or "entity" not in table:
            return check(table)
        _refuse_beside(table, "topic", "device", "match")
        entity = _entity_id(table["entity"])
        made = check(cls._amended(entity, table, info) | {"topic": _STAND_IN})
        pinned = table["entity"]
        address = (
            Address(entity, pinned.facet) if isinstance(pinned, _Pinned) else cls._address(entity, table)
        )
        return made.model_copy(update={"topic": address.topic} | ({"path": None} if address.path else {}))


class TemperatureEntity(_Addressed):
    _FACET = "temperature"


class StateEntity(_Addressed):
    """A contact or a device's state. Without words of its own, it is read as on or off."""

    @classmethod
    def _address(cls, entity: str, table: _Raw) -> Address:
        worded = table.keys() & {"on", "off", "open", "path"}
        return Address(entity, "value" if worded else "on", table.get("path"))


class AvailabilityEntity(_Addressed):
    @classmethod
    def _address(cls, entity: str, table: _Raw) -> Address:
        worded = table.keys() & {"online", "offline", "path"}
        return Address(entity, "value" if worded else "online", table.get("path"))


class CommandEntity(_Addressed):
    _FACET = "set"

    @classmethod
    def _amended(cls, entity: str, table: _Raw, info: ValidationInfo) -> _Raw:
        _require_domain(entity, _COMMANDABLE, "takes no commands")
        return table


class SetpointEntity(_Addressed):
    _FACET = "set_target"

    @classmethod
    def _address(cls, entity: str, table: _Raw) -> Address:
        return Address(entity, cls._FACET)

    @classmethod
    def _amended(cls, entity: str, table: _Raw, info: ValidationInfo) -> _Raw:
        _require_domain(entity, (*THERMOSTATS, *NUMBERS), "takes no setpoint")
        _refuse_beside(table, "payload", "state_topic", "path")
        defaults = _setpoint_defaults(table, info)
        return defaults | table | {"payload": f"{{setpoint}} °{defaults['unit']}"}

    @model_validator(mode="after")
    def _hears_its_echo(self) -> Self:
        echo = {"state_topic": Address(self.entity, "target").topic} if self.entity else None
        return self.model_copy(update=echo) if echo else self


class ValueEntity(_Addressed):
    _FACET = "value"


class PowerEntity(_Addressed):
    _FACET = "power"


class LevelEntity(_Addressed):
    """A number, a valve's position, a fan's percentage, or the target of a heat pump's water."""

    _FACET = "set_level"

    @classmethod
    def _amended(cls, entity: str, table: _Raw, info: ValidationInfo) -> _Raw:
        _require_domain(entity, (*_TAKE_LEVELS, *THERMOSTATS), "takes no level")
        _refuse_beside(table, "payload", "state_topic", "path")
        # A number's own range is what the device allows, which may be far too hot for a floor.
        return ({"min": 0, "max": 100} if domain_of(entity) in PERCENTAGES else {}) | table

    @model_validator(mode="after")
    def _hears_its_echo(self) -> Self:
        if not self.entity:
            return self
        unit = dict(self)["unit"]
        if unit == "%" and domain_of(self.entity) in THERMOSTATS:
            raise ValueError(f'{self.entity} takes a flow temperature. Correct the range, or set "unit".')
        if domain_of(self.entity) in PERCENTAGES and (unit != "%" or dict(self)["max"] > 100):
            raise ValueError(f'{self.entity} takes a percentage, up to 100. Correct "max" or "unit".')
        echo = Address(self.entity, "level" if unit == "%" else "target").topic
        payload = None if unit == "%" else f"{{level}} °{unit}"
        return self.model_copy(update={"state_topic": echo, "payload": payload})


class ForecastEntity(Table):
    forecast_entity: EntityId | None = Field(
        None, description="A weather entity, in place of `forecast_topic`. Unset: `entity`, if that is one."
    )

    @model_validator(mode="wrap")
    @classmethod
    def _forecast_as_topic(cls, table: Any, check: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(table, dict):
            return check(table)
        if "forecast_entity" in table:
            _refuse_beside(table, "forecast_topic", entity_key="forecast_entity")
            entity = _entity_id(table["forecast_entity"])
        else:
            entity = _named(table) or ""
            if domain_of(entity) != "weather" or "forecast_topic" in table:
                return check(table)
        made = check(table | {"forecast_topic": _STAND_IN})
        return made.model_copy(update={"forecast_topic": Address(entity, "forecast").topic})


class PriceEntities(Table):
    entities: Annotated[tuple[EntityId, ...], BeforeValidator(as_list)] = Field(
        (), alias="entity", description="The Home Assistant entity that has live prices, or a list of them."
    )

    @model_validator(mode="after")
    def _entities_as_topics(self) -> Self:
        topics = (*dict(self)["topics"], *(Address(entity, "prices").topic for entity in self.entities))
        return self.model_copy(update={"topics": tuple(dict.fromkeys(topics))}) if self.entities else self


class ActuatorEntity(Table):
    """An actuator, whose `command`, `state`, `availability` and `setpoint` the entity fills in."""

    entity: EntityId | None = Field(
        None, description="A Home Assistant switch, valve, number, select, climate or water heater."
    )

    @model_validator(mode="before")
    @classmethod
    def _entity_as_tables(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, dict):
            return table
        if (entity := _named(table)) is None:
            parts = (_named(table.get(key)) for key in ("command", "setpoint", "level"))
            commanded = next(filter(None, parts), None)
            return _with_availability(table, commanded) if commanded else table
        _require_domain(entity, _COMMANDABLE, "takes no commands")
        _refuse_beside(table, "device", "lease")
        for key in ("command", "setpoint"):
            given = table.get(key, {})
            if not isinstance(given, dict) or given.keys() & _ADDRESS:
                raise ValueError(f'with "entity", "{key}" is a table with no topic or entity of its own.')
        level = table.get("level")
        if domain_of(entity) in _TAKE_LEVELS and isinstance(level, dict) and not level.keys() & _ADDRESS:
            _refuse_beside(table, "command", entity_key="level")
            table = table | {"level": level | {"entity": entity}}
        elif domain_of(entity) in THERMOSTATS:
            table = _thermostat_tables(entity, table, info)
        elif "setpoint" in table:
            _refuse_beside(table, "command", entity_key="setpoint")
            table = table | {"setpoint": table["setpoint"] | {"entity": entity}}
        else:
            table = _switch_tables(entity, table)
        return _with_availability(table, entity)


def _switch_tables(entity: str, table: _Raw) -> _Raw:
    command = table.get("command", {})
    words = {key: command[key] for key in ("on", "off") if key in command}
    if any(isinstance(word, list) for word in words.values()):
        raise ValueError('with "entity", "on" and "off" are single values. For lists, remove "entity".')
    if domain_of(entity) in SWITCHES:
        words = {}
    elif domain_of(entity) not in SELECTS:
        # The entity rounds a number to its own step, so whatever is not the value for off counts as on.
        words = {"off": words["off"]} if re.fullmatch(r"-?[0-9.]+", str(words.get("off"))) else {}
    state = {"entity": entity} | words
    return {"state": state} | table | {"command": command | {"entity": entity}}


def _thermostat_tables(entity: str, table: _Raw, info: ValidationInfo) -> _Raw:
    """One command carries both mode and setpoint, since what each takes depends on the other."""
    _refuse_beside(table, "state")
    job, command = "cool" if table.get("cools") else "heat", table.get("command", {})
    if not all(isinstance(mode, str) for mode in command.values()):
        raise ValueError(f'the commands of {entity} are its modes, as in command = {{ on = "auto" }}.')
    setpoint = _setpoint_defaults(table.get("setpoint"), info)

    def order(job: str, mode: str | None) -> str:
        fields = {"job": job, "setpoint": f"{{setpoint}} °{setpoint['unit']}"}
        return json.dumps(fields | ({"mode": mode} if mode else {}), ensure_ascii=False)

    orders = {
        "on": order(job, command.get("on")),
        "off": order("idle", command.get("off")),
        "release": order(job, command.get("release", command.get("on"))),
    }
    return table | {
        "command": command | orders | {"entity": entity},
        "state": {"entity": _pinned(entity, f"{job}ing"), "on": "on", "off": "off"},
        "setpoint": table.get("setpoint", {}) | {"entity": entity},
    }


def entity_keys(value: Any, key: tuple[str | int, ...] = ()) -> Iterator[tuple[str | int, ...]]:
    """The key of every entity that a site, or a part of one, names. An actuator's own comes first."""
    if isinstance(value, BaseModel):
        fields = [
            (field.alias or name, getattr(value, name)) for name, field in type(value).model_fields.items()
        ]
        yield from ((*key, name) for name, given in fields if name.endswith("entity") and given)
        for name, given in fields:
            yield from entity_keys(given, (*key, name))
    elif isinstance(value, dict):
        for name, given in value.items():
            yield from entity_keys(given, (*key, name))
    elif isinstance(value, tuple):
        for index, given in enumerate(value):
            yield from entity_keys(given, (*key, index) if len(value) > 1 else key)
