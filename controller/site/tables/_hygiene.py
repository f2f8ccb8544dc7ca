"""The `hygiene` table of a hot-water tank."""

from typing import Any, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from controller.site.units import DAY_S, HOUR_S
from controller.site.values import Duration, PositiveDuration, Table, Temperature

_USEFUL_C = (50.0, 80.0)
_LONGEST_HOLD_S = 6 * HOUR_S


def switched_on(value: Any) -> Any:
    """`true` stands for an empty table, and `false` for none."""
    if isinstance(value, dict | None):
        return value
    try:
        return {} if TypeAdapter(bool).validate_python(value) else None
    except ValidationError:
        example = '{ temperature = 60, hold = "30min", every = "7d" }'
        raise ValueError(f"write true, or a table such as {example}.") from None


class Hygiene(Table):
    temp_c: Temperature = Field(60.0, alias="temperature", description="What the water has to reach.")
    hold_s: Duration = Field(1800.0, alias="hold", description="How long it has to stay there.")
    every_s: PositiveDuration = Field(
        7.0 * DAY_S, alias="every", description="The longest time from one cycle to the next."
    )

    @model_validator(mode="after")
    def _is_sensible(self) -> Self:
        if not _USEFUL_C[0] <= round(self.temp_c, 6) <= _USEFUL_C[1]:
            raise ValueError('"temperature" must be from 50 to 80 °C, which is 122 to 176 °F.')
        if self.hold_s > _LONGEST_HOLD_S:
            raise ValueError('"hold" must be at most "6h".')
        if self.every_s < DAY_S:
            raise ValueError('"every" must be at least "1d".')
        return self
