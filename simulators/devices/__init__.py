"""Simulated MQTT devices for any site file: they put a building on the topics that the file names."""

from simulators.devices.fleet import Fleet

__all__ = ["Fleet"]
