"""Plants: the physics of a building, which the controller cannot see into."""

from simulators.plants._choice import plant_for
from simulators.plants._heat_pump import HeatPumpPlant
from simulators.plants.base import EXACT_SENSORS, TYPICAL_SENSORS, Plant, Sensors
from simulators.plants.constant import ConstantRatePlant
from simulators.plants.energyplus import EnergyPlusPlant
from simulators.plants.thermal import ThermalPlant

__all__ = [
    "EXACT_SENSORS",
    "TYPICAL_SENSORS",
    "ConstantRatePlant",
    "EnergyPlusPlant",
    "HeatPumpPlant",
    "Plant",
    "Sensors",
    "ThermalPlant",
    "plant_for",
]
