"""Asks Home Assistant what it has, for `leapstat init`. It changes nothing there."""

from contextlib import suppress

from controller.devices.recognition._entities import Inventory
from controller.service.home_assistant._client import Client, RefusalError
from controller.site import HomeAssistant


def fetch_inventory(settings: HomeAssistant) -> Inventory:
    """Raises `HomeAssistantError`."""
    with Client(settings) as client:
        areas, devices, entities = (
            client.ask(f"config/{kind}_registry/list") for kind in ("area", "device", "entity")
        )
        energy = {}
        with suppress(RefusalError):  # The Energy dashboard need not be set up.
            energy = client.ask("energy/get_prefs")
        return Inventory(client.ask("get_config"), client.ask("get_states"), areas, devices, entities, energy)
