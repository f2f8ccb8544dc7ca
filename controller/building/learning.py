"""Learns a room's model from its history.

The model is simulated over the whole history and fitted to the readings by regularised least
squares. Simulating, rather than differencing readings, is what lets an hourly, coarse sensor teach
as well as a quick one. Misses are weighed by `Misses`, so that a cloudy day is put down to the
clouds and not to the heater.
"""

from collections.abc import Mapping
from dataclasses import astuple, replace

import numpy as np
from scipy.optimize import least_squares

from controller.building._misses import Misses, likeliest_noise
from controller.building._record import Record
from controller.building.fit import Fit, FitRequest
from controller.building.history import KEPT_S
from controller.building.thermal import DAY_S, DAYLIGHT, GAIN_POINTS, TYPICAL_DYNAMICS, RoomModel
from controller.building.tracker import Tracker
from controller.planning.chained.dynamics import MASS, Dynamics, Floats

# Loss, coupling to the mass, the mass's own rate and the lag: what is physical, and how unsure we are.
_LOWEST = (0.002, 0.01, 0.005, 1 / 120)
_HIGHEST = (3.0, 30.0, 1.0, 2.0)
_LOG_DOUBT = (0.5, 0.7, 0.7, 0.7)
_LIGHTNESS_LOG_DOUBT = 0.7
_EFFECT_LIMITS_K_PER_H = (0.05, 300.0)
_EFFECT_LOG_DOUBT = 0.5
_FIRST_STATE_DOUBT_K = (1.0, 1.5)
_LEVEL_DOUBT_K = {True: 3.0, False: 12.0}
"""With an outdoor temperature, and without one."""
_SHAPE = len(_LOWEST)


def fit_room(request: FitRequest) -> Fit:
    """Pure and deterministic."""
    record = Record(request.history, request.outdoor, request.current)
    model, span_s = request.current, record.times_s[-1] - record.times_s[0]
    # Once old data drops out, what it taught lives on in the prior: an idle cooler is not forgotten.
    prior = model if span_s > 0.95 * KEPT_S else request.first
    model = replace(model, noise_k=max(model.noise_k, record.rounding_k))
    for _ in range(2 if span_s < DAY_S else 1):
        model, misses_k = _Fitting(record, model, prior).solve()
        model = likeliest_noise(record, model, misses_k)
    return Fit(request.room, request.wall_s, _track(request, record, model))


def _track(request: FitRequest, record: Record, model: RoomModel) -> Tracker:
    """The room's state under the new model, from a filter run over the last day."""
    first = int(np.searchsorted(record.times_s, record.times_s[-1] - DAY_S))
    tracker = Tracker(model, record.times_s[first], record.temps_c[first])
    tracker.state[MASS] = record.mass_c(model.dynamics, first)
    tracker.follow(request.history, request.outdoor, record.times_s[-1])
    return tracker


class _Fitting:
    """The unknowns are the logarithms of the dynamics and effects, the gains, and the first state."""

    def __init__(self, record: Record, model: RoomModel, prior: RoomModel) -> None:
        self._record, self._model = record, model
        self._misses = Misses(record, model)
        self._signs = np.sign(list(model.effects_k_per_h.values()))
        self._logs = _SHAPE + len(self._signs)
        self._prior = self._unknowns(prior)
        self._prior_weights = _prior_weights(model, _LEVEL_DOUBT_K[bool(np.ptp(record.outdoor_c))])

    def solve(self) -> tuple[RoomModel, Floats]:
        """The best model, and by how much it misses each reading."""
        low, high = np.full((2, len(self._prior)), [[-np.inf], [np.inf]])
        low[:_SHAPE], high[:_SHAPE] = np.log(_LOWEST), np.log(_HIGHEST)
        low[_SHAPE : self._logs], high[_SHAPE : self._logs] = np.log(_EFFECT_LIMITS_K_PER_H)
        start = np.clip(self._unknowns(self._model), low + 1e-6, high - 1e-6)
        best = least_squares(
            self._residuals,
            start,
            self._slopes,
            (low, high),
            ftol=1e-4,
            max_nfev=12,
            loss="soft_l1",
            f_scale=3,
        ).x
        effects: Mapping[str, float] = dict(
            zip(self._model.effects_k_per_h, self._effects(best).tolist(), strict=True)
        )
        gains = tuple(best[self._logs : -2].tolist())
        model = replace(self._model, dynamics=_dynamics(best), effects_k_per_h=effects, gains_k_per_h=gains)
        return model, self._record.temps_c - self._simulate(best)

    def _unknowns(self, model: RoomModel) -> Floats:
        positive = (*astuple(model.dynamics), *map(abs, model.effects_k_per_h.values()))
        return np.array([*np.log(positive), *model.gains_k_per_h, *[self._record.temps_c[0]] * 2])

    def _effects(self, unknowns: Floats) -> Floats:
        effects: Floats = self._signs * np.exp(unknowns[_SHAPE : self._logs])
        return effects

    def _simulate(self, unknowns: Floats) -> Floats:
        record, dynamics = self._record, _dynamics(unknowns)
        weights = np.concatenate([self._effects(unknowns), unknowns[self._logs : -2]])
        push = weights @ record.inputs + dynamics.loss_per_h * record.outdoor_c
        air_c: Floats = record.respond(dynamics, push[None])[0] + unknowns[-2:] @ record.remember(dynamics)
        return air_c

    def _residuals(self, unknowns: Floats) -> Floats:
        misses = self._misses.whiten(self._simulate(unknowns) - self._record.temps_c)
        return np.concatenate([misses, self._prior_weights @ (unknowns - self._prior)])

    def _slopes(self, unknowns: Floats) -> Floats:
        dynamics, base, nudge = _dynamics(unknowns), self._simulate(unknowns), 1e-4
        shape = [
            (self._simulate(unknowns + nudge * unit) - base) / nudge for unit in np.eye(_SHAPE, len(unknowns))
        ]
        linear = self._record.respond(dynamics, self._record.inputs)
        linear[: len(self._signs)] *= self._effects(unknowns)[:, None]
        slopes = np.vstack([*shape, linear, self._record.remember(dynamics)]).T
        return np.vstack([self._misses.whiten(slopes), self._prior_weights])


def _dynamics(unknowns: Floats) -> Dynamics:
    return Dynamics(*np.exp(unknowns[:_SHAPE]).tolist())


def _prior_weights(model: RoomModel, level_doubt_k: float) -> Floats:
    """Weights that turn the unknowns' distance from the prior into independent surprises."""
    effects = len(model.effects_k_per_h)
    doubts = [*_LOG_DOUBT, *[_EFFECT_LOG_DOUBT] * effects, *[0] * GAIN_POINTS, *_FIRST_STATE_DOUBT_K]
    # Light air is quick in every way: its loss, its coupling to the mass and its equipment scale together.
    lightness = _LIGHTNESS_LOG_DOUBT * np.array([1, 1, 0, 0, *[1] * effects, *[0] * (GAIN_POINTS + 2)])
    covariance = np.diag(np.square(doubts)) + np.outer(lightness, lightness)

    # The gains change smoothly, and by day more than by night. Their level is worth a few kelvin
    # outdoors. That ties the loss to the heat that the room takes, which a week of weather alone cannot.
    angles = np.arange(GAIN_POINTS) * 2 * np.pi / GAIN_POINTS
    alike = np.exp(2 * (np.cos(angles[:, None] - angles) - 1)) + 0.02 * np.eye(GAIN_POINTS)
    spread = (0.2 + 1.5 * DAYLIGHT) * max(0.5, model.dynamics.settling_per_h)
    level = level_doubt_k * max(model.dynamics.loss_per_h, TYPICAL_DYNAMICS.loss_per_h)
    gains = slice(_SHAPE + effects, -2)
    covariance[gains, gains] = alike * np.outer(spread, spread) + level**2
    return np.linalg.inv(np.linalg.cholesky(covariance)).astype(float)
