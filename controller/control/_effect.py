"""Notices equipment that works as hard as it can and does not move its room, or its tank."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from controller.control._actuator import ActuatorState
from controller.control._progress import Progress
from controller.control._time import Moment
from controller.control._traits import LONGEST_PAUSE_S
from controller.control._unattended import has_rivals
from controller.site.units import DAY_S, HOUR_S

_NO_EFFECT_S = 90 * 60.0

_STALLED_AFTER_S, _RISE_K = 45 * 60.0, 0.5
_REST_S, _MOST_RESTS = HOUR_S, 4
_CUTS_IN_AFTER_K = 3.0
"""A tank's own thermostat is taken to close again after a fall of this much."""
_CONFIRMING_STALLS = 2
"""One stall proves little: a sensor that is high in a tank may not move while the bottom is being heated."""
_BELOW_THE_SENSOR_KWH_PER_K, _MAINS_C, _USUAL_COP, _MOST_STALLS = 0.2, 10.0, 2.5, 5
"""Draws can leave some 170 litres of mains water below the sensor, which must be warmed before it moves."""
_BELOW_CUT_OUT_K, _CEILING_KEPT_S = 1.0, 3.0 * DAY_S


class RoomEffect:
    """Equipment has no effect if it strains for a long time while the room gets no nearer its band."""

    def __init__(self, lag_s: Callable[[ActuatorState], float]) -> None:
        self.missing = False
        self._lag_s, self._progress = lag_s, Progress()

    def strain_changed(self) -> None:
        self._progress.restart()

    def update(
        self, breach: int, temp_c: float | None, working: Sequence[ActuatorState], strained: bool, now: Moment
    ) -> None:
        if not breach:
            self.missing = False
            self._progress.restart()
            return
        if not working or breach != working[0].sign or temp_c is None:
            return
        if self._progress.note(breach, temp_c, now.mono_s):
            self.missing = False
        if strained:
            pauses = any(actuator.uses_heat_pump for actuator in working)
            wait_s = _NO_EFFECT_S + max(map(self._lag_s, working)) + pauses * LONGEST_PAUSE_S
            self.missing |= self._progress.has_stalled(wait_s, now)


class CutOuts:
    """A tank's heater *stalls* when its own thermostat opens, or when a heat pump can get no hotter.

    That is no fault unless the tank is cold. The heater is rested, which frees a shared compressor and leaves
    the work to any other heater. If every heater stalls repeatedly, plans stop aiming above that temperature.
    """

    def __init__(self, heaters: Sequence[ActuatorState], draw_k: float, mono_s: float) -> None:
        self._heaters, self._draw_k = heaters, draw_k
        self._straining: Sequence[ActuatorState] = ()
        self._updated_s, self._in_vain_s = mono_s, 0.0
        self._last_c = self._lowest_c = math.inf
        self._undrawn_c = -math.inf
        """The highest reading since the last draw. A slow draw takes several readings to show."""
        self._stalls: Counter[str] = Counter()
        """For each heater, since it last warmed the tank."""
        self._rests: dict[str, tuple[float, float]] = {}
        self._ceilings: dict[str, tuple[float, float]] = {}
        """Each holds when a heater stalled, and at what temperature."""
        self._is_cold = False

    @property
    def resting(self) -> frozenset[str]:
        return frozenset(self._rests)

    @property
    def all_resting(self) -> bool:
        return all(heater.name in self._rests for heater in self._heaters)

    @property
    def in_vain(self) -> list[str]:
        """The heaters that have repeatedly failed to bring a cold tank nearer its band."""
        heaters = self._heaters if self._is_cold else ()
        return [it.name for it in heaters if self._stalls[it.name] >= _stalls_of_a_fault(it, self._last_c)]

    @property
    def ceiling_c(self) -> float:
        """The most that is worth planning for."""
        stalls = (self._ceilings.get(heater.name, (0.0, math.inf)) for heater in self._heaters)
        return max((temp_c for _, temp_c in stalls), default=math.inf) - _BELOW_CUT_OUT_K

    def end_rests(self) -> None:
        self._rests, self._in_vain_s = {}, 0.0

    def update(self, straining: Sequence[ActuatorState], is_cold: bool, is_wanted: bool, now: Moment) -> None:
        """`is_cold` means below its own band, and `is_wanted` below what is asked for now."""
        self._count(now.mono_s)
        if set(straining) - set(self._straining) and self._straining:
            self._in_vain_s = 0.0  # Another heater has joined, and gets its own time.
        self._straining, self._is_cold = straining, is_cold
        for name, (stalled_s, _) in list(self._rests.items()):
            if now.reached(stalled_s + _REST_S * (1 if is_wanted else min(self._stalls[name], _MOST_RESTS))):
                del self._rests[name]
        self._ceilings = {
            name: stall for name, stall in self._ceilings.items() if now.mono_s < stall[0] + _CEILING_KEPT_S
        }

    def hear(self, temp_c: float, now: Moment) -> None:
        """Only a new reading can show a stall."""
        self._count(now.mono_s)
        drawn, rose = temp_c <= self._undrawn_c - self._draw_k, temp_c >= self._lowest_c + _RISE_K
        self._undrawn_c = temp_c if drawn else max(self._undrawn_c, temp_c)
        self._last_c, self._lowest_c = temp_c, temp_c if rose else min(self._lowest_c, temp_c)
        self._rests = {name: it for name, it in self._rests.items() if temp_c > it[1] - _CUTS_IN_AFTER_K}
        if drawn or rose:
            self._in_vain_s = 0.0
        for heater in self._straining if rose else ():
            del self._stalls[heater.name]
            if temp_c > self._ceilings.get(heater.name, (0.0, math.inf))[1] + _BELOW_CUT_OUT_K:
                del self._ceilings[heater.name]
        parts = [part for heater in self._straining for part in heater.with_source]
        if self._in_vain_s >= _STALLED_AFTER_S and all(part.free_at_s <= now.mono_s for part in parts):
            self._in_vain_s = 0.0
            for heater in self._straining:
                self._stall(heater, temp_c, now.mono_s)

    def _count(self, mono_s: float) -> None:
        self._in_vain_s += (mono_s - self._updated_s) * bool(self._straining)
        self._updated_s = mono_s

    def _stall(self, heater: ActuatorState, temp_c: float, mono_s: float) -> None:
        self._stalls[heater.name] += 1
        if not self._is_cold and self._stalls[heater.name] >= _CONFIRMING_STALLS:
            self._ceilings[heater.name] = (mono_s, temp_c)
        # A cold tank keeps a heater that is in nobody's way, and other rooms keep one that they share.
        if len(heater.rooms) == 1 and (has_rivals(heater) or not self._is_cold):
            self._rests[heater.name] = (mono_s, temp_c)


def _stalls_of_a_fault(heater: ActuatorState, temp_c: float) -> float:
    """As many as last long enough for the heater to have warmed the water below the sensor."""
    heat_kw = max(it.spec.power_kw * (_USUAL_COP if it.spec.heat_pump else 1) for it in heater.with_source)
    needed_s = HOUR_S * _BELOW_THE_SENSOR_KWH_PER_K * (temp_c - _MAINS_C) / heat_kw if heat_kw else math.inf
    return max(_CONFIRMING_STALLS, min(needed_s / _STALLED_AFTER_S, _MOST_STALLS))
