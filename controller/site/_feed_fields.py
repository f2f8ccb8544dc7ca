"""The tables that name the fields of a price feed or a forecast that Leapstat does not know."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from controller._typed import plain_word
from controller.site.values import Table

_Path = Annotated[str, Field(min_length=1)]


def _solar_unit(text: Any) -> str:
    units = {unit.lower(): unit for unit in ("W", "kW", "Wh", "kWh")}
    if (unit := units.get(plain_word(text))) is None:
        raise ValueError('this must be "W" or "kW", or "Wh" or "kWh" for the energy of each period.')
    return unit


class PriceFields(Table):
    start: _Path | None = Field(None, description="The key of a row's start time.")
    end: _Path | None = Field(None, description="The key of a row's end time.")
    price: _Path | None = Field(None, description="The key of a row's price.")


class ForecastFields(Table):
    time: _Path | None = Field(None, description="The key of a row's time.")
    temperature: _Path | None = Field(None, description="The key of a row's temperature.")


class SolarFields(Table):
    time: _Path | None = Field(None, description="The key of a row's time, or of its period's start.")
    end: _Path | None = Field(None, description="The key of its period's end, if its power is a mean.")
    power: _Path | None = Field(None, description="The key of a row's power or energy.")
    unit: Annotated[str, BeforeValidator(_solar_unit)] = Field(
        "W", description='`"W"`, `"kW"`, or `"Wh"` or `"kWh"` for each period. A unit in the payload wins.'
    )
