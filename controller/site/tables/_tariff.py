"""A `[tariffs.NAME]` table."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from controller.site._entities import PriceEntities
from controller.site._feed_fields import PriceFields
from controller.site.tables._entries import PriceEntry
from controller.site.values import (
    Number,
    Price,
    Topic,
    as_list,
)


class Tariff(PriceEntities):
    price: Price | None = Field(None, description="The price of a kWh. Needed unless there is a `topic`.")
    schedule: tuple[PriceEntry, ...] = Field((), description="Times with another price.")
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

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.price is None and not self.topics:
            raise ValueError('a tariff needs "price" (per kWh), or "topic" for live prices. Add one.')
        if not self.topics and (idle := sorted({"path", "scale", "fields"} & self.model_fields_set)):
            raise ValueError(f'"{idle[0]}" applies to live prices. Add "topic", or remove it.')
        return self
