"""Reading-to-command latency through a broker, while the solver is idle and while it replans every room.

One extra room is tipped out of its band, one way and then the other. The time runs from publishing that
reading to hearing the command, so it includes the broker, and the write of the switch time to disk.
"""

import random
import statistics
import time
from contextlib import suppress
from itertools import cycle

import psutil

from controller.devices.message import Message
from controller.service.mqtt.link import Connection
from controller.site import Mqtt
from simulators.benchmarks._live import live_daemon
from simulators.broker import HOST

_READING_EVERY_S = 6.0
"""Ten times the usual rate, which is one reading a minute."""
_PROBE_EVERY_S = 0.25
_GIVE_UP_S = 30.0
_LONGEST_PHASE_S = 600.0
_ROOM = """
[rooms.{name}]
sensor = {{ topic = "{name}/temperature" }}
band = [20, 22]
[actuators.{name}_heater]
heats = ["{name}"]
command = {{ topic = "{name}/heater", on = "ON", off = "OFF" }}
start_cost = 0.02
tariff = "{tariff}"
"""
_TARIFFS = """
timezone = "UTC"
[control]
replan_every = "24h"
[tariffs.flat]
price = 0.3
[tariffs.live]
price = 0.3
topic = "prices"
"""


class _Traffic:
    """The sensors of every room, evenly staggered, and the probe."""

    def __init__(self, connection: Connection, rooms: list[str]) -> None:
        self._connection, self._rooms = connection, cycle(rooms)
        self._gap_s = _READING_EVERY_S / len(rooms)
        self._next_s = time.monotonic()
        self._noise = random.Random(1)
        self._probes = cycle([("19", "ON"), ("23", "OFF")])

    def pause(self) -> None:
        self.wait(_PROBE_EVERY_S * self._noise.uniform(0.5, 1.5))

    def change_prices(self) -> None:
        """A new price makes every room but the probe replan."""
        self._connection.publish([Message("prices", f"{self._noise.uniform(0.1, 0.5):.3f}")])

    def probe(self) -> float:
        reading, command = next(self._probes)
        began_s = time.monotonic()
        self._connection.publish([Message("probe/temperature", reading)])
        if not self.wait(_GIVE_UP_S, until=Message("probe/heater", command)):
            raise RuntimeError("the daemon did not answer a reading")
        return time.monotonic() - began_s

    def wait(self, seconds: float, until: Message | None = None) -> bool:
        end_s = time.monotonic() + seconds
        while (now_s := time.monotonic()) < end_s:
            if now_s >= self._next_s:
                self._next_s += self._gap_s
                reading = f"{self._noise.gauss(21, 0.02):.2f}"
                self._connection.publish([Message(f"{next(self._rooms)}/temperature", reading)])
            if until in self._connection.poll(min(self._next_s, end_s) - now_s):
                return True
        return False


def run(quick: bool = False) -> None:
    count, samples = (20, 10) if quick else (200, 150)
    rooms = [f"room{number}" for number in range(count)]
    tables = [_ROOM.format(name=name, tariff="live") for name in rooms]
    site_text = "".join([_TARIFFS, _ROOM.format(name="probe", tariff="flat"), *tables])
    with live_daemon(site_text) as live, Connection(Mqtt(host=HOST, port=live.port)) as connection:
        connection.subscribe(["leapstat/status", "probe/heater"])
        traffic = _Traffic(connection, rooms)
        traffic.wait(_GIVE_UP_S, until=Message("leapstat/status", "online"))
        traffic.wait(2 * _READING_EVERY_S)
        latencies_s = {
            "idle": _sample(traffic, live.pid, samples, solving=False),
            "replanning": _sample(traffic, live.pid, samples, solving=True),
        }
    print(f"{count} rooms, {count / _READING_EVERY_S:.0f} readings a second, {samples} probes for each row.")
    print(f"{'solver':11} {'median ms':>10} {'95% ms':>8} {'worst ms':>9} {'median / idle':>14}")
    for name, times_s in latencies_s.items():
        median_s, high_s = statistics.median(times_s), sorted(times_s)[int(0.95 * len(times_s))]
        ratio = median_s / statistics.median(latencies_s["idle"])
        print(f"{name:11} {median_s * 1e3:10.1f} {high_s * 1e3:8.1f} {max(times_s) * 1e3:9.1f} {ratio:14.2f}")


def _sample(traffic: _Traffic, pid: int, samples: int, *, solving: bool) -> list[float]:
    """Keep only the probes that began with the solver in the wanted state."""
    latencies_s: list[float] = []
    deadline_s = time.monotonic() + _LONGEST_PHASE_S
    while len(latencies_s) < samples:
        if time.monotonic() > deadline_s:
            raise RuntimeError(f"the solver was too seldom {'busy' if solving else 'idle'}")
        traffic.pause()
        if _is_solving(pid) == solving:
            latencies_s.append(traffic.probe())
        elif solving:
            traffic.change_prices()
    return latencies_s


def _is_solving(pid: int) -> bool:
    with suppress(psutil.NoSuchProcess):
        return any(child.status() == psutil.STATUS_RUNNING for child in psutil.Process(pid).children())
    return False


if __name__ == "__main__":
    run()
