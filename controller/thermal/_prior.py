"""The numbers that the learner solves for, what is physical for each, and what is likely."""

from collections.abc import Iterator
from dataclasses import astuple, replace
from math import exp, log
from typing import Literal, NamedTuple

import numpy as np

from controller.thermal.dynamics import Dynamics, Floats
from controller.thermal.model import (
    DAYLIGHT,
    GAIN_POINTS,
    TYPICAL_DYNAMICS,
    RoomModel,
    typical_gains_k_per_h,
)

# The loss, the coupling to the mass, the mass's own rate and the lag.
_LOWEST = (0.002, 0.01, 0.005, 1 / 120)
_HIGHEST = (3.0, 30.0, 1.0, 2.0)
_LOG_DOUBT = (0.5, 0.7, 0.7, 0.7)
_DYNAMICS = len(_LOWEST)

_EFFECT_LIMITS_K_PER_H = (0.05, 300.0)
_EFFECT_LOG_DOUBT = 0.5
_LIGHTNESS_LOG_DOUBT = 0.7
_FIRST_STATE_DOUBT_K = (1.0, 1.5)
_LEAST_LIFT_K = 6.0
_HEAVY_SETTLING_PER_H = 0.15
"""Once a room has been seen for a day and found heavy, its gains are expected to be as slow as the rest."""

LAG_LIMITS_H = (0.15, 10.0)
_SLOW_LAG_H, _LAG_LOG_DOUBT = 1.5, 0.9
_EMITTER_ODDS_DOUBT = 0.7
_PER_OUTDOOR_DOUBT, _PER_OUTPUT_DOUBT = 0.004, 0.08
"""How far a heat pump's efficiency may be from the typical curve, for each kelvin and for full output."""
_MOST_PER_OUTPUT = 0.0
"""Full output comes in short bursts, which warm the air before the mass and so look more efficient than they
are. Believing that would make a plan shift too much."""


class _Extra(NamedTuple):
    """A number of one actuator that shapes its heat."""

    actuator: str
    kind: Literal["lag", "emitter_odds", "per_outdoor_k", "per_output"]
    doubt: float
    limits: tuple[float, float]

    def of(self, model: RoomModel) -> float:
        if self.kind == "lag":
            return log(model.emitter_lags_h.get(self.actuator, _SLOW_LAG_H))
        drive = model.drives[self.actuator]
        return (
            log(drive.recall / drive.gain)
            if self.kind == "emitter_odds"
            else float(getattr(drive.curve, self.kind))
        )

    def put(self, model: RoomModel, value: float) -> RoomModel:
        if self.kind == "lag":
            return replace(model, emitter_lags_h={**model.emitter_lags_h, self.actuator: exp(value)})
        drive = model.drives[self.actuator]
        if self.kind == "emitter_odds":
            gain = (drive.gain + drive.recall) / (1 + exp(value))
            drive = replace(drive, gain=gain, recall=gain * exp(value))
        elif drive.curve:
            per_k = self.kind == "per_outdoor_k"
            drive = replace(
                drive,
                curve=replace(drive.curve, per_outdoor_k=value)
                if per_k
                else replace(drive.curve, per_output=value),
            )
        return replace(model, drives={**model.drives, self.actuator: drive})


def _extras(model: RoomModel) -> Iterator[_Extra]:
    for name in model.effects_k_per_h:
        drive = model.drives.get(name)
        if name in model.emitter_lags_h:
            yield _Extra(name, "lag", _LAG_LOG_DOUBT, (log(LAG_LIMITS_H[0]), log(LAG_LIMITS_H[1])))
        if drive and drive.kind == "flow" and drive.follows_air and not drive.metered:
            yield _Extra(name, "emitter_odds", _EMITTER_ODDS_DOUBT, (-2, 2.5))
        if drive and drive.curve and drive.metered:
            yield _Extra(name, "per_outdoor_k", _PER_OUTDOOR_DOUBT, (-0.1, 0.1))
            yield _Extra(name, "per_output", _PER_OUTPUT_DOUBT, (-0.5, _MOST_PER_OUTPUT))


class Unknowns:
    """In order: the logarithms of the dynamics, which keeps them physical; the emitters' and drives' own
    numbers; the logarithms of the effects' sizes; the gains, the weekend's extra and the shelter; and last
    the first air and mass temperatures. The air is linear in all but the first `shape` of them."""

    def __init__(self, model: RoomModel, first_c: float) -> None:
        self._model, self._first_c = model, first_c
        self._signs = np.sign(list(model.effects_k_per_h.values()))
        self._extras = list(_extras(model))
        self.shape = _DYNAMICS + len(self._extras)
        self._logs = self.shape + len(self._signs)
        # Gains grow with how light the air is, but equipment is sized to outdo them. Without that, a few
        # odd readings could talk a young model into a heatwave.
        strongest_k_per_h = max(map(abs, model.effects_k_per_h.values()), default=0)
        settling_per_h = min(model.dynamics.settling_per_h, strongest_k_per_h / _LEAST_LIFT_K)
        least_per_h = _HEAVY_SETTLING_PER_H if model.learned_from_h > 24 else TYPICAL_DYNAMICS.settling_per_h
        self._gain_scale_per_h = max(settling_per_h, least_per_h)

    def of(self, model: RoomModel) -> Floats:
        shape = (*np.log(astuple(model.dynamics)), *(extra.of(model) for extra in self._extras))
        effects = np.log(np.abs(list(model.effects_k_per_h.values())))
        linear = (*model.gains_k_per_h, model.weekend_k_per_h, model.shelter_per_h)
        return np.array([*shape, *effects, *linear, self._first_c, self._first_c])

    def model(self, values: Floats) -> RoomModel:
        weights = self.weights(values).tolist()
        return replace(
            self.shaped(values),
            effects_k_per_h=dict(zip(self._model.effects_k_per_h, weights, strict=False)),
            gains_k_per_h=tuple(weights[len(self._signs) : -2]),
            weekend_k_per_h=weights[-2],
            shelter_per_h=weights[-1],
        )

    def shaped(self, values: Floats) -> RoomModel:
        """The model with the new dynamics, emitters and drives only."""
        model = replace(self._model, dynamics=Dynamics(*np.exp(values[:_DYNAMICS]).tolist()))
        for extra, value in zip(self._extras, values[_DYNAMICS : self.shape].tolist(), strict=True):
            model = extra.put(model, value)
        return model

    def weights(self, values: Floats) -> Floats:
        """What each of a `Record`'s inputs is multiplied by."""
        return np.concatenate(
            [self._signs * np.exp(values[self.shape : self._logs]), values[self._logs : -2]]
        )

    def limits(self) -> tuple[Floats, Floats]:
        low, high = np.full((2, self._logs + GAIN_POINTS + 4), [[-np.inf], [np.inf]])
        low[:_DYNAMICS], high[:_DYNAMICS] = np.log(_LOWEST), np.log(_HIGHEST)
        for index, extra in enumerate(self._extras, _DYNAMICS):
            low[index], high[index] = extra.limits
        low[self.shape : self._logs], high[self.shape : self._logs] = np.log(_EFFECT_LIMITS_K_PER_H)
        return low, high

    def likely(self, like: RoomModel) -> Floats:
        """The dynamics and effects of another model, with typical gains."""
        gains = typical_gains_k_per_h(self._gain_scale_per_h)
        return self.of(replace(like, gains_k_per_h=gains, weekend_k_per_h=0.0, shelter_per_h=0.0))

    def surprise_weights(self, outdoor_known: bool) -> Floats:
        """They turn a distance from what is likely into independent surprises of size one."""
        effects, settling = len(self._signs), self._gain_scale_per_h
        loss = max(self._model.dynamics.loss_per_h, TYPICAL_DYNAMICS.loss_per_h)
        logs = (*_LOG_DOUBT, *(extra.doubt for extra in self._extras), *[_EFFECT_LOG_DOUBT] * effects)
        covariance = np.diag(
            np.square([*logs, *[0] * GAIN_POINTS, settling, 0.3 * loss, *_FIRST_STATE_DOUBT_K])
        )

        # Light air is quick in every way: its loss, its tie to the mass and its equipment scale together.
        light = [0, 1, *range(self.shape, self._logs)]
        covariance[np.ix_(light, light)] += _LIGHTNESS_LOG_DOUBT**2

        # The gains change smoothly, and by day more than by night. Their level is worth only a few kelvin
        # outdoors. That ties the loss to the heat that the room takes, which a week's weather alone cannot.
        angles = np.arange(GAIN_POINTS) * 2 * np.pi / GAIN_POINTS
        alike = np.exp(2 * (np.cos(angles[:, None] - angles) - 1)) + 0.02 * np.eye(GAIN_POINTS)
        spread, level = (0.2 + 2 * DAYLIGHT) * settling, loss * (3.0 if outdoor_known else 12.0)
        gains = slice(self._logs, self._logs + GAIN_POINTS)
        covariance[gains, gains] = alike * np.outer(spread, spread) + level**2
        return np.linalg.inv(np.linalg.cholesky(covariance)).astype(float)
