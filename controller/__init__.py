"""Leapstat, an HVAC supervisory controller."""
