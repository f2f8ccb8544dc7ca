"""Learns a room's model from its history.

The model is simulated over the whole history and fitted to the readings by regularised least
squares. Simulating, rather than differencing readings, is what lets an hourly, coarse sensor teach
as well as a quick one. Misses are weighed by `Misses`, so that a cloudy day is put down to the
clouds and not to the heater.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np
from scipy.optimize import least_squares

from controller.site.units import DAY_S, HOUR_S
from controller.thermal._drive_fit import fit_drive
from controller.thermal._history import KEPT_S
from controller.thermal._misses import Misses, likeliest_noise
from controller.thermal._prior import Unknowns
from controller.thermal._record import Record
from controller.thermal._tank_fit import fit_tank
from controller.thermal._tracker import Tracker
from controller.thermal.dynamics import MASS, Floats
from controller.thermal.fit import Fit, FitRequest
from controller.thermal.model import TYPICAL_DYNAMICS, RoomModel

_NUDGE = 1e-4
_QUICK_H = 0.3
_SUSPECT_LAG_H, _SUSPECT_WANDER_K_PER_H = 0.22, 0.4
_SUSPECT_WEAKNESS, _VERY_SLOW_H = 0.4, 4.0
_MOST_TRIED = 2
_CLEARLY_LIKELIER = 3.0


def fit_room(request: FitRequest) -> Fit:
    """Pure and deterministic."""
    record = Record(request.history, request.outdoor, request.current)
    span_s = float(record.times_s[-1] - record.times_s[0])
    # Once old data drops out, what it taught lives on in the prior: an idle cooler is not forgotten.
    like = request.current if request.current.learned_from_h * HOUR_S > 0.9 * KEPT_S else request.first
    # A heat pump's curve stays tied to the first one, since a week of weather says little about its slope.
    curves = {
        name: replace(drive, curve=request.first.drives[name].curve) for name, drive in like.drives.items()
    }
    like = replace(like, drives=curves)
    model = replace(
        request.current,
        noise_k=max(request.current.noise_k, record.rounding_k),
        learned_from_h=max(request.current.learned_from_h, span_s / HOUR_S),
    )
    if model.is_tank:
        model = fit_tank(record, model, request.first)
    else:
        model = replace(model, usual_outdoor_c=float(record.outdoor_c.mean()))
        for _ in range(2 if span_s < 2 * DAY_S else 1):
            model = _with_fitted_drives(record, model, request.first)
            model, misses_k = _best_fit(record, model, like, request.first)
            model = likeliest_noise(record, model, misses_k)
    model = _with_fitted_drives(record, model, request.first)
    return Fit(request.room, request.wall_s, _track(request, record, model))


def _with_fitted_drives(record: Record, model: RoomModel, first: RoomModel) -> RoomModel:
    own = [name for name in model.drives if name in model.effects_k_per_h]
    fitted = {
        name: fit_drive(record, name, model.drives[name], first.drives[name], model._memory_h(name))
        for name in own
    }
    return replace(model, drives={**model.drives, **fitted})


def _best_fit(
    record: Record, model: RoomModel, like: RoomModel, first: RoomModel
) -> tuple[RoomModel, Floats]:
    """The fit, or one that gives an actuator an emitter of its own, or takes it away, if that is clearly
    better.

    A quick emitter is left to the room's own lag, since the planner can then time its switches more exactly.
    """
    misses = Misses(record, model)
    surprise, best, misses_k = _Fitting(record, misses, model, like).solve()
    for other, gain_needed in list(_other_emitters(record, best, first)):
        other_surprise, other, other_misses_k = _Fitting(record, misses, other, like).solve()
        lags_h = other.emitter_lags_h
        is_slow = all(lag_h > _QUICK_H for name, lag_h in lags_h.items() if name not in best.emitter_lags_h)
        if other_surprise < surprise - gain_needed and is_slow:
            surprise, best, misses_k = other_surprise, other, other_misses_k
    return best, misses_k


def _other_emitters(record: Record, model: RoomModel, first: RoomModel) -> Iterator[tuple[RoomModel, float]]:
    """The models that are worth trying, and by how much each must be the likelier."""
    lags_h, dynamics = model.emitter_lags_h, model.dynamics
    for name, lag_h in lags_h.items():
        if lag_h < _QUICK_H and not (name in model.drives and model.drives[name].kind == "flow"):
            yield replace(model, emitter_lags_h={n: h for n, h in lags_h.items() if n != name}), -inf
    # A slow emitter that is taken for a quick one shows as a long lag of the room, as much unexplained heat,
    # or as an actuator that seems far weaker than it should be.
    suspect = dynamics.lag_h > _SUSPECT_LAG_H or model.wander_k_per_h > _SUSPECT_WANDER_K_PER_H
    expected, effects = first.effects_k_per_h, model.effects_k_per_h
    weak = {name for name in effects if effects[name] / expected[name] < _SUSPECT_WEAKNESS}
    used = [
        name
        for name, on in record.on.items()
        if on.any() and name not in lags_h and (suspect or name in weak)
    ]
    quick = replace(dynamics, lag_h=min(dynamics.lag_h, TYPICAL_DYNAMICS.lag_h))
    for name in sorted(used, key=lambda name: -record.on[name].sum())[:_MOST_TRIED]:
        lag_h, effect = (
            (_VERY_SLOW_H, expected[name]) if name in weak else (1 + dynamics.lag_h, effects[name])
        )
        slow = replace(model, dynamics=quick, emitter_lags_h={**lags_h, name: lag_h})
        yield replace(slow, effects_k_per_h={**effects, name: effect}), _CLEARLY_LIKELIER


def _track(request: FitRequest, record: Record, model: RoomModel) -> Tracker:
    """The room's state under the new model, from a filter run over the last day."""
    first = int(np.searchsorted(record.times_s, record.times_s[-1] - DAY_S))
    tracker = Tracker(model, float(record.times_s[first]), float(record.temps_c[first]))
    tracker.state[MASS] = record.mass_c(model.dynamics, first)
    tracker.supply = record.supply(model, first)
    tracker.follow(request.history, request.outdoor, float(record.times_s[-1]))
    return tracker


class _Fitting:
    def __init__(self, record: Record, misses: Misses, model: RoomModel, like: RoomModel) -> None:
        self._record, self._misses, self._model = record, misses, model
        self._unknowns = Unknowns(model, record.temps_c[0])
        self._likely = self._unknowns.likely(like)
        self._surprise = self._unknowns.surprise_weights(outdoor_known=bool(np.ptp(record.outdoor_c)))

    def solve(self) -> tuple[float, RoomModel, Floats]:
        """The best model's negative log-likelihood, that model, and by how much it misses each reading."""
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
        )
        model = self._unknowns.model(best.x)
        doubts = 1 / np.linalg.norm(np.asarray(best.jac), axis=0)[self._unknowns.shape :]
        model = replace(model, effect_doubts=dict(zip(model.effects_k_per_h, doubts.tolist(), strict=False)))
        return float(best.cost), model, self._record.temps_c - self._simulate(best.x)

    def _simulate(self, values: Floats) -> Floats:
        record, shaped = self._record, self._unknowns.shaped(values)
        dynamics = shaped.dynamics
        push = self._unknowns.weights(values) @ record.inputs(shaped) + dynamics.loss_per_h * record.outdoor_c
        air_c: Floats = record.respond(dynamics, push[None])[0] + values[-2:] @ record.remember(dynamics)
        return air_c

    def _residuals(self, values: Floats) -> Floats:
        misses = self._misses.whiten(self._simulate(values) - self._record.temps_c)
        return np.concatenate([misses, self._surprise @ (values - self._likely)])

    def _slopes(self, values: Floats) -> Floats:
        shaped, base = self._unknowns.shaped(values), self._simulate(values)
        nudges = _NUDGE * np.eye(self._unknowns.shape, len(values))
        shape = [(self._simulate(values + nudge) - base) / _NUDGE for nudge in nudges]
        linear = self._record.respond(shaped.dynamics, self._record.inputs(shaped))
        effects = len(self._model.effects_k_per_h)
        linear[:effects] *= self._unknowns.weights(values)[:effects, None]
        slopes = np.vstack([*shape, linear, self._record.remember(shaped.dynamics)]).T
        return np.vstack([self._misses.whiten(slopes), self._surprise])
