"""Learns how an actuator's level is tied to its output: from its meter, or else from where the room
settles."""

from dataclasses import replace

import numpy as np

from controller.equipment._drive import Drive
from controller.thermal._record import Record, smooth
from controller.thermal._supply import STEP_S
from controller.thermal.dynamics import Floats

_WORKING = 0.04
_SAMPLES_AN_OBSERVATION = 1800 / STEP_S
"""Misses within half an hour are alike, so that many samples count as one piece of evidence."""
_MISS = 0.03
_SETPOINT_MISS_K = 0.25
"""The usual miss of the relation, as a share of the level's span, and for a setpoint in kelvins."""
_MEMORY_TRIES = np.array([1, 0.7, 1.4])
_MEMORY_LIMITS_H = (0.1, 10.0)
"""Each fit moves the length of the memory by at most one notch."""
_SENSOR_OFF_K = (-4.0, 6.0)
_USUAL_OUTPUT = 0.45


def fit_drive(record: Record, name: str, drive: Drive, first: Drive, memory_h: float) -> Drive:
    if not drive.is_continuous:
        return drive
    demand, on = drive.demand(record.levels[name], record.air_c), record.on[name] > 0.99
    if not drive.metered:
        return _fit_sensor(drive, demand[on]) if drive.kind == "setpoint" else drive
    measured = on & ~np.isnan(record.powers_kw[name])
    output = record.measured_output(name, drive)
    if not (measured & (output > _WORKING)).any():
        return drive
    relative = output / replace(drive, peak=1.0).capacity(record.levels[name], record.outdoor_c)
    peak = float(np.quantile(relative[measured], 0.99))
    peak = _peak(peak, demand, relative, measured, drive)
    # Where it gives nothing or all that it can, the level could be anything.
    usable = measured & (output > _WORKING) & (relative < 0.93 * peak)
    asked = np.column_stack([np.ones_like(output), relative if drive.kind == "percent" else output])
    fits = []
    for tried_h in np.clip(memory_h * _MEMORY_TRIES, *_MEMORY_LIMITS_H).tolist() if memory_h else [0.0]:
        terms = np.column_stack([asked, smooth(output, tried_h) if tried_h else 0 * output])
        fits.append((*_regress(terms[usable], demand[usable], first), tried_h))
    _, (zero, gain, recall), memory_h = min(fits, key=lambda fit: fit[0])
    gain = max(gain, 0.1 * first.gain)
    recall = max(recall, 0) if drive.kind == "flow" else float(np.clip(recall, -gain, 0))
    return replace(
        drive, zero=zero, gain=gain, recall=recall if memory_h else 0.0, memory_h=memory_h, peak=peak
    )


def _peak(
    seen: float, demand: Floats, relative: Floats, measured: np.typing.NDArray[np.bool_], drive: Drive
) -> float:
    """The most that has been seen, if that is more than rated or if asking for far more did not bring it."""
    straining = (
        measured
        & (demand > drive.zero + (drive.gain + max(drive.recall, 0)) * 1.3 * seen)
        & (relative > 0.9 * seen)
    )
    return (
        seen if seen > 1 or straining.sum() > 2 * _SAMPLES_AN_OBSERVATION else max(seen, min(drive.peak, 1))
    )


def _regress(terms: Floats, demand: Floats, first: Drive) -> tuple[float, list[float]]:
    """The misfit and the answer of a ridge regression towards the first guess.

    Samples that fit badly, as in a defrost, count for little.
    """
    span = first.gain + abs(first.recall)
    if first.kind == "setpoint":
        miss, doubt = _SETPOINT_MISS_K, np.array([2.0, first.gain, first.gain])
    else:
        miss, doubt = _MISS * span, span * np.array([0.05, 0.5, 0.5])
    likely = np.array([first.zero, first.gain, first.recall])
    weights = np.ones_like(demand)
    for _ in range(4):
        weighted = terms.T * weights / (miss**2 * _SAMPLES_AN_OBSERVATION)
        best = np.linalg.solve(weighted @ terms + np.diag(doubt**-2), weighted @ demand + likely / doubt**2)
        weights = 1 / (1 + np.square((terms @ best - demand) / (2 * miss)))
    misfit = -4 * np.log(weights).sum() / _SAMPLES_AN_OBSERVATION + np.square((best - likely) / doubt).sum()
    return float(misfit), best.tolist()


def _fit_sensor(drive: Drive, demand_k: Floats) -> Drive:
    """With no meter: a device that holds the room settles as far below its setpoint as its sensor reads
    high."""
    holding_k = demand_k[np.abs(demand_k - drive.zero - drive.gain / 2) < drive.gain]
    if len(holding_k) < 2 * _SAMPLES_AN_OBSERVATION:
        return drive
    return replace(
        drive, zero=float(np.clip(np.median(holding_k) - _USUAL_OUTPUT * drive.gain, *_SENSOR_OFF_K))
    )
