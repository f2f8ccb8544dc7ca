"""The `[control]` table."""

from typing import Any, Self

from pydantic import Field, model_validator

from controller.site._entities import Address, StateEntity
from controller.site.units import DAY_S
from controller.site.values import (
    BandValue,
    Difference,
    Duration,
    Horizon,
    HorizonValue,
    Number,
    Payload,
    PositiveDuration,
    Table,
    Temperature,
    Topic,
)


class Presence(StateEntity):
    topic: Topic = Field(description="Where something says whether anyone is at home.")
    path: str | None = Field(
        None, description="Where the value is in a JSON payload, with dots between keys."
    )
    away: Payload | None = Field(
        None, description="The value that means nobody. Unset: `not_home`, `away`, `off`, `false` or `0`."
    )
    after_s: Duration = Field(
        1800.0, alias="after", description="How long the building must be empty before the setback begins."
    )
    setback_k: Difference = Field(
        3.0, alias="setback", description="How far the bands widen while it is empty, in the site's unit."
    )

    @classmethod
    def _address(cls, entity: str, table: dict[str, Any]) -> Address:
        return Address(entity, "value", table.get("path"))


class Control(Table):
    epsilon_k: Difference = Field(
        0.2, alias="epsilon", description="ε: how far a room may stray from its band, in the site's unit."
    )
    replan_every_s: PositiveDuration = Field(
        900.0, alias="replan_every", description="How often to plan anew."
    )
    horizon: HorizonValue = Field(
        Horizon(length_s=DAY_S),
        description='How far to plan. A duration rolls; a time such as `"18:00"` shrinks to it each day.',
    )
    learn: bool = Field(True, description="Learn each room. If false, the given rates are used as they are.")
    max_power_kw: Number | None = Field(None, gt=0, description="A cap on all equipment at any instant.")
    frost_c: Temperature = Field(7.0, alias="frost", description="Held even in a room that is switched off.")
    override_for_s: PositiveDuration = Field(
        7200.0, alias="override_for", description="How long an override lasts if it does not say."
    )
    override_max_s: PositiveDuration = Field(
        7.0 * DAY_S, alias="override_max", description="The longest that an override may last."
    )
    override_limits_c: BandValue = Field(
        (7.0, 35.0), alias="override_limits", description="The temperatures that an override may ask for."
    )
    away_c: BandValue = Field(
        (12.0, 30.0), alias="away", description="How cold and how warm rooms may get while you are away."
    )
    presence: Presence | None = Field(None, description="Says whether anyone is at home, for short absences.")

    @model_validator(mode="after")
    def _override_fits(self) -> Self:
        if self.override_for_s > self.override_max_s:
            raise ValueError('"override_for" is longer than "override_max". Set it to no more than that.')
        return self
