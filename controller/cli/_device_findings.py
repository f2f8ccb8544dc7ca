"""What `leapstat check` says of the devices that announce themselves."""

from collections.abc import Iterator
from pathlib import Path

from controller.devices._announced import Announcements
from controller.devices._levels import conditions
from controller.devices._zigbee.wiring import address
from controller.service.state.store import Store
from controller.site import Site


def saved_announcements(site: Site, state_dir: Path) -> Announcements:
    """What the daemon last heard. The state is opened only if the site has a device that may not fit."""
    if not any(address(actuator) or conditions(actuator) for actuator in site.actuators.values()):
        return Announcements(site)
    with Store(state_dir, read_only=True) as store:
        return Announcements(site, store.load())


def has_trouble(announced: Announcements) -> bool:
    return bool(announced.unheard()) or any(wire.problem for wire in announced.wires.values())


def device_findings(announced: Announcements, listened: bool) -> list[str]:
    """`listened` says whether the broker was asked, so that a missing device list is a finding."""
    lines = [f"  {line}" for line in _findings(announced, listened)]
    has_zigbee = any(map(announced.model, announced.wires))
    return ["", "Zigbee devices" if announced.unheard() or has_zigbee else "Devices", *lines] if lines else []


def _findings(announced: Announcements, listened: bool) -> Iterator[str]:
    for name, wire in announced.wires.items():
        if wire.problem:
            yield f"!!  {wire.problem.message}"
        elif model := announced.model(name):
            yield f"ok  {name} is a {model}, {'on batteries, ' if wire.battery else ''}and is sent:"
            first = wire.mode or wire.level
            started = (*(first.messages if first else ()), *wire.on)
            yield f"      to run: {' '.join(message.payload for message in started)}"
            yield f"      to idle: {' '.join(message.payload for message in wire.off)}"
    if listened:
        yield from (f"!!  {fault.message}" for fault in announced.unheard())
    elif announced.unheard():
        yield "--  Their modes and lease timers come from Zigbee2MQTT's device list. Check them with --live."
