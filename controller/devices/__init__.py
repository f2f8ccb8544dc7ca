"""Payloads to events, and commands to payloads. No I/O."""
