"""Learns a room's model from its history.

The model is simulated over the whole history and fitted to the readings by regularised least
squares. Simulating, rather than differencing readings, is what lets an hourly, coarse sensor teach
as well as a quick one. Misses are weighed by `Misses`, so that a cloudy day is put down to the
clouds and not to the heater.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from controller.site.units import DAY_S, HOUR_S
from controller.thermal._history import KEPT_S
from controller.thermal._misses import Misses, likeliest_noise
from controller.thermal._prior import SHAPE, Unknowns
from controller.thermal._record import Record
from controller.thermal._tracker import Tracker
from controller.thermal.dynamics import MASS, Floats
from controller.thermal.fit import Fit, FitRequest
from controller.thermal.model import RoomModel

_NUDGE = 1e-4


def fit_room(request: FitRequest) -> Fit:
    """Pure and deterministic."""
    record = Record(request.history, request.outdoor, request.current)
    span_s = float(record.times_s[-1] - record.times_s[0])
    # Once old data drops out, what it taught lives on in the prior: an idle cooler is not forgotten.
    like = request.current if request.current.learned_from_h * HOUR_S > 0.9 * KEPT_S else request.first
    model = replace(
        request.current,
        noise_k=max(request.current.noise_k, record.rounding_k),
        usual_outdoor_c=float(record.outdoor_c.mean()),
        learned_from_h=max(request.current.learned_from_h, span_s / HOUR_S),
    )
    for _ in range(2 if span_s < 2 * DAY_S else 1):
        model, misses_k = _Fitting(record, model, like).solve()
        model = likeliest_noise(record, model, misses_k)
    return Fit(request.room, request.wall_s, _track(request, record, model))


def _track(request: FitRequest, record: Record, model: RoomModel) -> Tracker:
    """The room's state under the new model, from a filter run over the last day."""
    first = int(np.searchsorted(record.times_s, record.times_s[-1] - DAY_S))
    tracker = Tracker(model, float(record.times_s[first]), float(record.temps_c[first]))
    tracker.state[MASS] = record.mass_c(model.dynamics, first)
    tracker.follow(request.history, request.outdoor, float(record.times_s[-1]))
    return tracker


class _Fitting:
    def __init__(self, record: Record, model: RoomModel, like: RoomModel) -> None:
        self._record, self._model = record, model
        self._misses = Misses(record, model)
        self._unknowns = Unknowns(model, record.temps_c[0])
        self._likely = self._unknowns.likely(like)
        self._surprise = self._unknowns.surprise_weights(outdoor_known=bool(np.ptp(record.outdoor_c)))

    def solve(self) -> tuple[RoomModel, Floats]:
        """The best model, and by how much it misses each reading."""
        low, high = self._unknowns.limits()
        start = np.clip(self._unknowns.of(self._model), low + 1e-6, high - 1e-6)
        # The soft loss keeps an open door, or a wrong guess in the site file, from bending the whole model.
        best = least_squares(
            self._residuals,
            start,
            self._slopes,
            (low, high),
            ftol=1e-5,
            max_nfev=12,
            loss="soft_l1",
            f_scale=3,
        ).x
        return self._unknowns.model(best), self._record.temps_c - self._simulate(best)

    def _simulate(self, values: Floats) -> Floats:
        record, dynamics = self._record, self._unknowns.dynamics(values)
        push = self._unknowns.weights(values) @ record.inputs + dynamics.loss_per_h * record.outdoor_c
        air_c: Floats = record.respond(dynamics, push[None])[0] + values[-2:] @ record.remember(dynamics)
        return air_c

    def _residuals(self, values: Floats) -> Floats:
        misses = self._misses.whiten(self._simulate(values) - self._record.temps_c)
        return np.concatenate([misses, self._surprise @ (values - self._likely)])

    def _slopes(self, values: Floats) -> Floats:
        dynamics, base = self._unknowns.dynamics(values), self._simulate(values)
        shape = [
            (self._simulate(values + _NUDGE * unit) - base) / _NUDGE for unit in np.eye(SHAPE, len(values))
        ]
        linear, effects = (
            self._record.respond(dynamics, self._record.inputs),
            len(self._model.effects_k_per_h),
        )
        linear[:effects] *= self._unknowns.weights(values)[:effects, None]
        slopes = np.vstack([*shape, linear, self._record.remember(dynamics)]).T
        return np.vstack([self._misses.whiten(slopes), self._surprise])
