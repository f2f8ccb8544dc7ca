"""The `[grid]` table."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationError, model_validator

from controller.site._entities import Address, EntityId
from controller.site._feed_fields import SolarFields
from controller.site._modulation import Meter
from controller.site._quantities import read_number
from controller.site.values import Name, Number, PositiveDuration, Price, Table, Topic, as_list

_PRICE = TypeAdapter[float](Price)


def _price_or_tariff(value: Any) -> float | str:
    """Text that does not read as money, as "8 ct" does, is the name of a tariff."""
    if isinstance(value, str):
        try:
            value = read_number(value, "price", "C")
        except ValueError:
            return str(value)
    try:
        return _PRICE.validate_python(value)
    except ValidationError:
        raise ValueError("this must be the price of a kWh, as in 0.08, or the name of a tariff.") from None


class MainMeter(Meter):
    inverted: bool = Field(False, description="It counts export as positive, or measures only the export.")


class Grid(Table):
    meters: Annotated[tuple[MainMeter, ...], BeforeValidator(as_list)] = Field(
        alias="meter",
        min_length=1,
        description="The whole building's power, with import positive. The values of a list are added up.",
    )
    stale_after_s: PositiveDuration = Field(
        900.0, alias="stale_after", description="How long the meter may be silent before it counts as lost."
    )
    tariff: Name | None = Field(
        None,
        description="The tariff for imports. Unset: the only one that is not `export_price`, "
        "or else the one named `grid`.",
    )
    export_price: Annotated[float | str, PlainValidator(_price_or_tariff)] = Field(
        0.0, description="What a kWh earns when it is fed in: a number, or the name of a tariff."
    )
    max_import_kw: Number | None = Field(
        None, gt=0, le=1e6, description="The most that the whole building may draw from the grid."
    )
    solar_forecast_topics: Annotated[tuple[Topic, ...], BeforeValidator(as_list)] = Field(
        (),
        alias="solar_forecast_topic",
        description="Where the panels' forecast is published: one topic, or a list.",
    )
    solar_forecast_entities: Annotated[tuple[EntityId, ...], BeforeValidator(as_list)] = Field(
        (), alias="solar_forecast_entity", description="The Home Assistant entity that has it, or a list."
    )
    solar_forecast_path: str | None = Field(None, description="Where the forecast's list is in its payload.")
    solar_forecast_fields: SolarFields = Field(
        SolarFields(), description="The keys and unit of a forecast that Leapstat does not know."
    )

    @model_validator(mode="after")
    def _entities_as_topics(self) -> Self:
        entities = (Address(entity, "solar").topic for entity in self.solar_forecast_entities)
        topics = tuple(dict.fromkeys((*self.solar_forecast_topics, *entities)))
        idle = sorted({"solar_forecast_path", "solar_forecast_fields"} & self.model_fields_set)
        if idle and not topics:
            raise ValueError(f'"{idle[0]}" applies to a forecast. Add "solar_forecast_topic", or remove it.')
        return self.model_copy(update={"solar_forecast_topics": topics})

    @property
    def meter(self) -> MainMeter:
        """The first meter."""
        return self.meters[0]

    @property
    def solar_forecast_topic(self) -> str | None:
        """The first topic of the forecast, if there is a forecast."""
        return next(iter(self.solar_forecast_topics), None)
