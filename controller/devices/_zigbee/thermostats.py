"""Chooses the settings that make a Zigbee thermostat or valve follow its setpoint, stop, and take over."""

from dataclasses import dataclass, field

from controller.devices._zigbee.exceptions import exceptions_for
from controller.devices._zigbee.exposes import Feature, Scalar, ZigbeeDevice

Settings = dict[str, Scalar]
"""Keys of a message, with their values, in the order in which they are sent."""

_PROGRAMMES = (
    "preset",
    "operating_mode",
    "programming_operation_mode",
    "mode",
    "work_mode",
    "zone_mode",
    "mode_state",
    "manual_mode",
    "schedule_mode",
)
"""The features by which models choose between their own schedule and a setpoint that they are given."""
_MANUAL = ("manual", "hold", "setpoint", "permanent_override", "user", "thermostat")
_EITHER_WAY = ("auto", "heat_cool", "manual")
"""Modes in which a device may run at any time. Some report "manual" after they were sent "heat"."""
_OFF_PRESETS = ("off", "standby")
_OPEN_PRESETS = ("on", "boost")


@dataclass(slots=True)
class Recipe:
    regulate: Settings = field(default_factory=dict)
    stop: Settings = field(default_factory=dict)
    hand_back: Settings = field(default_factory=dict)
    on_values: dict[str, tuple[Scalar, ...]] = field(default_factory=dict)
    """Keys that show the device to be off, or in its other mode, unless they have one of these values."""
    off_values: dict[str, tuple[Scalar, ...]] = field(default_factory=dict)
    open_values: dict[str, tuple[Scalar, ...]] = field(default_factory=dict)
    """Values under which the valve is open whatever its setpoint."""
    problem: str | None = None


def recipe_for(device: ZigbeeDevice, channel: str, cools: bool) -> Recipe:
    """Only values that the device lists are used, because a converter may take any other for off."""
    features = {f.name: f for f in device.features if f.settable and f.channel == channel}
    known, recipe = exceptions_for(device.model), Recipe()
    mode, preset = features.get("system_mode"), features.get("preset")
    forces = known.heat_forces_open
    if forces is None:
        forces = bool(mode and mode.heat_forces_open)
    _use_power_switch(recipe, features.get("state"), preset)
    if mode:
        _use_system_mode(recipe, mode, cools, forces)
    for feature in filter(None, map(features.get, _PROGRAMMES)):
        if (manual := _manual_value(feature)) is not None:
            recipe.regulate[feature.key] = manual
            break
    if preset and preset.key not in recipe.on_values:
        _use_preset(recipe, preset, has_fan="fan_mode" in features)

    def keyed(settings: Settings | None, usual: Settings) -> Settings:
        if settings is None:
            return usual
        return {features[name].key: value for name, value in settings.items() if name in features}

    recipe.regulate = keyed(known.regulate, recipe.regulate)
    recipe.stop = keyed(known.stop, recipe.stop)
    recipe.hand_back = keyed(known.hand_back, recipe.hand_back)
    recipe.problem = known.problem or recipe.problem
    return recipe


def _use_power_switch(recipe: Recipe, state: Feature | None, preset: Feature | None) -> None:
    """A `state` in a switch of its own is the thermostat's output or a spare relay, and is left alone."""
    if state and state.key.startswith("state") and not state.group and state.on and state.off:
        key, on, off = state.key, state.on, state.off
    elif preset and set(preset.values) == {"on", "off"}:
        key, on, off = preset.key, "on", "off"
    else:
        return
    recipe.regulate[key], recipe.stop[key], recipe.on_values[key] = on, off, (on,)


def _use_system_mode(recipe: Recipe, mode: Feature, cools: bool, forces: bool) -> None:
    wanted = "cool" if cools else "heat"
    auto, off = mode.value("auto"), mode.value("off")
    regulating = auto if forces else mode.value(wanted) or (None if cools else auto)
    if regulating is not None:
        recipe.regulate[mode.key] = regulating
    elif mode.value("heat" if cools else "cool") is not None:
        recipe.problem = f"it has no mode in which it {wanted}s"
    if off is not None and not recipe.stop:
        recipe.stop[mode.key] = off
    if auto is not None and auto != regulating and not mode.value("cool"):
        # On a device that can also cool, "auto" is no schedule: it changes over between the two.
        recipe.hand_back[mode.key] = auto
    if forces:
        recipe.open_values[mode.key] = ("heat",)
    recipe.on_values[mode.key] = (wanted, *_EITHER_WAY, *(() if cools else ("emergency_heating",)))


def _manual_value(feature: Feature) -> Scalar | None:
    if feature.values:
        return feature.value(*_MANUAL) if feature.name == "preset" else feature.value(*_MANUAL[:3])
    return {"manual_mode": feature.on, "schedule_mode": feature.off}.get(feature.name)


def _use_preset(recipe: Recipe, preset: Feature, has_fan: bool) -> None:
    off = preset.value(*_OFF_PRESETS)
    if off is not None:
        recipe.off_values[preset.key] = (off,)
        if not recipe.stop:
            recipe.stop[preset.key] = off
            if preset.key not in recipe.regulate and (usual := preset.value("comfort", "auto")) is not None:
                recipe.regulate[preset.key] = usual
    # An air conditioner's boost is only a fan speed.
    if not has_fan and (opens := tuple(filter(preset.value, _OPEN_PRESETS))):
        recipe.open_values[preset.key] = opens
