import json
import pickle

import pytest

from controller.control.events import Reading
from controller.devices.decode import Decoder
from controller.devices.limits import BURST, MAX_DEPTH, MAX_PAYLOAD_BYTES, RATE_PER_S
from tests.devices.sites import at, hear, site

IN_JSON = '{ topic = "den/t", path = "t" }'


def _padded(size_bytes, letter="x"):
    frame = '{"t":20,"pad":""}'
    return frame[:-2] + letter * ((size_bytes - len(frame)) // len(letter.encode())) + '"}'


def _nested(depth):
    return '{"t":20,"a":' + "[" * (depth - 1) + "]" * (depth - 1) + "}"


@pytest.mark.parametrize(
    ("within", "beyond", "cause"),
    [
        (_padded(MAX_PAYLOAD_BYTES), _padded(MAX_PAYLOAD_BYTES + 1), "too_large"),
        (_padded(MAX_PAYLOAD_BYTES, "€"), _padded(MAX_PAYLOAD_BYTES + 3, "€"), "too_large"),
        (_nested(MAX_DEPTH), _nested(MAX_DEPTH + 1), "too_deep"),
        (json.dumps({"t": 20, "a": "[" * 99, "b": [[]] * 99}), _nested(100_000), "too_deep"),
    ],
    ids=["bytes", "bytes-not-characters", "depth", "depth-not-brackets"],
)
def test_a_payload_beyond_a_limit_is_dropped_counted_and_reported(within, beyond, cause):
    decoder = Decoder(site(IN_JSON))
    assert hear(decoder, "den/t", within) == [Reading("den", 20)]
    assert hear(decoder, "den/t", beyond) == []
    assert decoder.dropped == {cause: 1}
    assert [fault.code for fault in decoder.faults(at(0))] == ["messages_dropped"]


def test_a_chatty_device_is_held_to_its_rate_and_starves_no_other():
    decoder = Decoder(site('[{ topic = "chatty" }, { topic = "calm" }]'))
    assert sum(len(hear(decoder, "chatty", "20")) for _ in range(BURST + 100)) == BURST
    assert hear(decoder, "calm", "21") == [Reading("den", 21, sensor=1)]
    assert sum(len(hear(decoder, "chatty", "20", after_s=1)) for _ in range(100)) == RATE_PER_S
    assert decoder.dropped == {"too_fast": 200 - RATE_PER_S}
    assert "100 or more" in decoder.faults(at(1))[0].message


def test_a_chatty_neighbour_on_a_shared_topic_starves_no_other():
    decoder = Decoder(site(f"[{','.join(IN_JSON[:-1] + f', match = {{ id = {i} }} }}' for i in (1, 2))}]"))
    for sender in (1, 99):
        for _ in range(4 * BURST):
            hear(decoder, "den/t", {"id": sender, "t": 5})
    assert hear(decoder, "den/t", {"id": 2, "t": 21}) == [Reading("den", 21, sensor=1)]
    assert decoder.dropped == {"too_fast": 3 * BURST}


def test_memory_does_not_grow_with_what_arrives():
    decoder = Decoder(site(rest='[tariffs.grid]\ntopic = "evcc/forecast/grid"'))

    def size_after(numbers):
        for number in numbers:
            for topic in (f"stranger/{number}", f"evcc/forecast/grid/{number}/1", "leapstat/rooms/den/set"):
                hear(decoder, topic, str(number), after_s=number)
        return len(pickle.dumps(_contents(decoder, set())))

    first = size_after(range(1000, 3000))
    assert size_after(range(3000, 7000)) < first + 100


def _contents(thing, seen):
    """Everything that can be reached through attributes, containers and bound methods."""
    if isinstance(thing, str | int | float):
        return thing
    if id(thing) in seen:
        return None
    seen.add(id(thing))
    if isinstance(thing, dict):
        return [(str(key), _contents(value, seen)) for key, value in thing.items()]
    if isinstance(thing, list | tuple | set):
        return [_contents(item, seen) for item in thing]
    names = [*getattr(thing, "__dict__", ()), *getattr(thing, "__slots__", ()), "__self__"]
    return [_contents(getattr(thing, name, 0), seen) for name in names]
