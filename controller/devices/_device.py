"""One table of the site file that names a device, joined with the device's profile."""

import re
from collections.abc import Iterable, Mapping
from typing import TypeVar

from controller.devices import payloads
from controller.devices._profiles import Place, Template, families, fill
from controller.devices.message import Message
from controller.devices.wires import Flag
from controller.site import Actuator, Availability, SiteKeyError
from controller.site._presets import preset_kinds
from controller.site.wires import Profiled

Key = tuple[str | int, ...]
_Profile = TypeVar("_Profile")

_ALIASES = dict.fromkeys(("shelly-gen3", "shelly-gen4"), "shelly-gen2")


def mistake(key: Key, problem: str) -> SiteKeyError:
    """The file's name is added by whoever read the file."""
    return SiteKeyError("", key, problem)


def plain_word(key: Key, text: str) -> str:
    """For text that goes inside a JSON command, which a quote or a backslash would break."""
    if not re.fullmatch(r"[\w-]+", text):
        raise mistake(key, "this goes into the device's commands. Use only letters, digits, _ and -.")
    return text


def words(*payload_texts: str | None) -> tuple[str, ...]:
    """Payloads from the site file, as a `Flag` compares them."""
    return tuple(payloads.word(payloads.parse(text)) for text in payload_texts if text is not None)


def availability_flags(given: Availability | None, device: "Device | None") -> tuple[Flag, ...]:
    if given:
        return (Flag(given.topic, given.path, words(given.online), words(given.offline)),)
    return device.flags(device.family.availability) if device else ()


def family_name(table: Profiled) -> str:
    given = re.sub(r"[ _]", "-", table.device or "")
    return _ALIASES.get(given, given)


class Device:
    def __init__(self, key: Key, table: Profiled) -> None:
        self._key, self._table = key, table
        self.family_name = family_name(table)
        if self.family_name not in families():
            raise mistake((*key, "device"), f"there is no such profile. Use one of {', '.join(families())}.")
        self.family = families()[self.family_name]
        if table.base_topic and not self.family.base_topic:
            raise mistake((*key, "base_topic"), f"{self.family_name} has none. Put its whole topic in name.")
        self.values = {"name": str(table.name), "base": table.base_topic or self.family.base_topic or ""}

    def profile(self, kinds: Mapping[str, _Profile]) -> _Profile:
        if not kinds:
            raise mistake((*self._key, "device"), f'{self.family_name} has no profile for this. Use "topic".')
        kind = self._table.kind or next(iter(kinds))
        if kind not in kinds:
            more = preset_kinds(self.family_name) if isinstance(self._table, Actuator) else {}
            choices = ", ".join([*kinds, *more])
            raise mistake((*self._key, "kind"), f"{self.family_name} has no such kind. Use one of {choices}.")
        return kinds[kind]

    def choose_channel(self, default: str | None = None) -> str:
        """Takes the site file's channel or a default, for the templates that are filled from now on."""
        key, given = (*self._key, "channel"), self._table.channel
        channel = (default or self.family.channel) if given is None else plain_word(key, str(given))
        if channel is None:
            raise mistake(key, f'{self.family_name} needs the entity\'s id. Add it, as in channel = "relay".')
        self.values |= self.channel_values(channel)
        return channel

    def channel_values(self, channel: str) -> dict[str, str]:
        written = channel and self.family.channel_format.format(channel)
        return {"channel": written, "channel_number": channel or "1"}

    def fill(self, template: str) -> str:
        return fill(template, self.values)

    def messages(self, templates: Iterable[Template]) -> tuple[Message, ...]:
        return tuple(
            Message(self.fill(template.topic), self.fill(template.payload)) for template in templates
        )

    def flags(self, places: Iterable[Place], **other_values: str) -> tuple[Flag, ...]:
        values = self.values | other_values
        return tuple(
            Flag(
                fill(place.topic, values),
                place.path and fill(place.path, values),
                tuple(fill(word, values) for word in place.on),
                place.off,
            )
            for place in places
        )
