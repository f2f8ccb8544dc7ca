"""Leapstat beside a timer, in NREL's OCHRE house, whose physics nobody here wrote.

This runs in OCHRE's own environment, and reaches Leapstat only through `leapstat replay`. The house is its
example 0112631 in Denver, with a variable-speed heat pump of 9 kW and its backup heater locked out.
"""

import argparse
import contextlib
import io
import json
import math
import subprocess
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from ochre import Dwelling
from ochre.utils import default_input_path

SITE_FILE = Path(__file__).with_name("site.toml")
SITE = tomllib.loads(SITE_FILE.read_text("utf-8"))
INPUTS = Path(default_input_path)
STEP = timedelta(minutes=5)
STEP_H = STEP / timedelta(hours=1)
EPSILON_K = 0.2
OUTSIDE_LIMIT_KH, BEYOND_LIMIT_KH = 0.15, 0.05
HEAT_PUMP = {
    "CompressorType": "variable speed",
    "AnnualHeatingEfficiency/Value": "10.0",  # HSPF
    "AnnualCoolingEfficiency/Value": "22.0",  # SEER
}


class Readings(NamedTuple):
    at: datetime
    room_c: float
    outdoor_c: float
    power_kw: float
    forecast: Callable[[], list[tuple[datetime, float]]]


Controller = Callable[[Readings], float | None]
"""Gives the setpoint for the next step, or None for off."""


@dataclass
class Result:
    cost: float = 0.0
    energy_kwh: float = 0.0
    heat_kwh: float = 0.0
    changes: int = 0
    outside_kh: float = 0.0
    """Below the band, for each day from the second. The house has no cooling, so above is not counted."""
    beyond_kh: float = 0.0


def scheduled(table: dict[str, Any], key: str, at: datetime) -> Any:
    periods = (period for period in table["schedule"] if period["from"] <= f"{at:%H:%M}" < period["to"])
    return next(periods, table)[key]


def low_c(at: datetime) -> float:
    return scheduled(SITE["rooms"]["house"], "band", at)[0]


def price(at: datetime) -> float:
    return scheduled(SITE["tariffs"]["electricity"], "price", at)


@dataclass(frozen=True)
class Timer:
    """A setpoint on the band's low edge, which climbs before morning and while power is cheap."""

    early_h: float = 2.0
    boost_k: float = 0.0

    def __call__(self, readings: Readings) -> float:
        at, steps = readings.at, round(self.early_h / STEP_H)
        now_c = low_c(at)
        ramp_c = max(
            now_c + (low_c(at + n * STEP) - now_c) * (1 - (n - 1) / steps) for n in range(1, steps + 1)
        )
        # The boost builds up through the cheap hours, so that the pump need not run flat out.
        cheap = [price(at - n * STEP) < SITE["tariffs"]["electricity"]["price"] for n in range(72)]
        boosted_c = now_c + self.boost_k * sum(cheap) / len(cheap) * cheap[0]
        return math.ceil(2 * max(ramp_c, boosted_c)) / 2


class Replay:
    """Leapstat, and the MQTT side of the heat pump."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process, self._on, self._setpoint_c = process, False, None
        self._started = False

    def __call__(self, readings: Readings) -> float | None:
        messages = [
            ("outdoor/temperature", f"{readings.outdoor_c:.1f}"),
            ("heat_pump/power", f"{readings.power_kw:.3f}"),
            ("house/temperature", f"{readings.room_c:.1f}"),
        ]
        if readings.at.minute == 0:
            rows = [{"datetime": f"{at:%FT%T}", "temperature": round(c)} for at, c in readings.forecast()]
            messages.insert(0, ("outdoor/forecast", json.dumps({"forecast": rows})))
        if not self._started:
            self._started = True
            messages.insert(0, ("heat_pump/state", "OFF"))
        while messages:
            for sent in self._exchange(readings.at, *messages.pop(0)):
                if sent["topic"] == "heat_pump/set":
                    self._on = sent["payload"] == "ON"
                    messages.append(("heat_pump/state", sent["payload"]))
                elif sent["topic"] == "heat_pump/target/set":
                    self._setpoint_c = float(sent["payload"])
        return self._setpoint_c if self._on else None

    def _exchange(self, at: datetime, topic: str, payload: str) -> list[dict[str, Any]]:
        line = json.dumps({"at": f"{at:%FT%T}", "topic": topic, "payload": payload})
        print(line, file=self._process.stdin, flush=True)
        if not (answer := self._process.stdout.readline()):
            raise SystemExit("leapstat replay ended early.")
        return json.loads(answer)


@contextlib.contextmanager
def leapstat(command: str) -> Iterator[Replay]:
    arguments = [command, "replay", "--config", str(SITE_FILE)]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Replay(process)


def write_house(folder: Path) -> Path:
    tree = ElementTree.parse(INPUTS / "Input Files" / "bldg0112631-up11.xml")
    ElementTree.register_namespace("", tree.getroot().tag[1:].partition("}")[0])
    for path, value in HEAT_PUMP.items():
        tree.find(".//{*}HeatPump/{*}" + path.replace("/", "/{*}")).text = value
    tree.write(folder / "house.xml", encoding="utf-8")
    return folder / "house.xml"


def run(house: Path, start: datetime, days: int, controller: Controller) -> Result:
    dwelling = Dwelling(
        start_time=start,
        time_res=STEP,
        duration=timedelta(days + 2),  # The forecast looks beyond the end.
        initialization_time=timedelta(1),
        hpxml_file=str(house),
        hpxml_schedule_file=str(INPUTS / "Input Files" / "bldg0112631_schedule.csv"),
        weather_file=str(INPUTS / "Weather" / "USA_CO_Denver.Intl.AP.725650_TMY3.epw"),
        verbosity=4,
        save_results=False,
        seed=1,
    )
    weather_c, air = dwelling.envelope.schedule["Ambient Dry Bulb (C)"], dwelling.envelope.indoor_zone
    result, power_kw, last_c = Result(), 0.0, None
    for step in range(round(24 * days / STEP_H)):
        at = start + step * STEP

        def forecast(at: datetime = at) -> list[tuple[datetime, float]]:
            return list(weather_c[at : at + timedelta(hours=36) : round(1 / STEP_H)].items())

        setpoint_c = controller(Readings(at, air.temperature, weather_c[at], power_kw, forecast))
        heating = {"Load Fraction": 0} if setpoint_c is None else {"Setpoint": setpoint_c}
        heating["Max ER Capacity Fraction"] = 0
        status = dwelling.update({"HVAC Heating": heating, "HVAC Cooling": {"Setpoint": 40}})
        power_kw = status["HVAC Heating Electric Power (kW)"]
        result.cost += power_kw * STEP_H * price(at)
        result.energy_kwh += power_kw * STEP_H
        result.heat_kwh += status["HVAC Heating Delivered (W)"] / 1000 * STEP_H
        result.changes += setpoint_c not in (None, last_c)
        last_c = setpoint_c or last_c
        if at - start >= timedelta(1):
            short_k = low_c(at + STEP) - air.temperature
            result.outside_kh += max(0.0, short_k) * STEP_H / (days - 1)
            result.beyond_kh += max(0.0, short_k - EPSILON_K) * STEP_H / (days - 1)
    return result


def compare(house: Path, start: datetime, days: int, command: str, tune: bool) -> None:
    def quietly(controller: Controller) -> Result:
        with contextlib.redirect_stdout(io.StringIO()):
            return run(house, start, days, controller)

    with leapstat(command) as replay:
        ours = quietly(replay)
    limits_kh = max(OUTSIDE_LIMIT_KH, ours.outside_kh), max(BEYOND_LIMIT_KH, ours.beyond_kh)

    def rank(timer: Timer) -> tuple[float, float]:
        result = timers[timer]
        return max(1.0, result.outside_kh / limits_kh[0], result.beyond_kh / limits_kh[1]), result.cost

    grid = product((2.0, 5.0), (0.0, 2.5, 4.0, 5.5, 7.0)) if tune else ()
    timers = {timer: quietly(timer) for timer in {Timer(), *(Timer(*setting) for setting in grid)}}
    best = min(timers, key=rank)
    rows = {"leapstat": ours, "timer": timers[Timer()]} | ({"tuned": timers[best]} if tune else {})
    for name, result in rows.items():
        print(
            f"{start:%d %b} {name:10} {result.cost:7.2f} {ours.cost / result.cost:9.3f} "
            f"{result.energy_kwh:5.0f} {result.heat_kwh / result.energy_kwh:5.2f} "
            f"{result.changes / days:7.1f} {result.outside_kh:7.3f} {result.beyond_kh:8.3f}",
            flush=True,
        )
    if tune:
        print(f"       (tuned: early start {best.early_h:g} h, boost {best.boost_k:g} K)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weeks", nargs="*", default=["01-15", "03-05"], help="first days, as MM-DD")
    parser.add_argument("--days", type=int, choices=range(2, 29), default=7, metavar="N")
    parser.add_argument("--leapstat", default="leapstat", help="the command")
    parser.add_argument("--no-tuning", action="store_true", help="leave out the timer tuned in hindsight")
    options = parser.parse_args()
    print("COP: of the heat that reaches the rooms. changes: of setpoint, a day. below, beyond ε: K·h a day.")
    print("ratio: Leapstat's cost over this controller's.")
    print("from   controller    cost     ratio   kWh   COP changes   below beyond ε")
    with tempfile.TemporaryDirectory() as folder:
        house = write_house(Path(folder))
        for week in options.weeks:
            start = datetime.fromisoformat(f"2018-{week}")
            compare(house, start, options.days, options.leapstat, not options.no_tuning)


if __name__ == "__main__":
    main()
