"""The tables that name the fields of a price feed or a forecast that Leapstat does not know."""

from typing import Annotated

from pydantic import Field

from controller.site.values import Table

_Path = Annotated[str, Field(min_length=1)]


class PriceFields(Table):
    start: _Path | None = Field(None, description="The key of a row's start time.")
    end: _Path | None = Field(None, description="The key of a row's end time.")
    price: _Path | None = Field(None, description="The key of a row's price.")


class ForecastFields(Table):
    time: _Path | None = Field(None, description="The key of a row's time.")
    temperature: _Path | None = Field(None, description="The key of a row's temperature.")
