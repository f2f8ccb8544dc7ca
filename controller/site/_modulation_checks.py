"""Combinations of an actuator's keys for levels, stages and heat pumps that cannot work."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

from controller.site._modulation import LEVEL, Level
from controller.site._presets import preset_for, preset_kinds
from controller.site.wires import CommandTopic

if TYPE_CHECKING:
    from controller.site.tables import Actuator

_MOST_STAGES = 10


def modulation_problems(actuator: "Actuator") -> Iterator[str]:
    """Only the first is meaningful: each check relies on those before it."""
    ways = [key for key in ("level", "stages", "setpoint") if getattr(actuator, key)]
    if len(ways) > 1:
        yield f'it has both "{ways[0]}" and "{ways[1]}", and Leapstat steers by only one. Remove the other.'
    if actuator.modulates and not actuator.is_thermostat:
        yield (
            '"modulates" is for a device that holds a room temperature by itself. Add "setpoint", '
            'or remove it. For a flow temperature or a percentage, use "level".'
        )
    if actuator.toggles and actuator.varies:
        yield 'with "toggles", a change of level, stage or setpoint would flip it. Remove one or the other.'
    if "level_hold_s" in actuator.model_fields_set and not actuator.varies:
        yield '"level_hold" needs "level", "stages" or "modulates". Add one, or remove it.'
    if actuator.level:
        yield from _level_problems(actuator, actuator.level)
    elif actuator.command and _holds_level(actuator.command, "on", "off", "release"):
        yield f'its command holds {LEVEL}, so it needs "level" too. Add that.'
    if actuator.stages or "stages" in actuator.model_fields_set:
        yield from _stage_problems(actuator)
    if actuator.datasheet:
        yield from _datasheet_problems(actuator)


def _holds_level(command: CommandTopic, *keys: str) -> bool:
    actions = filter(None, (getattr(command, key) for key in keys))
    return any(LEVEL in payload for action in actions for _, payload in command.messages(action))


def _level_problems(actuator: "Actuator", level: Level) -> Iterator[str]:
    command = actuator.command
    if level.is_flow and actuator.cools:
        yield (
            "a cooler cannot take a flow temperature, since Leapstat does not watch the dew point. "
            'If the level is a percentage, add unit = "%" to it. Otherwise remove "level".'
        )
    if actuator.has_profile_commands and actuator.kind not in (None, "relay"):
        kinds = ", ".join(["relay", *preset_kinds(actuator.device)])
        yield f'kind = "{actuator.kind}" takes no level. Remove "level", or use one of these kinds: {kinds}.'
    if preset := preset_for(actuator.device, actuator.kind):
        if level.unit != (unit := preset.keys.get("level", {}).get("unit", level.unit)):
            yield f'this device takes its level in "{unit}". Remove "level.unit".'
        if level.min < preset.lowest or level.max > preset.highest:
            bound = f"under {preset.lowest:g}" if level.min < preset.lowest else f"over {preset.highest:g}"
            yield f"this device takes no level {bound}. Narrow the range."
        if preset.whole_numbers and not (level.min.is_integer() and level.step.is_integer()):
            yield 'this device takes only whole numbers. Correct "level.min" and "level.step".'
    in_command = command is not None and _holds_level(command, "on")
    if in_command and (level.topic or level.payload):
        yield f'its command holds {LEVEL}, so "level" takes no "topic" or "payload". Remove them.'
    if not in_command and level.topic is None:
        yield f'"level" needs a "topic" or an "entity". Add one, or put {LEVEL} in the command\'s "on".'
    if command and _holds_level(command, "off"):
        yield f'{LEVEL} does not belong in the command\'s "off". Write the number that stops it.'
    if level.path and not (level.state_topic or actuator.state):
        yield '"level.path" needs "level.state_topic", or the actuator\'s "state". Add one.'
    if command or actuator.has_profile_commands:
        if level.off is not None:
            yield '"level.off" is for an actuator that has no command of its own. Remove it.'
    elif level.is_flow and level.off is None:
        yield (
            'it cannot be stopped. Add "command", or give the flow temperature that stops it as "level.off". '
            'If the level is a percentage, add unit = "%" to it.'
        )
    if actuator.inverted and (in_command or not (command or actuator.has_profile_commands)):
        yield '"inverted" is for a relay, and more of a level must give more effect. Remove the key.'


def _stage_problems(actuator: "Actuator") -> Iterator[str]:
    stages, command = actuator.stages, actuator.command
    if not 2 <= len(stages) <= _MOST_STAGES:
        yield f'"stages" needs 2 to {_MOST_STAGES} entries, besides off. With one, use a plain "command".'
    if actuator.inverted:
        yield '"inverted" does not go with "stages". Write each stage\'s messages as they must be sent.'
    if command is None or actuator.has_profile_commands:
        yield '"stages" needs a "command" whose "off" stops it, and no relay\'s profile. Add one.'
        return
    for weaker, stronger in pairwise(stages):
        if weaker.power_kw >= stronger.power_kw:
            yield (
                f'the stage "{stronger.name}" draws no more than "{weaker.name}" before it. '
                "List the stages from the weakest to the strongest."
            )
    if actuator.power_kw != stages[-1].power_kw:
        yield f'"power_kw" differs from the strongest stage\'s {stages[-1].power_kw:g}. Remove the key.'
    seen = {command.messages(command.off): "off"}
    for stage in stages:
        if [other.name for other in stages].count(stage.name) > 1:
            yield f'two stages are called "{stage.name}". Rename one.'
        if isinstance(stage.command, str) and command.topic is None:
            yield f'the stage "{stage.name}" has no topic. Add "command.topic", or give a list of messages.'
        if (messages := command.messages(stage.command)) in seen:
            yield f'the stage "{stage.name}" has the same command as "{seen[messages]}". Give it its own.'
        seen[messages] = stage.name
        if isinstance(stage.state, str) and actuator.state is None:
            yield f'the "state" of the stage "{stage.name}" needs the actuator\'s "state" topic. Add it.'
    states = [stage.state for stage in stages if stage.state is not None]
    if len(set(states)) < len(states):
        yield 'two stages have the same "state". If it shows only that it is on, write that as "state.on".'
    if len({isinstance(stage.state, tuple) for stage in stages}) > 1:
        yield 'only some stages have a list as their "state". Give one to each.'


def _datasheet_problems(actuator: "Actuator") -> Iterator[str]:
    points = [(point.outdoor_c, point.flow_c) for point in actuator.datasheet]
    if not actuator.heat_pump:
        yield '"datasheet" describes a heat pump. Add heat_pump = true, or remove it.'
    flows = {flow_c is not None for _, flow_c in points}
    if len(flows) > 1 or (actuator.level and actuator.level.is_flow and not all(flows)):
        yield 'a point of "datasheet" has no "flow". Give the flow temperature of each.'
    if len(set(points)) < len(points):
        yield 'two points of "datasheet" are for the same temperatures. Remove one.'
