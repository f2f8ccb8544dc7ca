"""What a plant adds to `Plant` if its equipment takes levels, and so does not always draw `power_kw`."""

from abc import ABC, abstractmethod

from controller.site import Site


class ModulatingPlant(ABC):
    step_s: float

    def __init__(self, site: Site) -> None:
        self.levels: dict[str, float] = {}
        """Each actuator's level, the index of its stage, or the setpoint that it holds, in °C."""
        self.meters_kw: dict[str, float] = {}
        """What a meter on each actuator reads now. One that is left out draws nothing."""
        self.drawn_kwh = dict.fromkeys(site.actuators, 0.0)
        """So far. Hot water that the site file does not name is left out, since no controller decides it."""
        self.unseen_kw = 0.0
        """What is drawn for that hot water now."""
        self.compressor_starts: dict[str, int] = {}
        """So far, with those of its own cycling, for each actuator that has a compressor."""
        self.compressor_drawn_kwh = self.compressor_output_kwh = 0.0

    @abstractmethod
    def own_reading_c(self, actuator: str) -> float | None:
        """What the device's own sensor reads, if the plant regulates it to its setpoint."""
