"""The closed loop in memory: the daemon's own engine on one side, simulated devices on the other."""

from collections import deque
from collections.abc import Iterable

from controller.control.events import Instant
from controller.control.status import SiteStatus
from controller.devices.message import Message
from controller.service.playback.lockstep import Lockstep
from simulators.building import Building
from simulators.devices import Fleet
from simulators.plants import Plant
from simulators.trace import Trace


class ClosedLoop:
    """Leapstat in charge of a plant. Messages take no time, and every switch happens at its instant."""

    def __init__(self, plant: Plant) -> None:
        self.building = Building(plant)
        self.lockstep = Lockstep(plant.site, plant.wall_s)
        self.published: dict[str, str] = {}
        """The last payload that Leapstat sent on each topic."""
        self._fleet = Fleet(self.building)
        self._exchange([*self._fleet.announce(), *self._fleet.advance(plant.wall_s)])

    @property
    def wall_s(self) -> float:
        return self.building.wall_s

    def run(self, duration_s: float) -> Trace:
        """Carry on for this long, and return the record of everything so far."""
        end_s = self.wall_s + duration_s
        while self.wall_s < end_s:
            wall_s = min(end_s, self._fleet.next_report_s, self.lockstep.next_wake_s)
            reports = self._fleet.advance(wall_s)
            self._exchange([*self._obey(self.lockstep.advance(wall_s)), *reports])
        return self.building.trace

    def send(self, topic: str, payload: str) -> None:
        """Publish something from outside, such as an override."""
        self._exchange([Message(topic, payload)])

    def status(self) -> SiteStatus:
        return self.lockstep.engine.supervisor.status(Instant(self.wall_s, self.wall_s))

    def _exchange(self, inbound: Iterable[Message]) -> None:
        waiting = deque(inbound)
        while waiting:
            waiting += self._obey(self.lockstep.deliver(self.wall_s, waiting.popleft()))

    def _obey(self, outbound: Iterable[tuple[float, Message]]) -> list[Message]:
        answers = []
        for _, message in outbound:
            self.published[message.topic] = message.payload
            answers += self._fleet.receive(message)
        return answers
