"""An `[actuators.NAME]` table."""

from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from controller.site._entities import ActuatorEntity
from controller.site._modulation import DatasheetPoint, Level, Meter, Stage
from controller.site._modulation_checks import modulation_problems
from controller.site._presets import expand, preset_for
from controller.site.values import (
    Duration,
    Name,
    Number,
    PositiveDuration,
    as_list,
)
from controller.site.wires import (
    Availability,
    CommandTopic,
    Profiled,
    Setpoint,
    StateTopic,
    Zigbee,
)


def _rates(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    if not all(isinstance(room, str) for room in as_list(value)):
        raise ValueError('write a list of rooms, ["den"], or a table of rates in K/h, { den = 2.5 }.')
    return dict.fromkeys(as_list(value))


def _unsigned(value: Any) -> Any:
    """A cooler's rate can only point down, so either sign means the same."""
    return abs(value) if isinstance(value, float) or type(value) is int else value


_DEVICE_KEYS = ("device", "name", "channel", "base_topic")
_Rate = Annotated[Number, Field(gt=0, le=10_000)]


class Actuator(Profiled, ActuatorEntity):
    heats: Annotated[dict[Name, _Rate | None], BeforeValidator(_rates)] = Field(
        default_factory=dict, description="The rooms it heats: a list, or a table of first guesses in K/h."
    )
    cools: Annotated[
        dict[Name, Annotated[_Rate, BeforeValidator(_unsigned)] | None], BeforeValidator(_rates)
    ] = Field(default_factory=dict, description="The rooms it cools, likewise.")
    command: CommandTopic | None = Field(None, description="How to switch it.")
    state: StateTopic | None = Field(None, description="Where it reports, so that commands are confirmed.")
    availability: Availability | None = Field(None, description="Its availability topic.")
    setpoint: Setpoint | None = Field(None, description="For a device that is a thermostat itself.")
    modulates: bool = Field(
        False,
        description="It holds its setpoint smoothly, so it is sent the planned temperature and left on.",
    )
    level: Level | None = Field(
        None,
        description="A number that sets how hard it runs: a flow temperature, a position or a percentage.",
    )
    stages: tuple[Stage, ...] = Field((), description="Its steps, from the weakest to the strongest.")
    level_hold_s: Duration = Field(
        900.0, alias="level_hold", description="The least time between changes of level or stage."
    )
    heat_pump: bool = Field(
        False, description="Its efficiency and capacity depend on the weather and the level."
    )
    datasheet: tuple[DatasheetPoint, ...] = Field(
        (), description="Points that replace a heat pump's typical curves."
    )
    meter: Meter | None = Field(None, description="Its measured power. `true`: that of its own `device`.")
    vendor: str | None = Field(None, description="The protocol that an infrared bridge sends.")
    power_kw: Number = Field(
        1.0, ge=0, le=1e6, description="What it draws while it works. With `stages`, the strongest one's."
    )
    tariff: Name | None = Field(
        None, description="Its tariff. Unset: that of `[grid]`, or the only one, or else a price of 1."
    )
    start_cost: Number = Field(0.0, ge=0, le=1e9, description="What a start costs in fuel and wear.")
    min_on_s: Duration = Field(0.0, alias="min_on", description="The shortest run.")
    min_off_s: Duration = Field(0.0, alias="min_off", description="The shortest rest.")
    requires: Name | None = Field(None, description="The source, such as a boiler, that it works with.")
    excludes: Annotated[tuple[Name, ...], BeforeValidator(as_list)] = Field(
        (), description="Actuators that never run together with it."
    )
    run_on_s: Duration = Field(
        0.0, alias="run_on", description="How long a valve stays open after this source stops."
    )
    manual_hold_s: Duration | None = Field(
        None, alias="manual_hold", description="How long a change by hand stands. Unset: it is corrected."
    )
    lease_s: PositiveDuration | None = Field(
        None, alias="lease", description="The device switches itself off after this long without a command."
    )
    repeat: bool | None = Field(
        None, description="Restate commands now and then. Unset: as suits the device."
    )
    toggles: bool = Field(False, description="Every message flips the device, so none is ever repeated.")
    inverted: bool = Field(
        False, description="It works while its relay is off, as a normally open valve does."
    )
    opens_in_s: Duration = Field(
        0.0, alias="opens_in", description="How long this valve takes to open. Its source waits that long."
    )
    exercise_s: PositiveDuration | None = Field(
        None, alias="exercise", description="Run it briefly after this long idle, so that it does not seize."
    )
    zigbee: Zigbee | None = Field(None, description="Corrections to what a Zigbee2MQTT device announces.")

    @property
    def rooms(self) -> tuple[str, ...]:
        return (*self.heats, *self.cools)

    @property
    def is_thermostat(self) -> bool:
        if self.level or self.stages:
            return False
        return self.setpoint is not None or self.kind not in (None, "relay")

    @property
    def varies(self) -> bool:
        """Whether it can run at less than full output."""
        return bool(self.level or self.stages or self.modulates)

    @property
    def has_profile_commands(self) -> bool:
        """Whether the commands are those of a profile in `devices`, and not in the tables here."""
        return self.device is not None and preset_for(self.device, self.kind) is None

    @property
    def reports_level(self) -> bool:
        """Whether its level or stage is read back."""
        if self.level:
            return bool(self.level.state_topic or self.level.path)
        echoes = self.state is not None and self.state.on is None
        told = (stage.state or (echoes and isinstance(stage.command, str)) for stage in self.stages)
        return bool(self.stages) and all(told)

    @property
    def is_left_running(self) -> bool:
        """Whether a release is known to leave it on. A thermostat, left to itself, does not count."""
        command = self.command
        if command is None or command.release is None:
            return self.level is not None and self.level.release is not None
        starts = [stage.command for stage in self.stages] or [command.on]
        return command.messages(command.release) in map(command.messages, starts)

    @property
    def reports_state(self) -> bool:
        if self.setpoint is not None and self.setpoint.entity is not None:
            return True
        if self.reports_level and (self.stages or not (self.command or self.device)):
            return True
        # An infrared bridge cannot hear the air conditioner that it commands.
        return self.state is not None or (self.device is not None and self.kind != "infrared")

    def _limits_itself(self, source: "Actuator | None") -> bool:
        """Whether it can run safely with no room temperature: it modulates, or heats with tempered water."""
        levels = (self.level, source.level if source and source.heat_pump else None)
        is_tempered = any(level and level.is_flow for level in levels)
        return self.modulates or (is_tempered and not self.cools)

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, table: Any) -> Any:
        """Supply the keys that follow from others. A malformed table is left for its field to report."""
        if not isinstance(table, dict):
            return table
        table = expand(table)
        if table.get("meter") is True:
            # An ESPHome node's meter is an entity of its own, with another id than the actuator's.
            if str(table.get("device", "esphome")).strip().lower() == "esphome":
                raise ValueError('meter = true needs "device" with a meter built in. Give the meter a table.')
            # A missing name is the actuator's mistake, and is not to be reported as its meter's.
            meter = {key: table[key] for key in _DEVICE_KEYS if key in table} if "name" in table else None
            table = table | {"meter": meter}
        elif table.get("meter") is False:
            table = table | {"meter": None}
        with suppress(LookupError, TypeError, AttributeError):
            if not table["command"].keys() & {"on", "topic", "entity"} and "entity" not in table:
                table = table | {"command": table["command"] | {"on": table["stages"][0]["command"]}}
        return table

    @model_validator(mode="after")
    def _derive(self) -> Self:
        derived: dict[str, Any] = {}
        if self.stages and "power_kw" not in self.model_fields_set:
            derived["power_kw"] = max(stage.power_kw for stage in self.stages)
        if self.level and self.level.expires_s:
            if self.lease_s is not None:
                raise ValueError('"level.expires" is a lease already. Remove "lease".')
            derived["lease_s"] = self.level.expires_s
        return self.model_copy(update=derived) if derived else self

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        for problem in modulation_problems(self):
            raise ValueError(problem)
        if not (self.command or self.device or self.setpoint or self.level):
            raise ValueError(
                'it cannot be switched. Add command = { topic = "...", on = "ON", off = "OFF" }, '
                'or "device" and "name", or "entity".'
            )
        if self.device is None and self.setpoint is not None and self.setpoint.topic is None:
            raise ValueError('"setpoint" needs a "topic". Add one, or use a device profile.')
        if self.heats and self.cools:
            raise ValueError('it has both "heats" and "cools". Make it two actuators, one for each mode.')
        if self.inverted and self.is_thermostat:
            raise ValueError('"inverted" is for a relay, and this has a setpoint. Remove the key.')
        if self.vendor and not self.has_profile_commands:
            raise ValueError('"vendor" belongs to a device profile. Add "device", or remove it.')
        return self
