"""Keeps a group's accounts in step with its meters, and says when their figures are worth showing."""

import math
from collections.abc import Iterable

from controller.control._accounts import Accounts
from controller.control._actuator import ActuatorState
from controller.control._outbox import Outbox
from controller.control._time import Agenda, Moment
from controller.control.events import MeterReading
from controller.control.status import Fault
from controller.thermal.estimator import Estimator

_SETTLE_EVERY_S = 300.0
_WORTH_SHOWING_SHARE, _WORTH_SHOWING_KW = 0.2, 0.1
"""A meter may report every second. A smaller change than this waits for the next settlement."""


class Metering:
    def __init__(
        self,
        accounts: Accounts,
        actuators: Iterable[ActuatorState],
        estimator: Estimator,
        agenda: Agenda,
        outbox: Outbox,
    ) -> None:
        self._accounts, self._estimator, self._agenda, self._outbox = accounts, estimator, agenda, outbox
        self._meters = {actuator: actuator.meter for actuator in actuators if actuator.meter}
        self._shown: dict[ActuatorState, tuple[float, tuple[Fault, ...]]] = {}
        self._unshown_rooms: set[str] = set()

    def settle(self, now: Moment) -> None:
        self._outbox.show(sorted(self._accounts.settle(now) | self._unshown_rooms))
        self._unshown_rooms.clear()
        self._measure(now)

    def hear(self, actuator: ActuatorState, reading: MeterReading, now: Moment) -> None:
        meter = self._meters.get(actuator)
        if meter is None or reading.retained:
            return
        meter.hear(reading.power_kw, now.mono_s)
        if meter.power_kw is not None:
            self._estimator.observe_power(actuator.name, now.wall_s, meter.power_kw)
        self._unshown_rooms |= self._accounts.settle(now)
        moment = Moment(now)
        self._measure(moment)
        self._agenda.book_by(self.settle, moment.wake_s)

    def _measure(self, now: Moment) -> None:
        accounts = self._accounts
        accounts.measure(now)
        if accounts.running or accounts.draws:
            now.wake_in(_SETTLE_EVERY_S)
        for actuator, meter in self._meters.items():
            power_kw = accounts.draws[actuator].power_kw if actuator in accounts.draws else 0.0
            faults, (shown_kw, shown_faults) = (
                tuple(meter.faults(actuator.name)),
                self._shown.get(actuator, (0.0, ())),
            )
            similar = math.isclose(
                power_kw, shown_kw, rel_tol=_WORTH_SHOWING_SHARE, abs_tol=_WORTH_SHOWING_KW
            )
            if faults != shown_faults or not similar:
                self._shown[actuator] = (power_kw, faults)
                self._outbox.show(actuator.rooms_reached)
