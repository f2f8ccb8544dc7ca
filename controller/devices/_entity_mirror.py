"""A copy of the entities that a site names, kept from Home Assistant's events, and the messages it gives."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from controller.devices._entity import Entity
from controller.devices._entity_facets import FEEDS, MEASUREMENTS, payload
from controller.devices.message import Message
from controller.site._entities import Address
from controller.site.units import Unit

_RECENT_S = 3600.0
"""A first reading that is older counts as retained: it is used, but is no sign that the sensor is alive."""
_SAME_REPORT_S = 0.001


class Mirror:
    """Outlives connections, so that an old reading is not taken for a new one after each outage."""

    def __init__(self, topics: Iterable[str]) -> None:
        self.addresses = [Address.of(topic) for topic in topics]
        self.entities: dict[str, Entity] = {}
        self.house_unit: Unit = "C"
        self._of_entity: dict[str, list[Address]] = {}
        for address in self.addresses:
            if address.facet not in FEEDS:
                self._of_entity.setdefault(address.entity, []).append(address)
        self.measured = sorted({a.entity for a in self.addresses if a.facet in MEASUREMENTS})
        self.thermostats = sorted({a.entity for a in self.addresses if a.facet in ("heating", "cooling")})
        self._on_batteries: set[str] = set()
        self._said: dict[Address, str | None] = {}
        self._reported_s: dict[str, float] = {}
        """When each sensor last reported, on Home Assistant's clock."""
        self._working_modes: dict[str, str] = {}

    @property
    def unheard(self) -> list[str]:
        """The sensors that are there, but have given no reading yet."""
        return [name for name in self.measured if name in self.entities and name not in self._reported_s]

    def update(self, event: Mapping[str, Any]) -> list[Message]:
        """Take an event of `subscribe_entities`, which adds, changes or removes entities."""
        messages: list[Message] = []
        for name, added in event.get("a", {}).items():
            self._store(Entity(name, str(added["s"]), added.get("a", {}), self.house_unit))
            messages += self._changes(name)
        for name, difference in event.get("c", {}).items():
            if old := self.entities.get(name):
                new, gone = difference.get("+", {}), difference.get("-", {}).get("a", ())
                kept = {key: value for key, value in old.attributes.items() if key not in gone}
                self._store(
                    replace(old, state=str(new.get("s", old.state)), attributes=kept | new.get("a", {}))
                )
                self._reported_s[name] = float(new.get("lu") or new.get("lc") or 0.0)
                messages += [*self._changes(name), *self._measurements(name)]
        for name in event.get("r", ()):
            self.entities.pop(name, None)
            messages += self._changes(name)
        return messages

    def note_reports(self, reported_s: Mapping[str, float], now_s: float) -> list[Message]:
        """Take each sensor's `last_reported`, which moves on even if its value does not."""
        messages: list[Message] = []
        for name, at_s in reported_s.items():
            before_s, self._reported_s[name] = self._reported_s.get(name), at_s
            if before_s is None or abs(at_s - before_s) > _SAME_REPORT_S:
                messages += self._measurements(name, old=now_s - at_s > _RECENT_S)
        return messages

    def note_batteries(self, names: Iterable[str]) -> list[Message]:
        new = sorted(set(names) & self.entities.keys() - self._on_batteries)
        self._on_batteries.update(new)
        for name in new:
            self._store(self.entities[name])
        return [message for name in new for message in self._changes(name)]

    def lose(self) -> list[Message]:
        """Nothing is known while Home Assistant cannot be heard."""
        self.entities.clear()
        return self.changes()

    def changes(self) -> list[Message]:
        return [message for name in self._of_entity for message in self._changes(name)]

    def repeat(self, topics: Iterable[str]) -> list[Message]:
        """Say these again, changed or not."""
        addresses = [Address.of(topic) for topic in topics]
        for address in addresses:
            self._said.pop(address, None)
        return [message for address in addresses for message in self._changes(address.entity)]

    def repeat_everything(self) -> list[Message]:
        """For a new supervisor. Readings are marked as old, so that they are no sign of life."""
        self._said.clear()
        return [*self.changes(), *(m for name in self.measured for m in self._measurements(name, old=True))]

    def _store(self, entity: Entity) -> None:
        if entity.state in entity.modes and entity.state != "off":
            self._working_modes[entity.id] = entity.state
        self.entities[entity.id] = replace(
            entity,
            working_mode=self._working_modes.get(entity.id),
            has_battery=entity.id in self._on_batteries,
        )

    def _changes(self, name: str) -> Iterator[Message]:
        # Availability comes first, so that a report from a device that is back is not taken as by hand.
        for address in sorted(self._of_entity.get(name, ()), key=lambda it: it.facet != "available"):
            if address.facet not in MEASUREMENTS:
                text = payload(address, self.entities.get(name))
                before, self._said[address] = self._said.get(address), text
                if text is not None and text != before:
                    yield Message(address.topic, text)

    def _measurements(self, name: str, old: bool = False) -> Iterator[Message]:
        for address in self._of_entity.get(name, ()):
            if address.facet in MEASUREMENTS and (text := payload(address, self.entities.get(name))):
                yield Message(address.topic, text, retain=old)


def likely_name(missing: str, states: Collection[Mapping[str, Any]]) -> str | None:
    """The entity that was probably meant, by its ID or by the name that Home Assistant shows."""
    domain, _, name = missing.partition(".")
    spellings: dict[str, str] = {}
    for state in states:
        other = str(state.get("entity_id"))
        shown = str(state.get("attributes", {}).get("friendly_name", "")).lower().replace(" ", "_")
        spellings.setdefault(f"{other.partition('.')[0]}.{shown}", other)
        spellings[other] = other
    same_name = [other for other in spellings if other.partition(".")[2] == name]
    longer = sorted(
        (other for other in spellings if other.startswith(f"{domain}.") and name in other), key=len
    )
    close = get_close_matches(missing, spellings, n=1, cutoff=0.8)
    return next((spellings[other] for other in (*close, *same_name, *longer)), None)
