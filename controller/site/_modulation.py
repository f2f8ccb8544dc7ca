"""The tables of an actuator that can run at less than full output, and of its meter."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from controller.site.units import to_celsius
from controller.site.values import Name, Number, Payload, Table, Temperature, Topic, parse_unit, site_unit
from controller.site.wires import Messages

_FLOW_RANGE_C = (10.0, 90.0)


def _level_unit(text: Any) -> Any:
    return "%" if str(text).strip().lower() in ("%", "percent") else parse_unit(text)


def _power_unit(text: Any) -> Any:
    unit = {"w": "W", "kw": "kW"}.get(str(text).strip().lower())
    if unit is None:
        raise ValueError('this must be "W" or "kW". A meter must report power, and not energy.')
    return unit


class Level(Table):
    topic: Topic | None = Field(None, description="Where the level goes.")
    payload: Payload | None = Field(
        None, description="The payload, with `{level}` in place of the number. Unset: the bare number."
    )
    min: Number = Field(description="The lowest level that is ever sent, in its own unit.")
    max: Number = Field(description="The highest, likewise.")
    step: Number = Field(1.0, gt=0, description="The device's step.")
    unit: Annotated[Literal["C", "F", "%"], BeforeValidator(_level_unit)] = Field(
        "%",
        description='`"C"` or `"F"` for a flow temperature, and `"%"` for any other number. '
        "Unset: the site's unit if the range lies between 10 and 90 °C.",
    )

    @model_validator(mode="before")
    @classmethod
    def _default_unit(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, dict) or not all(
            isinstance(table.get(k), int | float) for k in ("min", "max")
        ):
            return table
        unit = site_unit(info)
        is_flow = all(
            _FLOW_RANGE_C[0] <= to_celsius(table[k], unit) <= _FLOW_RANGE_C[1] for k in ("min", "max")
        )
        return {"unit": unit if is_flow else "%"} | table

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.min >= self.max:
            raise ValueError('"min" must be below "max". Swap them.')
        return self

    @property
    def is_flow(self) -> bool:
        return self.unit != "%"

    def inward(self, number: float) -> float:
        """From the device's number to a level as the core holds it: °C for a flow temperature."""
        return number if self.unit == "%" else to_celsius(number, self.unit)


class Stage(Table):
    name: Name = Field(description="What it is called on the page.")
    command: Messages = Field(description="The payload that selects it, or a list of messages.")
    power_kw: Number = Field(gt=0, le=1e6, description="What it draws.")


class Meter(Table):
    topic: Topic = Field(description="Where the power is published.")
    path: str | None = Field(None, description="Where the number is in a JSON payload.")
    unit: Annotated[Literal["W", "kW"], BeforeValidator(_power_unit)] = Field(
        "W", description='`"W"` or `"kW"`.'
    )


class DatasheetPoint(Table):
    outdoor_c: Temperature = Field(alias="outdoor", description="The outdoor temperature.")
    flow_c: Temperature | None = Field(
        None, alias="flow", description="The flow temperature, if it heats water."
    )
    cop: Number = Field(ge=1, le=15, description="The heat given for each unit of electricity.")
    heat_kw: Number | None = Field(None, gt=0, le=1e6, description="The most heat that it can give there.")
