"""Keeps the import paths of earlier releases working, from one table of the modules that have moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "controller.building.calendar": "controller.site.calendar",
    "controller.building.estimator": "controller.thermal.estimator",
    "controller.building.fit": "controller.thermal.fit",
    "controller.building.groups": "controller.equipment.groups",
    "controller.building.learning": "controller.thermal.learning",
    "controller.building.planner": "controller.mpc.planner",
    "controller.building.request": "controller.mpc.request",
    "controller.building.site": "controller.site",
    "controller.building.site_schema": "controller.site.schema",
    "controller.building.site_tables": "controller.site.tables",
    "controller.building.site_values": "controller.site.values",
    "controller.building.site_wires": "controller.site.wires",
    "controller.building.tariffs": "controller.site.tariffs",
    "controller.building.thermal": "controller.thermal.model",
    "controller.building.timeline": "controller.site.timeline",
    "controller.building.units": "controller.site.units",
    "controller.planning.chained.dynamics": "controller.thermal.dynamics",
    "controller.planning.chained.problem": "controller.mpc.problem",
    "controller.planning.chained.solve": "controller.mpc.solve",
    "controller.service.acl": "controller.service.mqtt.acl",
    "controller.service.clock": "controller.service.host.clock",
    "controller.service.link": "controller.service.mqtt.link",
    "controller.service.lockstep": "controller.service.playback.lockstep",
    "controller.service.logs": "controller.service.host.logs",
    "controller.service.published": "controller.service.mqtt.published",
    "controller.service.replay": "controller.service.playback.replay",
    "controller.service.site_file": "controller.service.host.site_file",
    "controller.service.store": "controller.service.state.store",
}

_EMPTIED_PACKAGES = ("controller.building", "controller.planning.chained")


class MovedModules:
    """An import hook that answers an old path with the very module that is now at the new one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in _EMPTIED_PACKAGES:
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, _Alias()) if name in _MOVED else None


class _Alias(Loader):
    def exec_module(self, module: ModuleType) -> None:
        # The import system returns whatever stands in `sys.modules` when the loader has finished.
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])
