"""Keeps every room's model and state up to date, and says when a model is due to be learned again."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, Protocol

import numpy as np

from controller.equipment._drive import Drive
from controller.equipment._efficiency import ROOM_C
from controller.site import Site
from controller.thermal._known_room import KnownRoom
from controller.thermal._meter import Meter
from controller.thermal._supply import STEP_S, Running
from controller.thermal._tracker import Tracker
from controller.thermal._weather import Weather
from controller.thermal.dynamics import AIR, Floats
from controller.thermal.fit import Fit, FitRequest
from controller.thermal.model import SLOW, Outlook, first_model, likely_drift_k_per_h

_FEWEST_READINGS = 4
_NORMAL_DEVIATION_K, _NORMAL_TANK_DEVIATION_K = 0.1, 1.5


class _Prediction(Protocol):
    """The temperatures that a plan expects."""

    @property
    def times_s(self) -> Sequence[float]: ...

    @property
    def predicted_c(self) -> Mapping[str, Sequence[float]]: ...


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
            room: KnownRoom(first_model(site, room, tuple(names)), saved.get(f"room/{room}"), site.zone)
            for room, names in serving.items()
        }
        self._working: frozenset[str] = frozenset()
        self._due: dict[str, None] = {}
        self._driven: dict[str, list[KnownRoom]] = {}
        """The rooms whose models hold each drive."""
        for known in self._rooms.values():
            for name in known.first.drives:
                self._driven.setdefault(name, []).append(known)
        self._levels: dict[str, float] = {}
        self._meters = {
            name: Meter() for name, rooms in self._driven.items() if rooms[0].first.drives[name].metered
        }

    def observe_room(self, room: str, wall_s: float, temp_c: float) -> None:
        known = self._rooms[room]
        if known.tracker is None:
            known.tracker = self._start_tracking(room, wall_s, temp_c)
            known.fitted_s = wall_s
        else:
            self._advance(known, wall_s)
            drawn = known.draws is not None and known.is_drawn(known.draws, wall_s, temp_c)
            if not known.draws:
                known.interrupted |= known.is_abrupt(wall_s, temp_c - float(known.tracker.state[AIR]))
            known.tracker.correct(temp_c, trusted=not (known.interrupted or drawn))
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
            self._advance(known, wall_s)
            known.working = working.intersection(known.first.effects_k_per_h)
            known.history.set_working(wall_s, known.working)
        for name in changed & self._meters.keys():
            self._meters[name].changed_s = wall_s

    def set_level(self, actuator: str, wall_s: float, level: float) -> None:
        """The level, stage or regulating setpoint that is in force from now on, as in `GroupPlan.levels`."""
        if self._levels.get(actuator) == level:
            return
        for known in self._driven.get(actuator, ()):
            self._advance(known, wall_s)
            known.history.levels[actuator].add(wall_s, level)
        self._levels[actuator] = level
        if meter := self._meters.get(actuator):
            meter.changed_s = wall_s

    def observe_power(self, actuator: str, wall_s: float, power_kw: float) -> None:
        """A reading of the actuator's meter."""
        if meter := self._meters.get(actuator):
            rooms = self._driven[actuator]
            for known in rooms:
                self._advance(
                    known, max(meter.holds_from_s(wall_s), known.tracker.wall_s if known.tracker else 0)
                )
            meter.read(wall_s, power_kw, [known.history.powers_kw[actuator] for known in rooms])

    def output(self, actuator: str, wall_s: float) -> float:
        """The heat that it is giving now, as a share of its effect. A source's is its share of its most."""
        for known in self._driven.get(actuator, ()):
            if known.tracker:
                running = self._running(known, wall_s)._replace(working=self._working)
                air_c, outdoor_c = float(known.tracker.state[AIR]), self._weather.temp_c(wall_s)
                return known.tracker.supply.output(
                    known.tracker.model, actuator, running, STEP_S, air_c, outdoor_c
                )
        return float(actuator in self._working)

    def power_kw(self, actuator: str, wall_s: float) -> float:
        """What a working actuator is estimated to draw now, for where there is no meter."""
        drive, _ = self._drive(actuator)
        level = self._levels.get(actuator, drive.high)
        if drive.is_continuous:
            return drive.rated_kw * float(
                drive.power(self.output(actuator, wall_s), level, self._weather.temp_c(wall_s))
            )
        share = drive.stage_powers[int(min(level, drive.high))] if drive.stage_powers else 1
        return drive.rated_kw * share * (self.output(drive.source, wall_s) if drive.source else 1)

    def steady_power_kw(self, actuator: str, wall_s: float, output: float) -> float:
        """What it would draw to give this output steadily, in the present weather."""
        (drive, air_c), outdoor_c = self._drive(actuator), self._weather.temp_c(wall_s)
        level = drive.level(output, output, air_c, outdoor_c)
        return drive.rated_kw * float(drive.power(output, level, outdoor_c)) * (output > 0)

    def lag_h(self, room: str, actuator: str) -> float:
        """How long the actuator's heat takes to arrive, as far as is known. Flow temperatures start slow."""
        known = self._rooms[room]
        model = known.tracker.model if known.tracker else known.first
        return model.dynamics.lag_h + model.emitter_lags_h.get(actuator, 0)

    def set_disturbed(self, room: str, disturbed: bool) -> None:
        """While a room is disturbed, by an open window or doubtful data, nothing is learned from it."""
        known = self._rooms[room]
        known.disturbed = disturbed
        known.interrupted |= disturbed

    def shift_clock(self, step_s: float) -> None:
        """The wall clock was stepped: move the past with it, so that no time seems to have gone by."""
        self._weather.shift(step_s)
        for meter in self._meters.values():
            meter.shift(step_s)
        for known in self._rooms.values():
            known.history.shift(step_s)
            known.fitted_s += step_s
            if known.draws:
                known.draws.shift(step_s)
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
        normal_k = _NORMAL_TANK_DEVIATION_K if known.draws else _NORMAL_DEVIATION_K
        return max(float(abs(state[AIR] - planned_c)) - max(normal_k, known.tracker.error_k), 0.0)

    def prediction_error_k(self, room: str) -> float | None:
        """The recent error of predictions 15 minutes ahead, or to the next reading if that is later."""
        tracker = self._rooms[room].tracker
        return tracker.error_k if tracker else None

    def outlook(self, room: str, wall_s: float) -> Outlook | None:
        known = self._rooms[room]
        if known.tracker is None or known.reading is None:
            return None
        running, model = self._running(known, wall_s), known.tracker.model
        state, supply = known.tracker.peek(wall_s, running, self._weather.temp_c(wall_s))
        weather = self._weather.expected(wall_s)
        return Outlook(
            wall_s,
            model,
            tuple(state.tolist()),
            known.tracker.error_k,
            *weather,
            supply.emitting,
            supply.memories,
            running.levels,
            known.draws.expected(wall_s) if known.draws else None,
        )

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
                **({"draws": known.draws.to_json()} if known.draws else {}),
            }
            for room, known in self._rooms.items()
            if known.tracker
        }
        return {"weather": self._weather.to_json(), **rooms}

    def _state(self, known: KnownRoom, wall_s: float) -> Floats | None:
        if known.tracker is None or known.reading is None:
            return None
        if wall_s <= known.tracker.wall_s:
            return known.tracker.state
        return known.tracker.peek(wall_s, self._running(known, wall_s), self._weather.temp_c(wall_s))[0]

    def _running(self, known: KnownRoom, wall_s: float) -> Running:
        drives = known.first.drives
        if not drives:
            return Running(known.working)
        meters = ((name, self._meters.get(name)) for name in drives)
        powers_kw = {name: meter.power_kw for name, meter in meters if meter and meter.is_current(wall_s)}
        return Running(
            known.working, {name: self._levels[name] for name in drives if name in self._levels}, powers_kw
        )

    def _advance(self, known: KnownRoom, wall_s: float) -> None:
        if known.tracker:
            known.tracker.advance(wall_s, self._running(known, wall_s), self._weather.temp_c(wall_s))

    def _drive(self, actuator: str) -> tuple[Drive, float]:
        """Its drive as learned, and the temperature of a room that it serves."""
        for known in self._driven.get(actuator, ()):
            model = known.tracker.model if known.tracker else known.first
            return model.drives[actuator], known.reading[1] if known.reading else ROOM_C
        return Drive(rated_kw=self._site.actuators[actuator].power_kw), ROOM_C

    def _start_tracking(self, room: str, wall_s: float, temp_c: float) -> Tracker:
        """A guessed drift enters as a disturbance, which fades as the real one is learned."""
        model = self._rooms[room].first
        tracker = Tracker(model, wall_s, temp_c)
        guess = self._site.rooms[room].drift_k_per_h
        if guess is None and not self._weather.known:
            guess = likely_drift_k_per_h(model.effects_k_per_h)
        if model.learns and not model.is_tank and guess is not None:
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
        if len(readings) >= _FEWEST_READINGS and known.is_due_a_fit(wall_s):
            self._due[room] = None
