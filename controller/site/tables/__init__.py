"""The tables of the site file that describe the building, its prices and the daemon's settings."""

from controller.site.tables._actuator import Actuator
from controller.site.tables._control import Control
from controller.site.tables._entries import BandEntry, Entry, PriceEntry
from controller.site.tables._grid import Grid
from controller.site.tables._home_assistant import HomeAssistant
from controller.site.tables._mqtt import Mqtt
from controller.site.tables._room import Room
from controller.site.tables._tariff import Tariff
from controller.site.tables._web import Web

__all__ = [
    "Actuator",
    "BandEntry",
    "Control",
    "Entry",
    "Grid",
    "HomeAssistant",
    "Mqtt",
    "PriceEntry",
    "Room",
    "Tariff",
    "Web",
]
