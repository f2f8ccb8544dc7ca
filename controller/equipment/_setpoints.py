"""The range of setpoints that a thermostat is taken to have, if neither it nor the site file gives one.

This imports nothing, since `leapstat release` needs it and must work without the numeric libraries.
"""

ROOM_SETPOINTS_C = (5.0, 35.0)
TANK_SETPOINTS_C = (5.0, 80.0)
