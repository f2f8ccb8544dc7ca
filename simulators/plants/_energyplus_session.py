"""EnergyPlus, a minute at a time. It insists on calling us, so it waits in a callback on a thread."""

import threading
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any

from pyenergyplus.api import EnergyPlusAPI
from pyenergyplus.dataset import ref_models, weather_files

from simulators.plants._office_model import ZONES, emitter_name, without_hvac

_VARIABLES = (
    *(("Zone Mean Air Temperature", zone.name) for zone in ZONES),
    ("Site Outdoor Air Drybulb Temperature", "Environment"),
)


class Session:
    """`temps_c` holds each zone's air and then the outdoor air."""

    def __init__(self, first_day: date) -> None:
        self._api = EnergyPlusAPI()
        self._orders: SimpleQueue[Sequence[float] | None] = SimpleQueue()
        self._answers: SimpleQueue[list[float] | Exception] = SimpleQueue()
        self._thermometers: list[int] = []
        self._emitters: list[int] = []
        self._ending = False
        self._thread = threading.Thread(target=self._run, args=(first_day,), name="energyplus", daemon=True)
        self._thread.start()
        self._await_answer()

    def step(self, heat_w: Sequence[float]) -> None:
        """Put this much heat into each zone's air for a minute."""
        self._orders.put(heat_w)
        self._await_answer()

    def close(self) -> None:
        self._orders.put(None)
        self._thread.join()

    def _await_answer(self) -> None:
        answer = self._answers.get()
        if isinstance(answer, Exception):
            self._answers.put(answer)  # No other will come.
            raise answer
        self.temps_c = answer

    def _run(self, first_day: date) -> None:
        try:
            with TemporaryDirectory(prefix="leapstat-energyplus-") as folder:
                errors = self._simulate(Path(folder), first_day)
            raise RuntimeError(f"EnergyPlus has stopped: {errors[-1500:]}")
        except Exception as error:
            self._answers.put(error)

    def _simulate(self, folder: Path, first_day: date) -> str:
        model = folder / "office.idf"
        model.write_text(without_hvac(Path(ref_models["small_office"]).read_text("latin-1"), first_day))
        api, state = self._api, self._api.state_manager.new_state()
        api.runtime.set_console_output_status(state, False)
        for variable, key in _VARIABLES:
            api.exchange.request_variable(state, variable, key)
        api.runtime.callback_end_zone_timestep_after_zone_reporting(state, self._after_minute)
        api.runtime.run_energyplus(
            state, ["-w", weather_files["usa_il_chicago"], "-d", str(folder), str(model)]
        )
        api.state_manager.delete_state(state)
        return (folder / "eplusout.err").read_text("latin-1")

    def _after_minute(self, state: Any) -> None:
        exchange = self._api.exchange
        if self._ending or exchange.warmup_flag(state) or not exchange.api_data_fully_ready(state):
            return
        try:
            self._ending = not self._trade(state)
        except Exception as error:  # ctypes would print it and carry on.
            self._answers.put(error)
            self._ending = True
        if self._ending:
            self._api.runtime.stop_simulation(state)

    def _trade(self, state: Any) -> bool:
        """Hand over the temperatures and take the next minute's heat. False if no more is coming."""
        exchange = self._api.exchange
        if not self._emitters:
            self._thermometers = [exchange.get_variable_handle(state, *variable) for variable in _VARIABLES]
            self._emitters = [
                exchange.get_actuator_handle(state, "OtherEquipment", "Power Level", emitter_name(zone))
                for zone in ZONES
            ]
            if min(self._thermometers + self._emitters) < 0:
                raise RuntimeError("this EnergyPlus does not have the small office's zones")
        self._answers.put([exchange.get_variable_value(state, handle) for handle in self._thermometers])
        heat_w = self._orders.get()
        if heat_w is None:
            return False
        for handle, watts in zip(self._emitters, heat_w, strict=True):
            exchange.set_actuator_value(state, handle, watts)
        return True
