"""Turns a parser's complaints into one plain message. Values are not echoed: one may be a password."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from controller.errors import InputError
from controller.site.schema import ANY_NAME, walk
from controller.site.values import Table, suggest
from controller.site.wires import LIST_TAG, TEXT_TAG
from controller.text import printable

Key = tuple[str | int, ...]

NAMED_TABLES = ("rooms", "actuators", "tariffs")
"""The headings under which the user chooses the names."""

_NUMBER = "this must be a number, as in 20.5."
_TABLE = "this must be a table: a [heading] with keys below it, or {{ key = value }}."
_PROBLEMS = {
    **dict.fromkeys(("float_type", "float_parsing", "finite_number"), _NUMBER),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "this must be a whole number."),
    **dict.fromkeys(("bool_type", "bool_parsing"), "this must be true or false."),
    **dict.fromkeys(("string_type", "path_type"), "this must be text. Put it in quotes."),
    **dict.fromkeys(("model_type", "dict_type"), _TABLE),
    "tuple_type": "this must be a list. Put it in square brackets.",
    "too_short": "this is empty. Add at least one.",
    "greater_than": "this must be more than {gt:g}.",
    "greater_than_equal": "this must be at least {ge:g}.",
    "less_than_equal": "this must be at most {le:g}.",
    "value_error": "{error}",
}
_EXAMPLES = {
    "rooms": 'a [rooms.NAME] table with "sensor" and "band"',
    "actuators": 'an [actuators.NAME] table with "heats" and "command"',
    "sensor": 'sensor = { topic = "den/temperature" }',
    "meter": 'meter = { topic = "meter/power", unit = "W" }',
    "band": "band = [20, 22]",
    "price": "price = 0.28",
    "topic": 'topic = "..."',
}
# In order: the first pattern found in the offending line gives the hint.
_SYNTAX_HINTS = (
    (r"[\u2018-\u201e]", 'Replace the curly quotes with straight ones (").'),
    (r"\\", "Put text with backslashes in single quotes, as in 'C:\\certs'."),
    (r"=\s*(?!true|false)[^\s\"'\[{]*[a-zA-Z]", 'Put the text in quotes, as in "den/temperature".'),
    (r"^\s*\w+\s*:", "Write an equals sign after a key, as in band = [20, 22]."),
)


class SiteKeyError(InputError):
    """A mistake at one key of a site file."""

    def __init__(self, source: str, key: Key, problem: str) -> None:
        super().__init__(printable(f"{source}: {_spell(key)}: {problem}".strip()))
        self.key, self.problem = key, problem


def _spell(key: Key) -> str:
    """As TOML would, counting the entries of a list from 1."""
    parts = (
        f"[{part + 1}]"
        if isinstance(part, int)
        else f".{part}"
        if re.fullmatch(r"[\w-]+", part)
        else f'."{part}"'
        for part in key
    )
    return "".join(parts).removeprefix(".")


def explain(error: ValidationError, document: Mapping[str, Any], root: type[Table]) -> tuple[Key, str]:
    first = error.errors()[0]
    key = _as_written(first["loc"], document)
    if first["type"] == "unknown_key":
        unknown, known = first["ctx"]["key"], first["ctx"]["known"]
        return (*key, unknown), f"unknown key. {_fix_for_unknown(unknown, known, _schema_key(key), root)}"
    return key, _problem(first)


def _as_written(location: Key, document: Any) -> Key:
    """Drop the steps that pydantic adds, such as the index of a lone sensor or the arm of a union."""
    key: list[str | int] = []
    for step in location:
        if isinstance(document, dict) and isinstance(step, str) and step not in ("[key]", TEXT_TAG, LIST_TAG):
            document = document.get(step)
            key.append(step)
        elif isinstance(document, list) and isinstance(step, int):
            document = document[step]
            key.append(step)
    return tuple(key)


def _problem(error: ErrorDetails) -> str:
    if error["type"] == "missing":
        return f"this is missing. Add {_EXAMPLES.get(str(error['loc'][-1]), 'it')}."
    if error["type"] == "model_type" and (key := _schema_key(error["loc"])[-1]) in ("sensor", "meter"):
        return f"this must be a table, as in {_EXAMPLES[key]}."
    if error["type"] in _PROBLEMS:
        return _PROBLEMS[error["type"]].format_map(error.get("ctx", {}))
    return f"{error['msg']}."


def _schema_key(key: Key) -> tuple[str, ...]:
    """The key as `walk` gives it: with no indices, and `ANY_NAME` for the user's own name."""
    parts = [part for part in key if isinstance(part, str)]
    if len(parts) > 1 and parts[0] in NAMED_TABLES:
        parts[1] = ANY_NAME
    return tuple(parts)


def _fix_for_unknown(unknown: str, known: list[str], table: tuple[str, ...], root: type[Table]) -> str:
    homes = [key[:-1] for key, _ in walk(root) if key[-1] == unknown]
    if len(homes) == 1:
        return _where_it_belongs(homes[0])
    if table and (inner := [f'"{home[-1]}"' for home in homes if home[:-1] == table]):
        # This is a guess, since a room's `max` is more often meant for its band than for its `limit`.
        at_top = "at the top of the file, or " if () in homes else ""
        return f"It can stand {at_top}inside {' or '.join(inner)}. The keys here are: {', '.join(known)}."
    longer = [key for key in known if len(unknown) >= 3 and key.startswith(unknown)]
    return f'Did you mean "{longer[0]}"?' if longer else suggest(unknown, known)


def _where_it_belongs(home: tuple[str, ...]) -> str:
    """A key that is right in just one place was most likely put under the wrong heading."""
    if not home:
        return "Move it to the top of the file, above the first [heading]."
    heading = home[: 2 if ANY_NAME in home else 1]
    inside = "".join(f', inside "{part}"' for part in home[len(heading) :])
    return f"It belongs under [{'.'.join(heading)}]{inside}."


def explain_syntax(error: Exception, text: str) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else text.rpartition("\n")[2]
    if str(error).startswith(("Cannot", "Duplicate")):
        hint = "Each table and key may appear only once."
    else:
        hints = (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line[:500]))
        hint = next(hints, "Check the quotes, brackets and commas there.")
    # The parser saw the tidied text, whose columns may differ from the file's.
    fault = re.sub(r", column \d+", "", str(error))
    return printable(f"this is not valid TOML: {fault}. {hint}")
