"""The tables of an actuator that can run at less than full output, and of its meter."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    Tag,
    ValidationInfo,
    model_validator,
)

from controller._typed import plain_word
from controller.site._entities import PERCENTAGES, LevelEntity, PowerEntity, ValueEntity, domain_of
from controller.site._quantities import scale_named
from controller.site.units import Unit, format_band, to_celsius
from controller.site.values import (
    Name,
    Number,
    Payload,
    PositiveDuration,
    Table,
    Temperature,
    Topic,
    site_unit,
)
from controller.site.wires import _PATH, _TEXT_OR_LIST, LIST_TAG, TEXT_TAG, Messages, Profiled

LEVEL = "{level}"
"""Stands in a payload for the level, in the device's unit."""

_FLOW_RANGE_C = (10.0, 90.0)
_POWER_UNITS = {"w": "W", "watt": "W", "kw": "kW", "kilowatt": "kW"}
_SHORTEST_EXPIRY_S = 15


def _level_unit(text: Any) -> Any:
    if (scale := scale_named(str(text))) is None:
        raise ValueError('this must be "C" or "F" for a flow temperature, or "%" for any other.')
    return scale


def _power_unit(text: Any) -> Any:
    unit = _POWER_UNITS.get(plain_word(text).replace("watts", "watt"))
    if unit is None:
        raise ValueError('this must be "W" or "kW". A meter must report power, and not energy.')
    return unit


def _is_flow(number: float, unit: Unit) -> bool:
    return _FLOW_RANGE_C[0] <= round(to_celsius(number, unit), 6) <= _FLOW_RANGE_C[1]


def _flow_c(number: float, info: ValidationInfo) -> float:
    unit = site_unit(info)
    if not _is_flow(number, unit):
        raise ValueError(f"a flow temperature is from {format_band(_FLOW_RANGE_C, unit)}. Correct it.")
    return to_celsius(number, unit)


_Amount = Annotated[Number, Field(ge=-1e6, le=1e6)]


class Level(LevelEntity):
    topic: Topic | None = Field(
        None, description="Where the level goes. Unset: `{level}` is in the command's `on`."
    )
    payload: Payload | None = Field(
        None, description="The payload, with `{level}` in place of the number. Unset: the bare number."
    )
    min: _Amount = Field(description="The lowest level at which it runs, in the level's own unit.")
    max: _Amount = Field(description="The highest, likewise.")
    step: Number = Field(1.0, ge=0.001, description="The device's step, counted from `min`.")
    unit: Annotated[Literal["C", "F", "%"], BeforeValidator(_level_unit)] = Field(
        "%",
        description='`"C"` or `"F"` for a flow temperature, and `"%"` for any other number. '
        "Unset: the site's unit if the range lies between 10 and 90 °C.",
    )
    state_topic: Topic | None = Field(None, description="Where it reports its level.")
    path: str | None = Field(None, description="Where the level is in that report.")
    pause_path: str | None = Field(
        None,
        description="A flag in that report that is on while it makes hot water. The report is then ignored.",
    )
    off: _Amount | None = Field(
        None, description="With no `command`, the number that stops it. Unset: 0 for a percentage."
    )
    release: _Amount | None = Field(
        None, description="The level at which it is left running when Leapstat stops. Unset: it is stopped."
    )
    expires_s: PositiveDuration | None = Field(
        None, alias="expires", description="The device forgets its level after this long, so it is repeated."
    )

    @model_validator(mode="before")
    @classmethod
    def _default_unit(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, dict):
            return table
        try:
            is_flow = all(_is_flow(float(table[key]), site_unit(info)) for key in ("min", "max"))
        except (LookupError, TypeError, ValueError, OverflowError):
            is_flow = False  # The field itself reports the mistake.
        is_percentage = domain_of(str(table.get("entity")).strip().lower()) in PERCENTAGES
        return {"unit": site_unit(info) if is_flow and not is_percentage else "%"} | table

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.min >= self.max:
            raise ValueError('"min" must be below "max". Swap them, or widen the range.')
        if (steps := math.floor((self.max - self.min) / self.step + 1e-6)) < 1:
            raise ValueError(
                f'"step" is {self.step:g}, which is more than the range from {self.min:g} to {self.max:g}. '
                "Use the device's own step."
            )
        if self.unit != "%" and not (_is_flow(self.min, self.unit) and _is_flow(self.max, self.unit)):
            raise ValueError(
                f"a flow temperature is from {format_band(_FLOW_RANGE_C, self.unit)}, and this goes from "
                f'{self.min:g} to {self.max:g}. Correct the range or "unit".'
            )
        if self.min < 0:
            raise ValueError(
                '"min" is negative. A shift of a heating curve is not a level: switch the pump to a direct '
                "flow temperature, and give that range."
            )
        if self.release is not None and not self.min <= self.release <= self.max:
            raise ValueError(f'"release" must be from {self.min:g} to {self.max:g}. Correct it.')
        if self.release is not None and self.expires_s:
            raise ValueError('a level that "expires" cannot be left running. Remove "release".')
        if self.pause_path and not self.path:
            raise ValueError('"pause_path" needs "path", since both are keys of one report. Add it.')
        if self.off is not None and self.off > self.min:
            raise ValueError('"off" is above "min". More must give more effect, so correct one of them.')
        if self.payload is not None and LEVEL not in self.payload:
            raise ValueError(f'"payload" must hold {LEVEL} where the number goes. Add it.')
        if self.expires_s is not None and self.expires_s < _SHORTEST_EXPIRY_S:
            raise ValueError(f'"expires" is too short to renew in time. Use {_SHORTEST_EXPIRY_S}s or more.')
        return self.model_copy(update={"max": round(self.min + steps * self.step, 6)})

    @property
    def is_flow(self) -> bool:
        return self.unit != "%"

    def inward(self, number: float) -> float:
        """From the device's number to a level as the core holds it: °C for a flow temperature."""
        return number if self.unit == "%" else to_celsius(number, self.unit)


class Sign(ValueEntity):
    topic: Topic = Field(description="Where one relay or setting reports.")
    path: str | None = Field(None, description=_PATH)
    payload: Payload = Field(description="What it says in this stage.")


_Signs = Annotated[
    Annotated[Payload, Tag(TEXT_TAG)] | Annotated[tuple[Sign, ...], Field(min_length=1), Tag(LIST_TAG)],
    _TEXT_OR_LIST,
]


class Stage(Table):
    name: Name = Field(description="What it is called on the page.")
    command: Messages = Field(description="The payload that selects it, or a list of messages.")
    state: _Signs | None = Field(
        None,
        description="What the actuator's `state` says in this stage, or a list of reports that must all "
        "hold. Unset: the command's payload.",
    )
    power_kw: Number = Field(gt=0, le=1e6, description="What it draws.")


class Meter(Profiled, PowerEntity):
    topic: Topic | None = Field(None, description="Where the power is published.")
    path: str | None = Field(None, description=_PATH)
    unit: Annotated[Literal["W", "kW"], BeforeValidator(_power_unit)] = Field(
        "W", description='`"W"` or `"kW"`. A unit in the payload wins.'
    )

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if (self.topic is None) == (self.device is None):
            raise ValueError('a meter needs one of "topic", "entity", or "device" and "name". Give just one.')
        return self


class DatasheetPoint(Table):
    outdoor_c: Temperature = Field(alias="outdoor", description="The outdoor temperature.")
    flow_c: Annotated[Number, AfterValidator(_flow_c)] | None = Field(
        None, alias="flow", description="The flow temperature, if it heats water."
    )
    cop: Number = Field(ge=1, le=15, description="The heat given for each unit of electricity.")
    heat_kw: Number | None = Field(None, gt=0, le=1e6, description="The most heat that it can give there.")
