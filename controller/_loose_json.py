"""Reads JSON that a person typed or pasted: with comments, trailing commas, other quotes or a code fence."""

import json
import re
from typing import Any

from controller._decoding import CURLY_STRING

# A straight string comes first, so that nothing inside one is ever changed.
_TOKEN = re.compile(
    rf"""(?P<string>"(?:[^"\\\n]++|\\.)*+"?)
    |(?P<curly>{CURLY_STRING})|(?P<single>'(?:[^'\\\n]++|\\.)*+'?)
    |(?P<blank>(?://|\#|```)[^\n]*+|/\*.*?(?:\*/|\Z)|[^\S\x00-\x7f]|[\u200b\ufeff])
    |(?P<key>[A-Za-z_]\w*+(?=[ \t]*+:))|(?P<word>\w++)""",
    re.VERBOSE | re.DOTALL,
)
_TRAILING_COMMA = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|,(?=\s*+(?:[\]}]|\Z))')
_STRING_OR_BRACE = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?|[{}]')
_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null"}


def loads(text: str, **options: Any) -> Any:
    """As `json.loads`, which is tried first, so that valid JSON always keeps its meaning."""
    try:
        return json.loads(text, **options)
    except json.JSONDecodeError:
        return json.loads(tidied(text), **options)


def tidied(text: str) -> str:
    """The text in standard JSON's syntax, with everything still on its own line."""
    text = _TOKEN.sub(_standard, text)
    return _TRAILING_COMMA.sub(lambda found: " " if found[0] == "," else found[0], text)


def is_blank(line: str) -> bool:
    """Whether a line of a JSON Lines file holds no value: it is empty, a comment or a code fence."""
    return re.match(r"[\s\ufeff]*+(\Z|//|#|```)", line) is not None


def is_one_object(line: str) -> bool:
    """Whether it looks like a whole line of a JSON Lines file."""
    return line.lstrip().startswith("{") and line.rstrip().removesuffix(",").endswith("}")


def spread_objects(text: str) -> list[str]:
    """The text of each object, if they are in one JSON array or spread over lines. Otherwise it is empty."""
    if all(is_blank(line) or is_one_object(line) for line in text.split("\n")):
        return []
    tidy = tidied(text).strip()
    inside = tidy[1:-1] if tidy.startswith("[") and tidy.endswith("]") else tidy
    objects: list[str] = []
    depth = start = end = 0
    for found in _STRING_OR_BRACE.finditer(inside):
        if found[0] == "{":
            start, depth = start if depth else found.start(), depth + 1
        elif found[0] == "}" and (depth := depth - 1) <= 0:
            if depth or inside[end:start].strip(", \t\n"):
                return []
            objects.append(inside[start : found.end()])
            end = found.end()
    return [] if inside[end:].strip() else objects


def _standard(found: re.Match[str]) -> str:
    token = found[0]
    if found.lastgroup == "curly":
        return f'"{token[1:-1]}"'
    if found.lastgroup == "single" and token[1:].endswith("'"):
        swaps = {'"': '\\"', "\\'": "'"}
        return '"' + re.sub(r'\\.|"', lambda part: swaps.get(part[0], part[0]), token[1:-1]) + '"'
    if found.lastgroup == "blank":
        return re.sub(".", " ", token)
    if found.lastgroup == "key":
        return f'"{token}"'
    return _PYTHON_WORDS.get(token, token)
