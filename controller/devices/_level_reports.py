"""What an actuator reports of its level or its stage."""

from typing import Any

from controller.devices import payloads
from controller.devices._level_wires import Gauge, LevelWire
from controller.devices.payloads import Absent, Unreadable
from controller.devices.wires import NO_VALUE, USUAL_WORDS, ActuatorWire


class LevelReports:
    """A stage may be spread over several topics, as with two relays, so their last words are kept."""

    def __init__(self) -> None:
        self._words: dict[Gauge, str] = {}

    def read(self, wire: ActuatorWire, topic: str, parsed: Any) -> tuple[bool | None, float | None]:
        """Whether the message shows that it is on, and its level or the index of its stage."""
        if wire.level:
            return _read_level(wire.level, parsed)
        places = {place for stage in wire.stages for place, _ in stage.signs}
        heard = {it: payloads.optional(parsed, it.path or "") for it in places if it.topic == topic}
        words = {
            it: payloads.word(value) for it, value in heard.items() if not isinstance(value, dict | list)
        }
        if not (words := {place: word for place, word in words.items() if word not in NO_VALUE}):
            raise Absent("the payload says nothing of its stage")
        self._words |= words
        # The strongest comes first, since a heater's weaker stage may name only some of its relays.
        for index, stage in reversed(list(enumerate(wire.stages))):
            if all(_same(self._words.get(place), word) for place, word in stage.signs):
                return True, index
        return (False if self._words.keys() >= places else None), None


def _read_level(level: LevelWire, parsed: Any) -> tuple[bool | None, float | None]:
    table = level.table
    if table.pause_path and USUAL_WORDS.get(payloads.word(payloads.optional(parsed, table.pause_path))):
        raise Absent("it is busy with something else, such as hot water")
    number = level.read_number(parsed)
    # A boiler that is told 0 °C may report a few degrees, which it keeps against frost.
    if level.off is not None and number <= ((level.off + table.min) / 2 if table.is_flow else level.off):
        return False, None
    if not -100 <= number <= 10 * table.max + 100:
        raise Unreadable(f"{number:g} is not a possible level")
    return (None if level.off is None else True), table.inward(number)


def _same(heard: str | None, word: str) -> bool:
    return heard == word or (word in USUAL_WORDS and USUAL_WORDS.get(heard or "") == USUAL_WORDS[word])
