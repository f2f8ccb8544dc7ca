"""The entries of weekly schedules."""

from typing import Self

from pydantic import Field, model_validator

from controller.site.units import DAY_S
from controller.site.values import (
    BandValue,
    Days,
    Price,
    Table,
    TimeOfDay,
)


class Entry(Table):
    """A weekly stretch of local time. Times are seconds after midnight on the clock face."""

    days: Days = Field(frozenset(range(7)), description="The days on which it starts.")
    from_s: TimeOfDay = Field(0, alias="from", description="When it starts, in local time.")
    to_s: TimeOfDay = Field(DAY_S, alias="to", description="When it ends: the next day, unless after `from`.")


class BandEntry(Entry):
    band_c: BandValue = Field(alias="band", description="The band while it applies.")


class PriceEntry(Entry):
    price: Price | None = Field(None, description="The price of a kWh while it applies.")
    charges: Price | None = Field(None, description="What is added to a live price while it applies.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.price is None and self.charges is None:
            raise ValueError('an entry needs "price", as in price = 0.28, or "charges". Add one.')
        return self
