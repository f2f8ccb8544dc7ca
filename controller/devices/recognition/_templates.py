"""The few forms of Jinja template in discovery messages that a site file can express."""

import re
from typing import Any

from controller.devices import payloads

_STEP = r"""\.(\w+)|\[\s*(?:'([^'.]+)'|"([^".]+)"|([0-9]+))\s*\]"""
_HARMLESS_FILTER = r"\|\s*(?:float|int|round|default|is_defined|lower|upper)\b(?:\([^()]*\))?\s*"
_VALUE = rf"(?:value|value_json(?P<steps>(?:{_STEP})*))\s*(?:{_HARMLESS_FILTER})*"
_TEST = rf"""(?P<negated>not\s+)?{_VALUE}(?:==\s*(?P<equals>'\w+'|"\w+"|\w+)\s*)?"""
_LOOK_UP = re.compile(rf"\{{\{{\s*{_VALUE}\}}\}}")
_CHOICES = (
    re.compile(rf"""\{{\{{\s*['"](?P<yes>\w+)['"]\s+if\s+{_TEST}else\s+['"](?P<no>\w+)['"]\s*\}}\}}"""),
    re.compile(
        rf"\{{%-?\s*if\s+{_TEST}-?%\}}\s*(?P<yes>\w+)\s*"
        r"\{%-?\s*else\s*-?%\}\s*(?P<no>\w+)\s*\{%-?\s*endif\s*-?%\}"
    ),
    re.compile(rf"\{{\{{\s*{_TEST}\}}\}}"),
)
_PAIRS = {"true": "false", "on": "off", "1": "0", "open": "closed"}
_OPPOSITES = _PAIRS | {no: yes for yes, no in _PAIRS.items()}
_MAX_CHARACTERS = 300


def read_template(template: Any) -> tuple[str, dict[str, Any]]:
    """The path that it looks up. If it translates the value there, also the value behind each of its outputs.

    Raises `ValueError` for a template that does anything else.
    """
    if not template:
        return "", {}
    text = str(template).strip()[:_MAX_CHARACTERS]
    if found := _LOOK_UP.fullmatch(text):
        return _path(found), {}
    if not (found := next(filter(None, (choice.fullmatch(text) for choice in _CHOICES)), None)):
        raise ValueError(text)
    yes, no = (
        payloads.word(found.groupdict().get(key, usual)) for key, usual in (("yes", True), ("no", False))
    )
    if found["negated"]:
        yes, no = no, yes
    value = (found["equals"] or "true").strip("'\"")
    opposite = _OPPOSITES.get(payloads.word(value))
    return _path(found), {yes: value} | ({no: opposite} if opposite else {})


def payload_of(template: Any, value: Any) -> Any:
    """What a command template sends for this value. Raises `ValueError` if it does more than insert it."""
    if not template:
        return value
    payload = re.sub(r"\{\{\s*value\s*\}\}", lambda _: str(value), template)
    if "{{" in payload or "{%" in payload:
        raise ValueError(template)
    return payload


def _path(found: re.Match[str]) -> str:
    return ".".join("".join(step) for step in re.findall(_STEP, found["steps"] or ""))
