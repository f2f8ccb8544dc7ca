"""What a device's name says: which room it is in, and what kind of thing it is."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

ROOM_KINDS = frozenset({"room", "utility_room", "kitchen"})
JUST_ROOM = ("room", "raum")
"""These say that it is a room, but not which one."""
MAX_NAME = 40
"""The most characters in the name that `init` gives to a room or an actuator."""

_UNKNOWN, _NUMBER = "unknown", "number"
_FACTORY = "factoryname"
"""Stands for a serial number or a model."""
_FACTORY_NAME = re.compile(
    r"(0x)?(?=.*\d)[0-9a-f]{6,}|(shelly|tasmota|sonoff|esp\d|ds18|lywsd|dht\d|bm[ep]\d|sht\d).*"
)
_PLAIN_LETTERS = str.maketrans({"ø": "o", "æ": "a", "œ": "o", "ł": "l", "đ": "d", "ı": "i"})  # noqa: RUF001
_HEAT_PUMP = re.compile(
    "heatpump|warmepumpe|warmtepomp|v[ae]rmepump|lampopumpp|pompeachaleur|pompadicalore|bombadecalor|pompaciepla"
    "|minisplit|splitunit|airco|klimaanlage|climatiseur|aquarea|altherma|ecodan|arotherm"
)
_SHORT_FOR_HEAT_PUMP = {"ac", "split", "ashp", "gshp"}
_LONGEST_PHRASE = 3
_SURE_PART = 5
"""A shorter word is taken out of a compound only if the rest is known too: `Beethoven` holds no oven."""
_MAX_CHARACTERS = 200


class Word(NamedTuple):
    text: str
    kind: str
    """A list of `vocabulary.toml`, or else `unknown` or `number`."""


@dataclass(frozen=True, slots=True)
class Name:
    words: tuple[Word, ...]

    def says(self, *kinds: str) -> str | None:
        """Its first word of any of these kinds."""
        return next((word.text for word in self.words if word.kind in kinds), None)

    @property
    def is_known(self) -> bool:
        """Whether every word is understood. A letter or two only tells devices apart."""
        return all(word.kind != _UNKNOWN or len(word.text) <= 2 for word in self.words)

    @property
    def place(self) -> list[str]:
        """What is left without the words for equipment, and without a number that follows one."""
        kept: list[str] = []
        follows_equipment = False
        for text, kind in self.words:
            if kind in ROOM_KINDS or kind == _UNKNOWN or (kind == _NUMBER and not follows_equipment):
                kept.append(text)
            follows_equipment = kind not in (*ROOM_KINDS, _UNKNOWN, _NUMBER)
        return list(dict.fromkeys(kept))

    def without(self, other: "Name") -> "Name":
        theirs = {fold(word.text) for word in other.words}
        return Name(tuple(word for word in self.words if fold(word.text) not in theirs))


@lru_cache(maxsize=4096)
def read_name(text: str) -> Name:
    text = re.sub(r"['’]s\b", "s", unicodedata.normalize("NFC", text[:_MAX_CHARACTERS]))
    tokens: list[str] = []
    for token in re.findall(r"[^\W_]+", text):
        if _FACTORY_NAME.fullmatch(token.lower()):
            tokens.append(_FACTORY)
        else:
            humps = "".join(
                f" {b}" if a.islower() and b.isupper() else b
                for a, b in zip(f" {token}", token, strict=False)
            )
            tokens += re.findall(r"\d+|[^\d ]+", humps.lower())
    return Name(tuple(_words(tokens)))


def is_heat_pump(text: str) -> bool:
    """Whether a name says heat pump, split unit or air conditioner."""
    return bool(
        _HEAT_PUMP.search(fold(text)) or _SHORT_FOR_HEAT_PUMP & set(re.split(r"[\W_]+", text.lower()))
    )


def room_key(room: str) -> str:
    """The same for every spelling of one room, such as `Living Room`, `livingroom` and `living`."""
    return re.sub("|".join(JUST_ROOM), "", fold(room)) or fold(room) or room


@lru_cache(maxsize=16384)
def fold(text: str) -> str:
    """Without case, accents or separators. `ü` is written both `u` and `ue`, so these are one too."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    return re.sub(r"(?<=[aou])e+|(?<=a)a", "", "".join(filter(str.isalnum, letters)))


@cache
def _vocabulary() -> dict[str, str]:
    lists = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8"))
    return {fold(word): kind for kind, words in lists.items() for word in words.split()} | {
        _FACTORY: "filler"
    }


def _words(tokens: list[str]) -> Iterator[Word]:
    """The longest phrase wins, so a `fan heater` is no fan."""
    start = 0
    while start < len(tokens):
        for end in range(min(start + _LONGEST_PHRASE, len(tokens)), start + 1, -1):
            if kind := _kind("".join(tokens[start:end])):
                yield Word("_".join(tokens[start:end]), kind)
                start = end
                break
        else:
            yield from _parts(tokens[start])
            start += 1


def _kind(text: str) -> str | None:
    return _vocabulary().get(fold(text))


def _parts(token: str) -> list[Word]:
    """Splits a compound such as `Wohnzimmerheizung` at its longest known beginning or end."""
    if kind := _NUMBER if token.isdecimal() else _kind(token):
        return [Word(token, kind)]
    for length in range(len(token) - 2, 1, -1):
        for known, rest, is_end in (
            (token[-length:], token[:-length], True),
            (token[:length], token[length:], False),
        ):
            if (kind := _kind(known)) is None or kind == "filler":
                continue
            # A compound may have a linking letter, as in `Küchenheizung`.
            if is_end and not _kind(rest) and rest[-1] in "sn" and _kind(rest[:-1]):
                rest = rest[:-1]
            is_room = is_end and kind in ROOM_KINDS and length >= 3
            if _kind(rest) not in (None, "filler") or (len(rest) >= 3 and (length >= _SURE_PART or is_room)):
                # The end of a compound says what it is: a `Fernsehzimmer` is a room.
                if is_room:
                    return [Word(token, kind)]
                return [*_parts(rest), Word(known, kind)] if is_end else [Word(known, kind), *_parts(rest)]
    return [Word(token, _UNKNOWN)]
