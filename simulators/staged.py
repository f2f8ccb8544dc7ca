"""The real daemon, a real broker and a simulated building in one process, on a clock that waits for them.

A replan takes real time, and on a fast clock that would be many simulated minutes. So the clock stands
still until every message has arrived and every job has finished. A slow machine only takes longer.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from controller.devices.message import Message
from controller.service.daemon import Daemon, Settled
from controller.service.host.clock import SteppedClock
from controller.service.mqtt.link import Connection
from controller.site import Mqtt, Site, Web
from simulators.broker import HOST, EmbeddedBroker
from simulators.building import Building
from simulators.devices import Fleet
from simulators.plants import Plant

_PATIENCE_S = 120.0


class StageError(RuntimeError):
    """The daemon has stopped, or messages between it and the devices were lost."""


class Stage:
    """Made by `open_stage`."""

    def __init__(
        self, plant: Plant, daemon: Daemon, thread: threading.Thread, clock: SteppedClock, wire: Connection
    ) -> None:
        self.building, self.daemon = Building(plant), daemon
        self._thread, self._clock, self._connection = thread, clock, wire
        self._fleet = Fleet(self.building)
        self._sent = self._heard = 0
        wire.subscribe(self._fleet.command_topics)
        wire.confirm()
        thread.start()
        self._exchange([])
        self.settled = self._exchange([*self._fleet.announce(), *self._fleet.advance(plant.wall_s)])

    def run(self, duration_s: float) -> None:
        end_s = self.building.wall_s + duration_s
        while self.building.wall_s < end_s:
            wall_s = min(end_s, self._fleet.next_report_s, self.settled.next_wake_wall_s)
            reports = self._fleet.advance(wall_s)
            self._clock.set(wall_s)
            self.settled = self._exchange(reports)

    def _exchange(self, reports: list[Message]) -> Settled:
        """Publish the reports, and answer commands until neither side has more to say."""
        deadline_s = time.monotonic() + _PATIENCE_S
        self._publish(reports)
        while self._thread.is_alive() and time.monotonic() < deadline_s:
            settled = self.daemon.settle(self._sent, 1.0)
            if settled and self._heard >= settled.published:
                self._obey(timeout_s=0)  # It also keeps the connection alive.
                return settled
            self._obey(timeout_s=0.2 if settled else 0)
        raise StageError(
            "the daemon does not answer" if self._thread.is_alive() else "the daemon has stopped"
        )

    def _obey(self, timeout_s: float) -> None:
        for message in self._connection.poll(timeout_s):
            if not message.retain:
                self._heard += 1
                self._publish(self._fleet.receive(message))

    def _publish(self, messages: list[Message]) -> None:
        self._connection.publish(messages)
        self._sent += len(messages)


@contextmanager
def open_stage(plant: Plant, web_port: int = 0) -> Iterator[Stage]:
    """Everything is on loopback, whatever broker and page the plant's site names. Port 0 is any free one."""
    with EmbeddedBroker() as broker:
        site = _on_loopback(plant.site, broker.port, web_port)
        clock = SteppedClock(plant.wall_s)
        daemon = Daemon(site, None, clock=clock)
        thread = threading.Thread(target=daemon.run, name="daemon", daemon=True)
        with Connection(site.mqtt) as connection:
            try:
                yield Stage(plant, daemon, thread, clock, connection)
            finally:
                if thread.is_alive():
                    daemon.stop()
                    thread.join(_PATIENCE_S)


def _on_loopback(site: Site, broker_port: int, web_port: int) -> Site:
    web = Web().model_copy(update={"port": web_port})
    return site.model_copy(update={"mqtt": Mqtt(host=HOST, port=broker_port), "web": web})
