"""All that the estimator holds of one room, and how that is restored from saved state."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import tzinfo
from typing import Any

from controller.equipment._drive import Drive
from controller.site.units import HOUR_S
from controller.thermal._draws import SMALLEST_DRAW_K, Draws
from controller.thermal._history import History
from controller.thermal._tracker import Tracker
from controller.thermal.dynamics import AIR
from controller.thermal.model import RoomModel

_FIT_EVERY_S = (0.25 * HOUR_S, 6 * HOUR_S)
_FIT_NEWCOMER_EVERY_S = HOUR_S
_NEWCOMER_SHARE = 0.25
"""An actuator has hardly run if this share of all its running came since the last fit."""
_TANK_RISE_DOUBT, _TANK_KNOWN_H = 0.4, 20.0
"""Once a tank has been seen for a day, a rise that falls this far short of the expected one hides a draw."""
_ABRUPT_K = 0.7
_FASTEST_IDLE_K_PER_H = 6.0
_FASTEST_WORKING_K_PER_H = 25.0


class KnownRoom:
    def __init__(self, first: RoomModel, saved: Mapping[str, Any] | None, zone: tzinfo) -> None:
        model = saved and RoomModel.from_json(saved["model"])
        alike = model and (model.learns, model.is_tank) == (first.learns, first.is_tank)
        if not model or not alike or not _same_equipment(model, first):
            saved = None
        self.draws = Draws(zone, saved and saved["draws"]) if first.is_tank else None
        self.first = first
        self.history = History(first.effects_k_per_h, saved and saved["history"], first.drives)
        self.tracker: Tracker | None = None
        if saved and model and first.learns:
            self.tracker = Tracker.from_json(_carried_over(model, first), saved["tracker"])
            self.history.set_working(self.tracker.wall_s, frozenset())
            for powers_kw in self.history.powers_kw.values():
                powers_kw.add(self.tracker.wall_s, -1)
        self.working: frozenset[str] = frozenset()
        self.reading: tuple[float, float] | None = None
        self.offset_k = 0.0
        """The last reading, less the filter's temperature at that instant."""
        self.disturbed = False
        self.interrupted = True
        """Whether something unrecorded may have happened since the last trusted reading."""
        self.fitted_s: float = saved["fitted_s"] if saved else 0.0

    def is_abrupt(self, wall_s: float, miss_k: float) -> bool:
        """Whether no error of the model could explain a reading: a door, a moved sensor or a new one."""
        hours = (wall_s - self.reading[0]) / HOUR_S if self.reading else 0.0
        return abs(miss_k) > _ABRUPT_K + hours * (
            _FASTEST_WORKING_K_PER_H if self.working else _FASTEST_IDLE_K_PER_H
        )

    def is_due_a_fit(self, wall_s: float) -> bool:
        """A young model changes with every hour of data, and an old one hardly at all.

        A model is young, too, in what it knows of an actuator that has hardly run.
        """
        waited_s = abs(wall_s - self.fitted_s)
        age_s = wall_s - self.history.readings.times_s[0]
        if waited_s >= min(max(age_s / 4, _FIT_EVERY_S[0]), _FIT_EVERY_S[1]):
            return True
        return waited_s >= _FIT_NEWCOMER_EVERY_S and any(
            self.history.worked_s(name, wall_s, self.fitted_s)
            > _NEWCOMER_SHARE * self.history.worked_s(name, wall_s)
            for name in self.working
        )

    def is_drawn(self, draws: Draws, wall_s: float, temp_c: float) -> bool:
        """Pass a tank's reading on to its draws, and say whether it shows one."""
        assert self.tracker
        if self.reading is None or self.interrupted:
            draws.restart(wall_s)
            return False
        model, expected_c = self.tracker.model, float(self.tracker.state[AIR]) + self.offset_k
        doubt = _TANK_RISE_DOUBT if model.learned_from_h > _TANK_KNOWN_H else 1
        doubt_k, step_k = doubt * max(expected_c - self.reading[1], 0), model.noise_k * 12**0.5
        draws.note(wall_s, expected_c - temp_c, doubt_k, step_k)
        return expected_c - temp_c > SMALLEST_DRAW_K + step_k + doubt_k


def _same_equipment(saved: RoomModel, first: RoomModel) -> bool:
    """False if an actuator has gained or lost a level or a meter, so that its history means something
    else."""
    kept = saved.effects_k_per_h.keys() & first.effects_k_per_h.keys()
    names = kept | (saved.drives.keys() & first.drives.keys())
    return all(
        saved.drives.get(name, Drive()).same_equipment(first.drives.get(name, Drive())) for name in names
    )


def _carried_over(saved: RoomModel, first: RoomModel) -> RoomModel:
    """The saved model, for the actuators that the site has now."""
    effects = {
        name: learned if (learned := saved.effects_k_per_h.get(name, 0)) * guess > 0 else guess
        for name, guess in first.effects_k_per_h.items()
    }
    lags_h = {
        **first.emitter_lags_h,
        **{name: h for name, h in saved.emitter_lags_h.items() if name in effects},
    }
    drives = {
        name: drive.with_learning_of(saved.drives.get(name, drive)) for name, drive in first.drives.items()
    }
    return replace(saved, effects_k_per_h=effects, emitter_lags_h=lags_h, drives=drives)
