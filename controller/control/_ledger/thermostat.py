"""One room as it would have been under a plain thermostat.

Only the difference from what really happened is simulated. The room's model is linear, so

    temperature under the thermostat = measured temperature + response to (its heat - the real heat)

The weather, the sun, people and open doors are in the measured temperature already, and need no model.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from controller.control._actuator import ActuatorState
from controller.control._knowledge import Knowledge
from controller.control._ledger.figures import Obstacle
from controller.control._room import RoomState
from controller.control._time import Moment
from controller.site.timeline import Band, Timeline
from controller.site.units import DAY_S, HOUR_S
from controller.thermal._state_space import AIR, EMITTERS, StateSpace, gather_h, state_space
from controller.thermal.model import RoomModel

CUT_IN_K = 0.15
"""It switches on this far inside the band, because an emitter takes a while to warm up."""
SWING_K = 0.7
EARLY_START_K_PER_H = 1.0
"""Before a band narrows, its setting moves towards the new edge at this rate."""
LEAST_LEARNING_H = 18.0
MOST_ERROR_K = 0.35

_STAGE_GAP_K = 0.3
"""A dearer second heater joins in only when the room is this much colder."""
_LOOK_AHEAD_S = 12 * HOUR_S
_REFRESH_S = HOUR_S
_LEAST_EFFECT_K_PER_H = 0.01


class Thermostat:
    def __init__(
        self, room: RoomState, knowledge: Knowledge, saved_k: Sequence[float], away_h: float
    ) -> None:
        """`saved_k` is an earlier `difference_k`, which has been fading for `away_h` since."""
        self.room, self._knowledge = room, knowledge
        self.modulates = any(_modulates(part) for actuator in room.actuators for part in actuator.with_source)
        self.is_tank = knowledge.site.rooms[room.name].is_tank
        self.refresh_s = -math.inf
        """When the model and the bands are next due to be fetched."""
        self._model: RoomModel | None = None
        self._space: StateSpace | None = None
        self._state_k, self._away_h = np.array(saved_k, dtype=float), away_h
        self._inputs: list[tuple[ActuatorState, int, float]] = []
        """Each actuator, the model's input that it feeds, and its effect."""
        self._backups: set[ActuatorState] = set()
        self._calling: set[ActuatorState] = set()
        self._bands: Timeline[Band] | None = None

    @property
    def difference_k(self) -> list[float]:
        """How much warmer each part of the room would be."""
        return [round(value, 4) for value in self._state_k.tolist()]

    @property
    def is_in_charge(self) -> bool:
        """Otherwise it is taken to do whatever really happens."""
        return self.room.need.known and self._model is not None and not (self.modulates or self.is_tank)

    def obstacle(self) -> Obstacle | None:
        if not self.room.need.known:
            return "unmeasured_h"
        if self.is_tank:
            return "tank_h"
        if self.modulates:
            return "modulating_h"
        if self._model is None or (self._model.learns and self._model.learned_from_h < LEAST_LEARNING_H):
            return "learning_h"
        error_k = self._knowledge.estimator.prediction_error_k(self.room.name)
        return "inaccurate_h" if error_k is None or error_k > MOST_ERROR_K else None

    def refresh(self, now: Moment) -> None:
        self.refresh_s, self._bands = now.mono_s + _REFRESH_S, None
        outlook = self._knowledge.estimator.outlook(self.room.name, now.wall_s)
        if outlook and outlook.model is not self._model:
            self._adopt(outlook.model)
            self._rank(outlook.model, now.wall_s)
            self.advance(self._away_h, {})
            self._away_h = 0.0

    def advance(self, hours: float, extra_output: Mapping[ActuatorState, float]) -> None:
        """`extra_output` is the thermostat's mean output less the real one, as a share of full effect."""
        if (space := self._space) is None:
            return
        modal = space.to_modal @ self._state_k * np.exp(-space.decay_per_h * hours)
        for actuator, row, effect_k_per_h in self._inputs:
            if extra := extra_output.get(actuator):
                modal += extra * effect_k_per_h * space.inputs[row] * gather_h(space.decay_per_h, hours)
        self._state_k = space.from_modal @ modal

    def calls(self, measured_c: float, now: Moment) -> Iterator[tuple[float, ActuatorState]]:
        """The actuators that it wants on, each with how far inside its band the room is."""
        low_c, high_c = self._setting_c(now)
        temp_c = measured_c + float(self._state_k[AIR])
        cut_in_k = min(CUT_IN_K, (high_c - low_c) / 6)
        cut_out_k = min(cut_in_k + SWING_K, (high_c - low_c) / 2)
        for actuator in self.room.actuators:
            inside_k = temp_c - low_c if actuator.sign > 0 else high_c - temp_c
            inside_k += _STAGE_GAP_K * (actuator in self._backups)
            if inside_k < (cut_out_k if actuator in self._calling else cut_in_k):
                self._calling.add(actuator)
                yield inside_k, actuator
            else:
                self._calling.discard(actuator)

    def _setting_c(self, now: Moment) -> Band:
        """The band in force, narrowed by the early start for those that are coming."""
        comfort, wall_s = self.room.comfort, now.wall_s
        if self._bands is None or self._bands.at(wall_s) != comfort.target_c:
            self._bands = comfort.targets(wall_s, wall_s + _LOOK_AHEAD_S + 2 * _REFRESH_S, now)
        low_c, high_c = comfort.target_c
        for start_s, (next_low_c, next_high_c) in zip(self._bands.starts_s, self._bands.values, strict=True):
            if 0 < start_s - wall_s <= _LOOK_AHEAD_S:
                slack_k = EARLY_START_K_PER_H * (start_s - wall_s) / HOUR_S
                low_c, high_c = max(low_c, next_low_c - slack_k), min(high_c, next_high_c + slack_k)
        return (low_c, high_c) if low_c < high_c else comfort.target_c

    def _adopt(self, model: RoomModel) -> None:
        lags_h = model.emitter_lags_h
        slow = [actuator for actuator in self.room.actuators if lags_h.get(actuator.name)]
        self._model, self._space = model, state_space(model.dynamics, tuple(lags_h[it.name] for it in slow))
        self._inputs = [
            (it, 1 + slow.index(it) if it in slow else 0, model.effects_k_per_h[it.name])
            for it in self.room.actuators
        ]
        if len(self._state_k) != EMITTERS + len(slow):
            kept_k = self._state_k[:EMITTERS]
            self._state_k = np.pad(kept_k, (0, EMITTERS + len(slow) - len(kept_k)))

    def _rank(self, model: RoomModel, wall_s: float) -> None:
        """The first stage in each direction is the one that an installer would find the cheapest."""

        def cost_per_k(actuator: ActuatorState) -> float:
            cost_per_h = self._usual_cost_per_h(actuator, wall_s)
            if source := actuator.source:
                cost_per_h += self._usual_cost_per_h(source, wall_s) / len(source.valves)
            return cost_per_h / max(abs(model.effects_k_per_h[actuator.name]), _LEAST_EFFECT_K_PER_H)

        self._backups = set()
        for sign in (1, -1):
            stages = [actuator for actuator in self.room.actuators if actuator.sign == sign]
            if len(stages) > 1:
                self._backups.update(sorted(stages, key=cost_per_k)[1:])

    def _usual_cost_per_h(self, actuator: ActuatorState, wall_s: float) -> float:
        prices = self._knowledge.prices.timeline(actuator.spec.tariff, wall_s, wall_s + DAY_S)
        return actuator.spec.power_kw * sum(prices.at(wall_s + hour * HOUR_S) for hour in range(24)) / 24


def _modulates(actuator: ActuatorState) -> bool:
    """Switching such equipment on and off is not how it would be run, and would flatter Leapstat."""
    spec = actuator.spec
    return spec.level is not None or spec.modulates or spec.heat_pump
