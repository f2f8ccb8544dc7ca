"""Learns how far a thermostat's own sensor is from the room's.

A radiator valve compares its setpoint with a sensor beside the hot radiator, which can read several kelvin
high, so it shuts while the room is still cold. If it reports that temperature, the offset is measured. If
not, the offset is inferred from a room that stops short although the thermostat is told to run: the setpoint
is pushed further on trial, and the push is kept only if the room then moves.
"""

import math

from controller.control._saved import SavedOffset

_LARGEST_K = 8.0
_IMPOSSIBLE_K = 20.0
_GROWS_IN_S, _SHRINKS_IN_S = 600.0, 3 * 3600.0
"""Time constants. What matters is the offset with the emitter hot, so the estimate follows the peaks."""
_WORTH_A_COMMAND_K = 1.0

_STALLED_AFTER_S, _PROGRESS_K = 30 * 60.0, 0.15
_PUSH_K = 3.0
_INFERENCE_HALF_LIFE_S = 14 * 24 * 3600.0
"""An inferred offset may be wrong, and nothing else would ever lower it."""


class SensorOffset:
    def __init__(self, sign: int, saved: SavedOffset, mono_s: float) -> None:
        self._sign = sign
        self._lead_k = max(-_LARGEST_K, min(sign * saved.offset_k, _LARGEST_K))
        """How far its sensor is ahead of the room, in the direction that it works in."""
        self._allowed_k = self._rounded_lead_k
        self._updated_s = mono_s
        self._unpaired_c: float | None = None
        self._measured = False
        self._trial_k = 0.0
        self._mark_c, self._mark_s = 0.0, math.inf
        """Where the room was when it last made progress in this run, and when."""

    @property
    def offset_k(self) -> float:
        """Its own reading less the room's temperature, while it works."""
        return self._sign * self._lead_k

    @property
    def allowance_k(self) -> float:
        """How much further to push its setpoint. It moves seldom, since each move is a command."""
        return self._allowed_k + self._trial_k

    def hear(self, own_c: float) -> None:
        self._unpaired_c = own_c

    def measure(self, room_c: float, working: bool, mono_s: float) -> None:
        """Compare its latest report, if that has not been used yet, with the room."""
        own_c, self._unpaired_c = self._unpaired_c, None
        if own_c is None or abs(own_c - room_c) > _IMPOSSIBLE_K:
            return
        lead_k = max(-_LARGEST_K, min(self._sign * (own_c - room_c), _LARGEST_K))
        elapsed_s, self._updated_s = mono_s - self._updated_s, mono_s
        if not self._measured and (lead_k > self._lead_k or self._lead_k == 0):
            self._lead_k = lead_k
        elif lead_k > self._lead_k:
            self._lead_k -= (lead_k - self._lead_k) * math.expm1(-elapsed_s / _GROWS_IN_S)
        elif working:
            self._lead_k -= (lead_k - self._lead_k) * math.expm1(-elapsed_s / _SHRINKS_IN_S)
        self._measured, self._trial_k = True, 0.0
        if self._lead_k >= self._allowed_k + _WORTH_A_COMMAND_K:
            self._allowed_k = self._rounded_lead_k

    def infer(self, room_c: float, should_gain: bool, mono_s: float) -> None:
        """Take a new reading of the room. `should_gain` says that the thermostat ought to be moving it."""
        if self._measured or not should_gain:
            self._mark_s = math.inf
            return
        if self._mark_s == math.inf:
            self._mark_c, self._mark_s = room_c, mono_s
        gain_k = self._sign * (room_c - self._mark_c)
        if gain_k >= _PROGRESS_K:
            if self._trial_k and mono_s <= self._mark_s + 2 * _STALLED_AFTER_S:
                self._lead_k = self._allowed_k = self.allowance_k
                self._trial_k = 0.0
            self._mark_c, self._mark_s = room_c, mono_s
        elif mono_s >= self._mark_s + _STALLED_AFTER_S and self.allowance_k < _LARGEST_K:
            self._trial_k = min(self._trial_k + _PUSH_K, _LARGEST_K - self._allowed_k)
            self._mark_c, self._mark_s = room_c, mono_s
        elif gain_k < 0:
            self._mark_c = room_c

    def rest(self, mono_s: float) -> None:
        """The thermostat is off, so the allowance can change without costing a command."""
        if not self._measured:
            self._lead_k *= 0.5 ** ((mono_s - self._updated_s) / _INFERENCE_HALF_LIFE_S)
            self._updated_s = mono_s
        self._allowed_k, self._trial_k, self._mark_s = self._rounded_lead_k, 0.0, math.inf

    def save(self) -> SavedOffset:
        return SavedOffset(offset_k=round(self.offset_k, 3))

    @property
    def _rounded_lead_k(self) -> float:
        """A sensor that lags the room only makes the thermostat run on, and it is switched off anyway."""
        return max(0.0, round(2 * self._lead_k) / 2)
