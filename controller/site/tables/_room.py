"""A `[rooms.NAME]` table."""

import re
from contextlib import nullcontext
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ModelWrapValidatorHandler, model_validator

from controller._typed import plain, plain_word
from controller.site.tables._entries import BandEntry
from controller.site.tables._hygiene import Hygiene, switched_on
from controller.site.timeline import Band
from controller.site.values import (
    BandValue,
    Number,
    Table,
    Temperature,
    _in_a_tank,
    as_list,
)
from controller.site.wires import (
    Sensor,
    Window,
)


def _kind(value: Any) -> str:
    if (kind := plain_word(value)) not in ("room", "tank"):
        raise ValueError('this must be "room", or "tank" for a hot-water tank.')
    return kind


def _duty(value: Any) -> Any:
    text = plain(str(value)).replace(",", ".")
    if text == "off":
        return 0.0
    found = re.fullmatch(r"([0-9]*\.?[0-9]+)\s*(%?)", text)
    if found and (duty := float(found[1]) / (100 if found[2] else 1)) <= 1:
        return duty
    raise ValueError('this must be "off", or a share of the time from 0 to 1, such as 0.3.')


def _limit_probe(table: Any) -> Any:
    """The heat runs unwatched while the probe is silent, so it gets less time than a room's sensor."""
    return {"stale_after": "70min"} | table if isinstance(table, dict) else table


def _contacts(value: Any) -> Any:
    return () if value is None else as_list(value)


class Limit(Table):
    sensor: Annotated[Sensor, BeforeValidator(_limit_probe)] = Field(
        description='The probe, written like a room\'s sensor. Its `stale_after` is `"70min"` unless set.'
    )
    max_c: Temperature = Field(alias="max", description="The temperature at which the heat is stopped.")


class Room(Table):
    sensors: Annotated[tuple[Sensor, ...], BeforeValidator(as_list)] = Field(
        alias="sensor", min_length=1, description="Its temperature sensor, or a list of them."
    )
    band_c: BandValue = Field(alias="band", description="The comfort band, `[low, high]`.")
    schedule: tuple[BandEntry, ...] = Field((), description="Times with another band.")
    drift_k_per_h: Number | None = Field(
        None, alias="drift", ge=-10_000, le=10_000, description="A first guess of K/h with everything off."
    )
    fallback_duty: Annotated[float, BeforeValidator(_duty)] = Field(
        0.0,
        alias="fallback",
        description='With no live sensor: `"off"`, or the share of the time to run. Unset: off, but a device '
        "that modulates or takes a flow temperature runs on at a moderate setting.",
    )
    windows: Annotated[tuple[Window, ...], BeforeValidator(_contacts)] = Field(
        (), alias="window", description="A window or door contact, or a list of them."
    )
    limit: Limit | None = Field(
        None, description="A probe, such as a floor's, that stops the heat whatever the room needs."
    )
    away_c: BandValue | None = Field(
        None, alias="away", description="Its band while you are away, in place of `control.away`."
    )
    kind: Annotated[Literal["room", "tank"], BeforeValidator(_kind)] = Field(
        "room", description='`"tank"` for a hot-water tank, whose temperatures may be up to 90 °C.'
    )
    hygiene: Annotated[Hygiene | None, BeforeValidator(switched_on)] = Field(
        None, description="A tank's regular cycle at a high temperature. `true`: with the usual settings."
    )

    @model_validator(mode="wrap")
    @classmethod
    def _check_by_kind(cls, table: Any, check: ModelWrapValidatorHandler[Self]) -> Self:
        # An unknown kind counts as a tank, so that the kind is reported, and not a band too hot for a room.
        is_tank = isinstance(table, dict) and plain_word(table.get("kind", "room")) != "room"
        with _in_a_tank() if is_tank else nullcontext():
            return check(table)

    @model_validator(mode="after")
    def _hygiene_fits(self) -> Self:
        if self.hygiene and not self.is_tank:
            raise ValueError('"hygiene" is for a hot-water tank. Add kind = "tank", or remove it.')
        if self.hygiene and self.limit and self.limit.max_c < self.hygiene.temp_c + 1:
            raise ValueError(
                '"limit" would stop the heat before the "hygiene" temperature is held. '
                'Put its "max" at least 1 K above that.'
            )
        return self

    @property
    def is_tank(self) -> bool:
        return self.kind == "tank"

    @property
    def _bands_c(self) -> list[Band]:
        """Its own band, and each one in its schedule."""
        return [self.band_c, *(entry.band_c for entry in self.schedule)]

    @property
    def window(self) -> Window | None:
        """The first contact."""
        return self.windows[0] if self.windows else None
