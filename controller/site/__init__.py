"""The site: everything that the owner says about the building, checked and in °C, K and seconds."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import Field, ValidationError

from controller._decoding import UNDECODED, refuse_undecoded
from controller._typed import SHARED_BYTES, Spellings
from controller.errors import InputError
from controller.site._checks import check_import_limit, check_references
from controller.site._depth import MAX_DEPTH, first_line_too_deep
from controller.site._errors import SiteKeyError, explain, explain_syntax
from controller.site._loose_toml import tidied
from controller.site._spelling import respelled
from controller.site.tables import (
    Actuator,
    BandEntry,
    Control,
    Grid,
    HomeAssistant,
    Mqtt,
    PriceEntry,
    Room,
    Tariff,
    Web,
)
from controller.site.values import Currency, Horizon, Name, Table, UnitValue, Zone, parse_unit, system_zone
from controller.site.wires import (
    Availability,
    CommandTopic,
    Outdoor,
    Publish,
    Sensor,
    Setpoint,
    StateTopic,
    Window,
)

__all__ = [
    "Actuator",
    "Availability",
    "BandEntry",
    "CommandTopic",
    "Control",
    "Grid",
    "HomeAssistant",
    "Horizon",
    "Mqtt",
    "Outdoor",
    "PriceEntry",
    "Publish",
    "Room",
    "Sensor",
    "Setpoint",
    "Site",
    "SiteKeyError",
    "StateTopic",
    "Tariff",
    "Web",
    "Window",
    "build_site",
    "parse_site",
    "parse_toml",
]

_TLS_PORT = 8883


class Site(Table):
    """Made by `parse_site` or `build_site`, which also check how the tables refer to each other."""

    zone: Zone = Field(
        alias="timezone", description="The IANA time zone of all schedules. Unset: the system's."
    )
    unit: UnitValue = Field(
        "C", description='`"C"` or `"F"`, for this file, overrides and all that is shown.'
    )
    mqtt: Mqtt = Field(Mqtt(), description="The broker.")
    control: Control = Field(Control(), description="Planning and overrides.")
    outdoor: Outdoor | None = Field(None, description="The outdoor temperature and its forecast.")
    tariffs: dict[Name, Tariff] = Field(default_factory=dict, description="What energy costs.")
    rooms: dict[Name, Room] = Field(min_length=1, description="The rooms.")
    actuators: dict[Name, Actuator] = Field(min_length=1, description="Heaters, coolers, valves and sources.")
    web: Web | None = Field(None, description="The status page, which is served only if this table is there.")
    home_assistant: HomeAssistant = Field(HomeAssistant(), description="Home Assistant.")
    currency: Currency | None = Field(
        None, description='The ISO 4217 code of the prices\' currency, such as `"EUR"`. It labels costs.'
    )
    grid: Grid | None = Field(None, description="The main meter, solar panels and the main fuse.")

    @property
    def _behind_meter(self) -> frozenset[str]:
        """The actuators that pay the grid's tariff. Only they use surplus, or count against its limit."""
        grid = self.grid
        return frozenset(name for name, it in self.actuators.items() if grid and it.tariff == grid.tariff)

    def _is_feed_in(self, tariff: str) -> bool:
        """Whether this tariff prices exports, and not imports too."""
        return self.grid is not None and self.grid.export_price == tariff != self.grid.tariff

    def _heats_only_tanks(self, actuator: Actuator) -> bool:
        return bool(actuator.heats) and all(self.rooms[name].is_tank for name in actuator.heats)


def parse_site(text: str, name: str = "site file") -> Site:
    return build_site(parse_toml(text, name), name)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """Valid TOML is read as it stands. Other text is tidied first, which mends curly quotes and the like."""
    _refuse_depth(text, name)
    if not UNDECODED.search(text):
        with suppress(ValueError):
            return tomllib.loads(text)
    tidy = tidied(text)
    refuse_undecoded(tidy, name, but=SHARED_BYTES)
    _refuse_depth(tidy, name)
    try:
        return tomllib.loads(tidy)
    except ValueError as error:
        raise InputError(f"{name}: {explain_syntax(error, text)}") from None


def _refuse_depth(text: str, name: str) -> None:
    if line := first_line_too_deep(text):
        raise InputError(
            f"{name}: line {line} is nested too deeply. A key may have {MAX_DEPTH} parts, and brackets "
            f"{MAX_DEPTH} levels. Check that each bracket above it is closed."
        )


def build_site(document: Mapping[str, Any], name: str) -> Site:
    """Check a parsed file, or raise a `SiteKeyError` for its first mistake. `name` is for that message."""
    document = respelled(document, Site, name)
    unit = "C"
    with suppress(ValueError):  # A bad unit is reported below, with its key.
        unit = parse_unit(document.get("unit", unit))
    try:
        zone = document["timezone"] if "timezone" in document else system_zone()
    except ValueError as error:
        raise SiteKeyError(name, ("timezone",), str(error)) from None
    try:
        site = Site.model_validate({**document, "timezone": zone}, context={"unit": unit})
    except ValidationError as error:
        raise SiteKeyError(name, *explain(error, document, Site)) from None
    site = _resolve_names(site)
    for key, problem in check_references(site, document):
        raise SiteKeyError(name, key, problem)
    site = site.model_copy(update={"mqtt": _resolve_tls(site.mqtt), "actuators": _resolve_actuators(site)})
    for key, problem in check_import_limit(site):
        raise SiteKeyError(name, key, problem)
    return site


def _resolve_names(site: Site) -> Site:
    """Spell each reference as its table does: `heats = ["Living Room"]` means the room `living_room`."""
    rooms, actuators, tariffs = Spellings(site.rooms), Spellings(site.actuators), Spellings(site.tariffs)

    def resolved(actuator: Actuator) -> Actuator:
        references = {
            "heats": {room: rate for key, rate in actuator.heats.items() for room in rooms.names(key)},
            "cools": {room: rate for key, rate in actuator.cools.items() for room in rooms.names(key)},
            "requires": actuator.requires and actuators.name(actuator.requires),
            "excludes": tuple(other for key in actuator.excludes for other in actuators.names(key)),
            "tariff": actuator.tariff and tariffs.name(actuator.tariff),
        }
        changed = {key: value for key, value in references.items() if value != getattr(actuator, key)}
        return actuator.model_copy(update=changed) if changed else actuator

    return site.model_copy(
        update={
            "actuators": {name: resolved(it) for name, it in site.actuators.items()},
            "grid": site.grid and _resolve_grid(site, site.grid),
        }
    )


def _resolve_grid(site: Site, grid: Grid) -> Grid:
    """The import tariff is the only one beside the feed-in tariff, or else the one named `grid`."""
    tariffs, export_price = Spellings(site.tariffs), grid.export_price
    if isinstance(export_price, str):
        export_price = tariffs.name(export_price)
    others = [name for name in site.tariffs if name != export_price] or list(site.tariffs)
    usual = others[0] if len(others) == 1 else tariffs.name("grid")
    tariff = tariffs.name(grid.tariff) if grid.tariff else usual if usual in others else None
    return grid.model_copy(update={"tariff": tariff, "export_price": export_price})


def _resolve_tls(mqtt: Mqtt) -> Mqtt:
    if not (mqtt.tls or mqtt.ca_file or mqtt.cert_file):
        return mqtt
    return mqtt.model_copy(
        update={"tls": True, "port": mqtt.port if "port" in mqtt.model_fields_set else _TLS_PORT}
    )


def _resolve_actuators(site: Site) -> dict[str, Actuator]:
    """Fill in the default tariff, and make `excludes` hold both ways."""
    only_tariff = next(iter(site.tariffs)) if len(site.tariffs) == 1 else None
    usual_tariff = site.grid.tariff if site.grid else only_tariff
    excludes = {name: dict.fromkeys(actuator.excludes) for name, actuator in site.actuators.items()}
    for name, actuator in site.actuators.items():
        for other in actuator.excludes:
            excludes[other][name] = None
    return {
        name: actuator.model_copy(
            update={"tariff": actuator.tariff or usual_tariff, "excludes": tuple(excludes[name])}
        )
        for name, actuator in site.actuators.items()
    }
