"""What a model's `exposes` does not say, or says wrongly: the table in `exceptions.toml`."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

from pydantic import BaseModel, ConfigDict

from controller.devices._zigbee.exposes import Scalar


class Exceptions(BaseModel):
    """Settings go by the names of features, without an endpoint. Those that a device lacks are left out."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    models: tuple[str, ...] = ()
    heat_forces_open: bool | None = None
    regulate: dict[str, Scalar] | None = None
    stop: dict[str, Scalar] | None = None
    hand_back: dict[str, Scalar] | None = None
    drops_on_time: bool = False
    countdown_outlives_off: bool = False
    """Its countdown is a data point of its own, although its `exposes` suggests otherwise."""
    problem: str | None = None
    """Why it cannot be driven at all."""


def exceptions_for(model: str) -> Exceptions:
    return _by_model().get(model, Exceptions())


@cache
def _by_model() -> Mapping[str, Exceptions]:
    text = files(__package__).joinpath("exceptions.toml").read_text(encoding="utf-8")
    merged: dict[str, dict[str, object]] = {}
    for table in tomllib.loads(text)["exception"]:
        for model in table["models"]:
            merged.setdefault(model, {}).update(table)
    return {model: Exceptions.model_validate(table) for model, table in merged.items()}
