"""Keeps every room's model and state up to date, and says when a model is due to be learned again."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from controller.site import Site
from controller.site.units import HOUR_S
from controller.thermal._history import History
from controller.thermal._tracker import Tracker
from controller.thermal._weather import Weather
from controller.thermal.dynamics import AIR, Floats
from controller.thermal.fit import Fit, FitRequest
from controller.thermal.model import SLOW, Outlook, RoomModel, first_model, likely_drift_k_per_h

_FIT_EVERY_S = (0.25 * HOUR_S, 6 * HOUR_S)
_FEWEST_READINGS = 4
_NORMAL_DEVIATION_K = 0.1
_ABRUPT_K = 0.7
_FASTEST_IDLE_K_PER_H = 6.0
_FASTEST_WORKING_K_PER_H = 25.0


class _Prediction(Protocol):
    """The temperatures that a plan expects."""

    @property
    def times_s(self) -> Sequence[float]: ...

    @property
    def predicted_c(self) -> Mapping[str, Sequence[float]]: ...


class _Room:
    def __init__(self, first: RoomModel, saved: Mapping[str, Any] | None) -> None:
        if saved and saved["model"]["learns"] != first.learns:
            saved = None
        self.first = first
        self.history = History(first.effects_k_per_h, saved and saved["history"])
        self.tracker: Tracker | None = None
        if saved and first.learns:
            model = RoomModel.from_json(saved["model"])
            effects = {
                name: learned if (learned := model.effects_k_per_h.get(name, 0)) * guess > 0 else guess
                for name, guess in first.effects_k_per_h.items()
            }
            self.tracker = Tracker.from_json(replace(model, effects_k_per_h=effects), saved["tracker"])
            self.history.set_working(self.tracker.wall_s, frozenset())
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


class Estimator:
    """All times are Unix seconds. Nothing here is slow: the learning itself is `learning.fit_room`."""

    def __init__(self, site: Site, saved: Mapping[str, Any] | None = None) -> None:
        saved = saved or {}
        serving: dict[str, list[str]] = {room: [] for room in site.rooms}
        for name, actuator in site.actuators.items():
            for room in actuator.rooms:
                serving[room].append(name)
        self._site = site
        self._weather = Weather(saved.get("weather"))
        self._rooms = {
            room: _Room(first_model(site, room, tuple(names)), saved.get(f"room/{room}"))
            for room, names in serving.items()
        }
        self._working: frozenset[str] = frozenset()
        self._due: dict[str, None] = {}

    def observe_room(self, room: str, wall_s: float, temp_c: float) -> None:
        known = self._rooms[room]
        if known.tracker is None:
            known.tracker = self._start_tracking(room, wall_s, temp_c)
            known.fitted_s = wall_s
        else:
            known.tracker.advance(wall_s, known.working, self._weather.temp_c(wall_s))
            known.interrupted |= known.is_abrupt(wall_s, temp_c - float(known.tracker.state[AIR]))
            known.tracker.correct(temp_c, trusted=not known.interrupted)
        known.reading, known.offset_k = (wall_s, temp_c), temp_c - known.tracker.state[AIR]
        if known.disturbed:
            return
        if known.first.learns:
            self._record(room, wall_s, temp_c)
        known.interrupted = False

    def observe_outdoor(self, wall_s: float, temp_c: float) -> None:
        self._weather.observe(wall_s, temp_c)

    def set_outdoor_forecast(self, points: Sequence[tuple[float, float]]) -> None:
        self._weather.set_forecast(points)

    def set_working(self, wall_s: float, working: frozenset[str]) -> None:
        """Name every actuator that is really heating or cooling from now on."""
        changed, self._working = working ^ self._working, working
        for room in {room for name in changed for room in self._site.actuators[name].rooms}:
            known = self._rooms[room]
            if known.tracker:
                known.tracker.advance(wall_s, known.working, self._weather.temp_c(wall_s))
            known.working = working.intersection(known.first.effects_k_per_h)
            known.history.set_working(wall_s, known.working)

    def set_level(self, actuator: str, wall_s: float, level: float) -> None:
        """The level, stage or regulating setpoint that is in force from now on, as in `GroupPlan.levels`."""

    def observe_power(self, actuator: str, wall_s: float, power_kw: float) -> None:
        """A reading of the actuator's meter."""

    def power_kw(self, actuator: str, wall_s: float) -> float:
        """What a working actuator is estimated to draw now, for where there is no meter."""
        return self._site.actuators[actuator].power_kw

    def lag_h(self, room: str, actuator: str) -> float:
        """How long the actuator's heat may take to arrive. Until that is learned, the longest that is
        likely."""
        return 0.0

    def set_disturbed(self, room: str, disturbed: bool) -> None:
        """While a room is disturbed, by an open window or doubtful data, nothing is learned from it."""
        known = self._rooms[room]
        known.disturbed = disturbed
        known.interrupted |= disturbed

    def shift_clock(self, step_s: float) -> None:
        """The wall clock was stepped: move the past with it, so that no time seems to have gone by."""
        self._weather.shift(step_s)
        for known in self._rooms.values():
            known.history.shift(step_s)
            known.fitted_s += step_s
            known.reading = known.reading and (known.reading[0] + step_s, known.reading[1])
            if known.tracker:
                known.tracker.shift(step_s)

    def temperature_c(self, room: str, wall_s: float) -> float | None:
        """The last reading, plus the change that the model expects since."""
        known = self._rooms[room]
        if known.reading and wall_s <= known.reading[0]:
            return known.reading[1]
        state = self._state(known, wall_s)
        return None if state is None else float(state[AIR] + known.offset_k)

    def surprise_k(self, room: str, plan: _Prediction, wall_s: float) -> float:
        """How far the room has strayed from the plan, beyond what is normal. Above zero, replan."""
        known = self._rooms[room]
        state = self._state(known, wall_s)
        if state is None or known.tracker is None or room not in plan.predicted_c:
            return 0.0
        planned_c = np.interp(wall_s, plan.times_s, plan.predicted_c[room])
        return max(float(abs(state[AIR] - planned_c)) - max(_NORMAL_DEVIATION_K, known.tracker.error_k), 0.0)

    def prediction_error_k(self, room: str) -> float | None:
        """The recent error of predictions 15 minutes ahead, or to the next reading if that is later."""
        tracker = self._rooms[room].tracker
        return tracker.error_k if tracker else None

    def outlook(self, room: str, wall_s: float) -> Outlook | None:
        known = self._rooms[room]
        state = self._state(known, wall_s)
        if state is None or known.tracker is None:
            return None
        model, error_k = known.tracker.model, known.tracker.error_k
        return Outlook(wall_s, model, tuple(state.tolist()), error_k, *self._weather.expected(wall_s))

    def due_fits(self, wall_s: float) -> list[FitRequest]:
        due, self._due = self._due, {}
        requests = []
        for room in due:
            known = self._rooms[room]
            assert known.tracker
            known.fitted_s = wall_s
            history, outdoor = deepcopy(known.history), self._weather.past(wall_s)
            requests.append(FitRequest(room, wall_s, history, outdoor, known.first, known.tracker.model))
        return requests

    def adopt(self, fit: Fit, wall_s: float) -> None:
        known = self._rooms.get(fit.room)
        if known is None or known.tracker is None or known.fitted_s != fit.wall_s:
            return  # A reload or a clock step came between the request and its answer.
        old, new = known.tracker, fit.tracker
        new.follow(known.history, self._weather.past(wall_s), old.wall_s)
        new.correct(old.state[AIR], trusted=not known.interrupted)  # Readings that the history thinned out.
        new.error_k = old.error_k
        known.offset_k += old.state[AIR] - new.state[AIR]
        known.tracker = new

    def snapshot(self) -> dict[str, Any]:
        rooms = {
            f"room/{room}": {
                "model": known.tracker.model.to_json(),
                "tracker": known.tracker.to_json(),
                "history": known.history.to_json(),
                "fitted_s": known.fitted_s,
            }
            for room, known in self._rooms.items()
            if known.tracker
        }
        return {"weather": self._weather.to_json(), **rooms}

    def _state(self, known: _Room, wall_s: float) -> Floats | None:
        if known.tracker is None or known.reading is None:
            return None
        return known.tracker.peek(wall_s, known.working, self._weather.temp_c(wall_s))

    def _start_tracking(self, room: str, wall_s: float, temp_c: float) -> Tracker:
        """A guessed drift enters as a disturbance, which fades as the real one is learned."""
        model = self._rooms[room].first
        tracker = Tracker(model, wall_s, temp_c)
        guess = self._site.rooms[room].drift_k_per_h
        if guess is None and not self._weather.known:
            guess = likely_drift_k_per_h(model.effects_k_per_h)
        if model.learns and guess is not None:
            difference_k = self._weather.temp_c(wall_s) - temp_c
            typical = model.dynamics.loss_per_h * difference_k + model.gain_k_per_h(wall_s)
            tracker.state[SLOW] = (guess - typical) * (0.5 if self._weather.known else 1)
        return tracker

    def _record(self, room: str, wall_s: float, temp_c: float) -> None:
        known = self._rooms[room]
        readings = known.history.readings
        if known.interrupted:
            known.history.resumed.add(wall_s, 1)
        readings.add(wall_s, temp_c, always=known.interrupted)
        # A young model changes with every hour of data, and an old one hardly at all.
        every_s = min(max((wall_s - readings.times_s[0]) / 4, _FIT_EVERY_S[0]), _FIT_EVERY_S[1])
        if len(readings) >= _FEWEST_READINGS and abs(wall_s - known.fitted_s) >= every_s:
            self._due[room] = None
