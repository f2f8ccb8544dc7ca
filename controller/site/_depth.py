"""Refuses TOML that is nested too deeply, before the parser spends quadratic time on a long key."""

import re

MAX_DEPTH = 16
"""Parts of a dotted key, and levels of brackets. The site file's own keys need fewer than half."""

# A closing quote is optional, so that an unfinished string is passed over once and not at each quote in it.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}"""
    r"""|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_LONG_KEY_OR_BRACKET = re.compile(rf"(?:\.[\w \t-]++){{{MAX_DEPTH}}}|[\[\]{{}}]")


def first_line_too_deep(text: str) -> int | None:
    structure = _STRING_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)
    depth = 0
    for found in _LONG_KEY_OR_BRACKET.finditer(structure):
        depth += 1 if found[0] in "[{" else -1
        if depth > MAX_DEPTH or found[0].startswith("."):
            return structure.count("\n", 0, found.start()) + 1
    return None
