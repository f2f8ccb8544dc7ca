"""Notices a temperature that runs away although everything that could drive it has been told to stop.

It is written for heating. For cooling the caller negates the temperatures.

Sun, cooking and a floor's stored heat also warm an idle room, so the watch goes by stages, and the harmless
step comes first:

    calm       Nothing is amiss.
    suspected  The room has climbed well past its band. The heaters are shut in the strongest safe way,
               which costs nothing in a room that is too warm. No fault is shown.
    on trial   The room turned back, so the shut is lifted. If it now climbs again, the shut was what
               stopped it, and the ordinary OFF is proved to have no effect. The same holds if the room
               is suspected again that day, straight after another run.
    alarm      That was proved, or the room has climbed further or for longer than chance gains explain.
               A fault is shown, and the heaters stay shut until the room is back. If it still does not
               turn, their sources are stopped as well.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from controller.site.units import HOUR_S

_STEP_K, _FEWEST_STEPS, _LEAST_GAIN_K = 0.2, 3, 1.5
"""A climb takes several steps, so that one wild reading or a moved sensor is not one."""
_STILL_CLIMBING_S = 1.5 * HOUR_S
"""Some sensors report only hourly."""
_TURNED_K = 0.3
FOLLOWS_A_RUN_S = HOUR_S
_CLIMB_ENDED_K = 1.0
"""Heat through a stuck valve comes and goes with its source, so a climb survives a smaller fall than this."""
_JUMP_K = 5.0
_SUSPECTED_AFTER_S = 0.5 * HOUR_S
_EXTREME = 1.6
"""At this multiple of the alarm's distance, neither sun nor cooking is taken to be the cause."""
_OUTLASTS_THE_SUN_S = 10 * HOUR_S
_TRIAL_S, _CLIMBS_AGAIN_K = 1.5 * HOUR_S, 0.5
_SAME_DAY_S = 16 * HOUR_S
"""Too soon for the next day's sun."""
_DISTRUSTED_FOR_S = 24 * HOUR_S
_STOP_SOURCE_AFTER_S = 20 * 60.0
_TRY_SOURCE_AGAIN_K = 2.0
"""A source that was cleared is stopped again after this much more climbing, in case the heat only lagged."""


class Tolerance(NamedTuple):
    """How far past the edge each stage begins and an alarm ends, and how soon."""

    suspected_k: float
    alarm_k: float
    back_k: float
    alarm_after_s: float
    """How long it must have been past the edge for an alarm."""
    source_cleared_after_s: float
    """If it is still climbing this long after its source was stopped, the source is not the cause."""
    never_chance_c: float = math.inf
    """The alarm waits no longer than this temperature, if that is at least `alarm_k` past the edge."""
    may_stop_source: bool = True


class Doubt(Enum):
    """What else could account for a climb."""

    NONE = auto()
    SUN = auto()
    """Sunshine or a slow floor's stored heat could, so the alarm waits for a longer climb."""
    EXPLAINED = auto()
    """The weather does, or the heaters have had no supply."""


class _Stage(Enum):
    CALM = auto()
    SUSPECTED = auto()
    ON_TRIAL = auto()
    ALARM = auto()


class Climb:
    """The rise since the temperature was last at a low point."""

    def __init__(self, temp_c: float, mono_s: float) -> None:
        self._temp_c = self._low_c = self._peak_c = self._step_c = temp_c
        self.began_s = self._stepped_s = mono_s
        self._steps = 0

    @property
    def rate_k_per_h(self) -> float:
        return (self._step_c - self._low_c) * HOUR_S / max(self._stepped_s - self.began_s, 1.0)

    @property
    def gain_k(self) -> float:
        return self._peak_c - self._low_c

    @property
    def is_real(self) -> bool:
        return self._steps >= _FEWEST_STEPS and self.gain_k >= _LEAST_GAIN_K

    def continues(self, mono_s: float) -> bool:
        has_turned = self._temp_c <= self._peak_c - _TURNED_K
        return self.is_real and not has_turned and mono_s <= self._stepped_s + _STILL_CLIMBING_S

    def rose_since(self, mono_s: float) -> bool:
        return self._steps > 0 and self._stepped_s > mono_s

    def is_ended_by(self, temp_c: float, mono_s: float) -> bool:
        fell = temp_c <= max(self._low_c, self._peak_c - _CLIMB_ENDED_K)
        petered_out = not self.is_real and mono_s > self._stepped_s + _STILL_CLIMBING_S
        return fell or petered_out or temp_c > self._temp_c + _JUMP_K

    def add(self, temp_c: float, mono_s: float) -> None:
        self._temp_c, self._peak_c = temp_c, max(self._peak_c, temp_c)
        if temp_c >= self._step_c + _STEP_K:
            self._step_c, self._stepped_s, self._steps = temp_c, mono_s, self._steps + 1


class RunawayWatch:
    def __init__(self, tolerance: Tolerance, can_shut_harder: bool, alarmed: bool, mono_s: float) -> None:
        self._tolerance, self._can_shut_harder = tolerance, can_shut_harder
        self._stage, self._stage_s = _Stage.ALARM if alarmed else _Stage.CALM, mono_s
        self.climb: Climb | None = None
        self._beyond_since_s = self._well_beyond_since_s = math.inf
        self._lowest_c = self._highest_c = 0.0
        """The extremes since the stage began."""
        self._tried_s = self._driven_s = self._distrusted_until_s = -math.inf
        self.distrusts_off = False
        """Whether the ordinary OFF was lately proved to have no effect, so that every stop is a shut."""
        self._lag_s = 0.0
        """How much longer a slow emitter takes to show that its heat has stopped."""
        self._source_stopped_s = math.inf
        self._source_cleared_to_c = -math.inf

    @property
    def alarmed(self) -> bool:
        return self._stage is _Stage.ALARM

    @property
    def shuts(self) -> bool:
        return self._stage in (_Stage.SUSPECTED, _Stage.ALARM) or self.distrusts_off

    @property
    def stops_source(self) -> bool:
        return self._source_stopped_s < math.inf

    def reset(self, mono_s: float) -> None:
        """Drop the evidence so far: there is no temperature, or the room is being driven on purpose."""
        self._enter(_Stage.CALM, 0.0, mono_s)
        self._driven_s = mono_s
        self.climb, self._beyond_since_s, self._well_beyond_since_s = None, math.inf, math.inf
        self.distrusts_off = mono_s < self._distrusted_until_s

    def update(self, temp_c: float, edge_c: float, doubt: Doubt, mono_s: float, lag_s: float = 0.0) -> None:
        self._lag_s = lag_s
        if self.climb is None or self.climb.is_ended_by(temp_c, mono_s):
            self.climb = Climb(temp_c, mono_s)
        climb = self.climb
        climb.add(temp_c, mono_s)
        beyond_k = temp_c - edge_c
        self._beyond_since_s = min(self._beyond_since_s, mono_s) if beyond_k > 0 else math.inf
        well_beyond = beyond_k >= self._tolerance.suspected_k
        self._well_beyond_since_s = min(self._well_beyond_since_s, mono_s) if well_beyond else math.inf
        self._lowest_c, self._highest_c = min(self._lowest_c, temp_c), max(self._highest_c, temp_c)
        stage = self._next_stage(climb, temp_c, beyond_k, doubt, mono_s)
        if stage is not self._stage:
            after_a_run = self._tried_s < self._driven_s and climb.began_s < self._driven_s + FOLLOWS_A_RUN_S
            again = stage is _Stage.SUSPECTED and after_a_run and mono_s < self._tried_s + _SAME_DAY_S
            if again or (self._stage is _Stage.ON_TRIAL and stage is _Stage.ALARM):
                stage, self._distrusted_until_s = _Stage.ALARM, mono_s + _DISTRUSTED_FOR_S
            elif stage is _Stage.ON_TRIAL:
                self._tried_s = mono_s
            self._enter(stage, temp_c, mono_s)
        self.distrusts_off = mono_s < self._distrusted_until_s
        if self.alarmed and self._tolerance.may_stop_source:
            self._judge_source(climb, temp_c, beyond_k, mono_s)

    def _next_stage(
        self, climb: Climb, temp_c: float, beyond_k: float, doubt: Doubt, mono_s: float
    ) -> _Stage:
        stage, tolerance = self._stage, self._tolerance
        if beyond_k <= tolerance.back_k:
            return _Stage.CALM
        if stage is _Stage.ON_TRIAL:
            if temp_c >= self._lowest_c + _CLIMBS_AGAIN_K:
                return _Stage.ALARM
            return stage if mono_s < self._stage_s + _TRIAL_S else _Stage.CALM
        unexplained = doubt is not Doubt.EXPLAINED
        if unexplained and self._is_beyond_chance(climb, temp_c, beyond_k, doubt, mono_s):
            return _Stage.ALARM
        if stage is _Stage.SUSPECTED and temp_c <= self._highest_c - _TURNED_K:
            return _Stage.ON_TRIAL if self._can_shut_harder else _Stage.CALM
        if stage is _Stage.CALM and unexplained and climb.continues(mono_s):
            long_enough = mono_s >= self._beyond_since_s + _SUSPECTED_AFTER_S
            return _Stage.SUSPECTED if long_enough and beyond_k >= tolerance.suspected_k else stage
        return stage

    def _is_beyond_chance(
        self, climb: Climb, temp_c: float, beyond_k: float, doubt: Doubt, mono_s: float
    ) -> bool:
        if climb.is_real and mono_s >= self._well_beyond_since_s + _OUTLASTS_THE_SUN_S + self._lag_s:
            return True
        beyond_s, tolerance = mono_s - self._beyond_since_s, self._tolerance
        far = beyond_k >= tolerance.alarm_k and beyond_s >= tolerance.alarm_after_s and doubt is Doubt.NONE
        extreme_k = tolerance.alarm_k * (1 if temp_c >= tolerance.never_chance_c else _EXTREME)
        extreme = beyond_k >= extreme_k and beyond_s >= _SUSPECTED_AFTER_S
        return (far or extreme) and climb.continues(mono_s)

    def _judge_source(self, climb: Climb, temp_c: float, beyond_k: float, mono_s: float) -> None:
        """Other rooms lose their heat with the source, so it is stopped only while that is seen to matter."""
        tolerance, has_turned = self._tolerance, temp_c <= self._highest_c - _TURNED_K
        cleared_s = self._source_stopped_s + tolerance.source_cleared_after_s + self._lag_s
        if not self.stops_source:
            shut_failed = mono_s >= self._stage_s + _STOP_SOURCE_AFTER_S and not has_turned
            if shut_failed and beyond_k >= tolerance.alarm_k and temp_c > self._source_cleared_to_c:
                self._source_stopped_s = mono_s
        elif beyond_k < tolerance.suspected_k:
            self._source_stopped_s, self._highest_c = math.inf, temp_c
        elif not has_turned and climb.rose_since(cleared_s):
            self._source_stopped_s, self._source_cleared_to_c = math.inf, temp_c + _TRY_SOURCE_AGAIN_K

    def _enter(self, stage: _Stage, temp_c: float, mono_s: float) -> None:
        self._stage, self._stage_s, self._lowest_c, self._highest_c = stage, mono_s, temp_c, temp_c
        self._source_stopped_s, self._source_cleared_to_c = math.inf, -math.inf
