"""Actuators' modes, curves, rules and groups."""
