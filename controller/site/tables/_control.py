"""The `[control]` table."""

from typing import Self

from pydantic import Field, model_validator

from controller.site.units import DAY_S
from controller.site.values import (
    BandValue,
    Difference,
    Horizon,
    HorizonValue,
    Number,
    PositiveDuration,
    Table,
    Temperature,
)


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

    @model_validator(mode="after")
    def _override_fits(self) -> Self:
        if self.override_for_s > self.override_max_s:
            raise ValueError('"override_for" is longer than "override_max". Set it to no more than that.')
        return self
