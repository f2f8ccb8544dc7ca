"""Zigbee2MQTT devices, driven by what the bridge says that each of them takes."""
