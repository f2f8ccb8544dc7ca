"""A `[tariffs.NAME]` table."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from controller._typed import split_number
from controller.site._entities import PriceEntities
from controller.site._feed_fields import PriceFields
from controller.site._quantities import scale_named
from controller.site.tables._entries import PriceEntry
from controller.site.values import Number, Price, Topic, as_list


def _one_amount(value: Any) -> Any:
    if isinstance(value, list | dict):
        raise ValueError(
            "this must be one amount for a kWh, as in 0.18. Other times go in the tariff's schedule, as in "
            'schedule = [{ from = "17:00", to = "21:00", charges = 0.25 }].'
        )
    return value


def _tax(value: Any) -> float:
    number, word = (None if isinstance(value, bool) else split_number(str(value))) or (-1.0, "")
    if not 0 <= number < 100 or (word and scale_named(word) != "%"):
        raise ValueError('this must be a share of the price, as in 0.19 or "19%".')
    if not word and number >= 1:
        # 1.19 is more likely to be a factor than a percentage.
        percent = 100 * (number - 1) if 1 < number < 2 else number
        raise ValueError(
            f"{number:g} would be a tax of {100 * number:g}%. "
            f'For {percent:g}%, write {percent / 100:g} or "{percent:g}%".'
        )
    return round(number / 100, 12) if word else number


class Tariff(PriceEntities):
    price: Price | None = Field(
        None,
        description="All that a kWh costs, where there is no live price. Needed unless there is a `topic`.",
    )
    schedule: tuple[PriceEntry, ...] = Field((), description="Times with another price, or other charges.")
    topics: Annotated[tuple[Topic, ...], BeforeValidator(as_list)] = Field(
        (), alias="topic", description="Where live prices are published: one topic, or a list."
    )
    path: str | None = Field(None, description="Where the price or the list of prices is in the payload.")
    scale: Number | None = Field(
        None,
        gt=0,
        le=1e6,
        description="Multiplies live prices: 0.01 for cents, 0.001 for MWh. Unless it is set, "
        "a feed whose unit is stated or known is converted, and any other is taken as it is.",
    )
    fields: PriceFields = Field(PriceFields(), description="The keys of a feed that Leapstat does not know.")
    charges: Annotated[Price, BeforeValidator(_one_amount)] = Field(
        0.0, description="Grid fees and levies for a kWh, before tax. They are added to live prices."
    )
    tax: Annotated[float, BeforeValidator(_tax)] = Field(
        0.0, description='The tax on a live price and its charges, as in `0.19` or `"19%"`.'
    )

    @property
    def _priced(self) -> tuple[PriceEntry, ...]:
        """The entries of the schedule that give a price."""
        return tuple(entry for entry in self.schedule if entry.price is not None)

    @property
    def _charged(self) -> tuple[PriceEntry, ...]:
        """The entries of the schedule that give charges."""
        return tuple(entry for entry in self.schedule if entry.charges is not None)

    @property
    def _has_extras(self) -> bool:
        """Whether anything is added to its live prices."""
        return bool(self.charges or self.tax or self._charged)

    def _paid(self, live_price: float, charges: float) -> float:
        return (live_price + charges) * (1 + self.tax)

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.price is None and not self.topics:
            raise ValueError('a tariff needs "price" (per kWh), or "topic" for live prices. Add one.')
        if not self.topics and (idle := sorted({"path", "scale", "fields"} & self.model_fields_set)):
            raise ValueError(f'"{idle[0]}" applies to live prices. Add "topic", or remove it.')
        if not self.topics and self._has_extras:
            raise ValueError(
                '"charges" and "tax" apply to live prices. Add "topic", or remove them and give the whole '
                'cost of a kWh as "price".'
            )
        return self
