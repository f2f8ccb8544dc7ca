"""Rewrites almost-TOML as TOML. It is used only on text that the parser has refused.

It mends curly quotes, no-break spaces, a code fence, values and accented names without quotes, and inline
tables that span lines or end in a comma. What is inside a string is never changed. Whatever it cannot mend is
left for the parser to report, on the line where it was written.
"""

import json
import re
import tomllib

from controller._decoding import CURLY_STRING

_SPACE = r"(?:[^\S\n]|[\u200b\ufeff\udca0])"
_TOKEN = re.compile(
    rf'''(?P<string>"""(?:[^"\\]++|\\.|"(?!""))*+"{{0,5}}|\'\'\'(?:[^']++|'(?!''))*+'{{0,5}}
        |"(?:[^"\\\n]++|\\.)*+"(?={_SPACE}*+(?:[\n\#,.=\]}}]|\Z))|'[^'\n]*+')
    |(?P<curly>{CURLY_STRING})
    |(?P<comment>\#[^\n]*+|^{_SPACE}*+(?:```|//)[^\n]*+)
    |(?P<space>{_SPACE}++)
    |(?P<mark>[\n\[\]{{}},=])
    |(?P<hopeless>["'\u2018-\u201f\udc91-\udc94][^\n]*+)''',
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_BARE = r"[^\n\#\[\]{},=\"'\u2018-\u201f\udc91-\udc94]"
_BARE_KEY = re.compile(rf"\.|(?:(?!\.){_BARE})++")
_BARE_VALUE = {
    # By the bracket around it. Outside a list a comma can be a decimal comma, or part of "sat,sun".
    "": re.compile(rf"(?:{_BARE}|,)++"),
    "{": re.compile(rf"(?:{_BARE}|,(?!\s*+\}}|(?:{_BARE}|[\n\"'])*+=)(?={_SPACE}*+\w))++"),
    "[": re.compile(rf"{_BARE}++"),
}
_SECRET = re.compile("password|token", re.IGNORECASE)
_EDGE_SPACE = " \t\u00a0\u202f\u200b\ufeff\udca0"
_LONGEST_BARE_LINE = 2000


def tidied(text: str) -> str:
    return _Rewriter(text).run()


class _Rewriter:
    def __init__(self, text: str) -> None:
        self._text = text
        self._out: list[str] = []
        self._brackets: list[str] = []
        """Those that are open in a value. A heading's are not counted."""
        self._in_value = False
        self._key = ""
        self._lines_owed = 0

    def run(self) -> str:
        at = 0
        while at < len(self._text):
            if found := _TOKEN.match(self._text, at):
                self._token(found.lastgroup, found[0])
                at = found.end()
            else:
                at = self._bare_value(at) if self._in_value else self._bare_key(at)
        return "".join(self._out)

    @property
    def _bracket(self) -> str:
        return self._brackets[-1] if self._brackets else ""

    def _token(self, kind: str | None, token: str) -> None:
        if kind == "curly":
            self._out.append(f'"{token[1:-1]}"')
        elif kind == "mark":
            self._mark(token)
        elif kind in ("string", "hopeless"):
            self._out.append(token)
        elif kind == "space" and self._out[-1:] != [","]:
            self._out.append(" " * len(token))

    def _mark(self, mark: str) -> None:
        if mark == "\n" and self._bracket == "{":
            self._lines_owed += 1
            return
        if mark == "\n":
            mark, self._lines_owed = "\n" * (1 + self._lines_owed), 0
        elif mark in "[{" and self._in_value:
            self._brackets.append(mark)
        elif mark in "]}" and self._brackets:
            self._brackets.pop()
            if mark == "}" and self._out[-1] == ",":
                self._out.pop()
        self._in_value = mark in "=]}" or self._bracket == "["
        self._out.append(mark)

    def _bare_key(self, at: int) -> int:
        found = _BARE_KEY.match(self._text, at)
        assert found  # Every other character begins a token.
        self._key = found[0].strip(_EDGE_SPACE)
        self._out.append(self._key if re.fullmatch(r"[\w.-]+", self._key, re.A) else _quoted(self._key))
        return found.end()

    def _bare_value(self, at: int) -> int:
        found = _BARE_VALUE[self._bracket].match(self._text, at, at + _LONGEST_BARE_LINE)
        assert found
        value = found[0].strip(_EDGE_SPACE)
        # An unquoted secret could end anywhere, and a "#" that touches a word may be part of it.
        is_unsure = _SECRET.search(self._key) or (
            value == found[0] and self._text.startswith("#", found.end())
        )
        self._out.append(value if is_unsure or _is_toml(value) else _quoted(value))
        return found.end()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _is_toml(value: str) -> bool:
    try:
        tomllib.loads(f"value = {value}")
    except ValueError:
        return False
    return True
