"""Leapstat, an HVAC supervisory controller."""

import sys

from controller._moved import MovedModules as _MovedModules

sys.meta_path.insert(0, _MovedModules())
