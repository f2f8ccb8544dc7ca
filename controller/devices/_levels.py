"""Adds an actuator's level and stages to its wire."""

from dataclasses import replace

from controller.control.status import Fault
from controller.devices import payloads
from controller.devices._device import words
from controller.devices._level_wires import Gauge, LevelWire, StageWire
from controller.devices.message import Message
from controller.devices.wires import ActuatorWire
from controller.site import Actuator
from controller.site._modulation import LEVEL, Level, Stage
from controller.site._presets import Condition, preset_for


def conditions(actuator: Actuator) -> list[Condition]:
    """The settings that its profile needs the device to report."""
    if (preset := preset_for(actuator.device, actuator.kind)) is None:
        return []
    words = (actuator.name, actuator.channel, actuator.base_topic)
    return [Condition(**preset.fill(dict(condition), *words)) for condition in preset.conditions]


def without_level(wire: ActuatorWire, name: str, unmet: Condition) -> ActuatorWire:
    assert wire.level
    topics = {message.topic for message in wire.level.messages}
    return replace(
        wire,
        level=replace(wire.level, withheld=True),
        release=tuple(message for message in wire.release if message.topic not in topics),
        problem=Fault(
            "actuator_unsupported", f"{name} is only switched, and sent no level: {unmet.problem}."
        ),
    )


def with_level(wire: ActuatorWire, actuator: Actuator, level: Level) -> ActuatorWire:
    messages = (Message(level.topic, level.payload or LEVEL),) if level.topic else ()
    echo_topic = level.state_topic or (actuator.state.topic if actuator.state and level.path else None)
    made = LevelWire(level, messages, Gauge(echo_topic, level.path) if echo_topic else None)
    if not wire.on:
        made = replace(made, messages=(), off=level.off or 0.0)
        off = tuple(made.fill(messages, level.off or 0.0))
        wire = replace(wire, on=messages, off=off, release=off)
    has_own_release = actuator.command is not None and actuator.command.release is not None
    release = wire.on if level.release is not None and not has_own_release else wire.release
    # Even a pump that is stopped gets the safe level, for whoever switches it on again by hand.
    before = () if level.expires_s else made.messages
    # An `on` that holds the level would write it again with every repeat.
    repeat = actuator.lease_s is not None or (wire.repeat and bool(made.messages))
    return replace(
        wire, level=made, release=tuple(made.fill((*before, *release), made.safe_number)), repeat=repeat
    )


def with_stages(wire: ActuatorWire, actuator: Actuator) -> ActuatorWire:
    command = actuator.command
    assert command
    stages = []
    for stage in actuator.stages:
        own = tuple(Message(*pair) for pair in command.messages(stage.command))
        start = [message for message in wire.on if not any(_replaces(it, message) for it in own)]
        signs = _signs(actuator, stage, own) if actuator.reports_level else ()
        stages.append(StageWire((*start, *own), signs))
    return replace(wire, on=stages[0].messages, stages=tuple(stages))


def _replaces(message: Message, other: Message) -> bool:
    """Whether it sets the same thing. JSON objects on one topic may each set keys of their own."""
    if message.topic != other.topic:
        return False
    first, second = payloads.parse(message.payload), payloads.parse(other.payload)
    return not (isinstance(first, dict) and isinstance(second, dict)) or second.keys() <= first.keys()


def _signs(actuator: Actuator, stage: Stage, own: tuple[Message, ...]) -> tuple[tuple[Gauge, str], ...]:
    if isinstance(stage.state, tuple):
        return tuple((Gauge(sign.topic, sign.path), words(sign.payload)[0]) for sign in stage.state)
    state = actuator.state
    assert state
    place = Gauge(state.topic, state.path)
    if stage.state is not None:
        return ((place, words(stage.state)[0]),)
    sent = payloads.parse(own[0].payload)
    if not isinstance(sent, dict):
        return ((place, payloads.word(sent)),)
    # A device reports each setting at the key by which it was commanded.
    return tuple((Gauge(state.topic, path), payloads.word(leaf)) for path, leaf in payloads.leaves(sent))
