"""The connection to Home Assistant, over its WebSocket API."""
