"""Learns a tank's standing loss, its heaters' effects and its sensor's lag.

A draw only ever takes heat, and takes much at once. So the loss comes from the stretches between readings in
which little happened, and each heater's effect from the middle of the rises that it made.
"""

from dataclasses import replace

import numpy as np

from controller.site.units import HOUR_S
from controller.thermal._draws import SMALLEST_DRAW_K
from controller.thermal._record import Record, smooth
from controller.thermal._supply import STEP_S
from controller.thermal.dynamics import Floats
from controller.thermal.model import RoomModel

_LAGS_H = (0.02, 0.05, 0.12, 0.3)
_LOSS_LIMITS_PER_H = (0.001, 0.2)
_LOSS_PRIOR_KH = 150.0
"""The first guess at the loss is worth about five idle hours."""
_EFFECT_LIMITS_K_PER_H = (1.0, 150.0)
_EFFECT_PRIOR_H = 0.03
_IDLE_H = 0.002
_LIKE_THE_MEDIAN = 0.35


def fit_tank(record: Record, model: RoomModel, first: RoomModel) -> RoomModel:
    unbroken = ~np.isin(record.times_s[1:], record.resumed_s)
    rise_k, step_k = np.diff(record.temps_c)[unbroken], record.rounding_k * 12**0.5
    warmer_k = (record.temps_c[1:] + record.temps_c[:-1]) / 2 - model.usual_outdoor_c
    exposure_kh = (warmer_k * np.diff(record.times_s) / HOUR_S)[unbroken]
    outputs = [record.output(model, name) for name in model.effects_k_per_h]

    def heating_h(lag_h: float) -> Floats:
        """For each heater and stretch, the hours of full output that reached the sensor."""
        totals = (np.cumsum(smooth(output, lag_h)) * STEP_S / HOUR_S for output in outputs)
        at_readings = [np.interp(record.times_s, record.middles_s + STEP_S / 2, total) for total in totals]
        return np.diff(np.reshape(at_readings, (len(outputs), len(record.times_s))))[:, unbroken]

    usual_fall_k = model.dynamics.loss_per_h * exposure_kh
    quiet = (heating_h(_LAGS_H[-1]).sum(axis=0) < _IDLE_H) & (
        np.abs(rise_k + usual_fall_k) < SMALLEST_DRAW_K + step_k + np.abs(usual_fall_k)
    )
    lost_k = first.dynamics.loss_per_h * _LOSS_PRIOR_KH - rise_k[quiet].sum()
    loss = float(np.clip(lost_k / max(exposure_kh[quiet].sum() + _LOSS_PRIOR_KH, 1), *_LOSS_LIMITS_PER_H))

    gained_k, known = rise_k + loss * exposure_kh, np.array(list(model.effects_k_per_h.values()))
    _, effects, lag_h = min(
        (*_effects(heating_h(lag_h), gained_k, known, step_k), lag_h) for lag_h in _LAGS_H
    )
    return replace(
        model,
        dynamics=replace(model.dynamics, loss_per_h=loss, lag_h=lag_h),
        shelter_per_h=loss,
        effects_k_per_h=dict(zip(model.effects_k_per_h, effects, strict=True)),
    )


def _effects(heating_h: Floats, gained_k: Floats, known: Floats, step_k: float) -> tuple[float, list[float]]:
    """The misfit and the effects. A heater that has not run lately keeps what is `known` of it."""
    effects = known.copy()
    for heater, hours in enumerate(heating_h):
        own_k = gained_k - effects @ heating_h + effects[heater] * hours
        ran = (hours > 10 * _IDLE_H) & (own_k > step_k)
        hours = np.append(hours[ran], _EFFECT_PRIOR_H)
        own_k = np.append(own_k[ran], known[heater] * _EFFECT_PRIOR_H)
        order = np.argsort(own_k / hours)
        weights = np.cumsum(hours[order] ** 2)
        median = (own_k / hours)[order[np.searchsorted(weights, weights[-1] / 2)]]
        alike = np.abs(own_k - median * hours) <= _LIKE_THE_MEDIAN * median * hours + step_k
        effects[heater] = np.clip(own_k[alike].sum() / hours[alike].sum(), *_EFFECT_LIMITS_K_PER_H)
    return float(np.minimum(np.abs(gained_k - effects @ heating_h), 1 + step_k).sum()), effects.tolist()
