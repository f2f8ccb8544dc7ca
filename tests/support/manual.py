"""The README and the pages under docs/, taken apart into code, command lines, links and anchors."""

import re
import shlex
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path

ROOT = Path(__file__).parents[2]

_FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
_SPAN = re.compile(r"`([^`]+)`")
_SHELLS = ("", "sh", "bash", "shell")


@dataclass(frozen=True)
class Page:
    path: Path

    def __str__(self):
        return self.path.name

    @property
    def text(self):
        return self.path.read_text(encoding="utf-8")

    @property
    def prose(self):
        return _FENCE.sub("", self.text)

    def blocks(self, *languages):
        return [code for language, code in _FENCE.findall(self.text) if language in languages]

    def spans(self):
        """The code inside sentences and tables."""
        return [" ".join(span.split()) for span in _SPAN.findall(self.prose)]

    def shell_lines(self):
        """What a reader would paste: shell blocks, the prompts of console blocks, and indented lines."""
        lines = "".join(self.blocks(*_SHELLS)).replace("\\\n", " ").splitlines()
        lines += re.findall(r"^\$ (.*)", "".join(self.blocks("console")), re.MULTILINE)
        return lines + re.findall(r"^ {4}(\S.*)", self.prose, re.MULTILINE)

    def links(self):
        return re.findall(r"\]\(([^)\s]+)", _SPAN.sub("", self.prose))

    def anchors(self):
        """As GitHub makes them from the headings."""
        headings = re.findall(r"^#+ (.*)", self.prose, re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


README = Page(ROOT / "README.md")
PAGES = [README, *map(Page, sorted((ROOT / "docs").glob("*.md")))]


def calls(line, program):
    """The arguments of each call of `program` in a line of shell, without redirections or a comment."""
    for part in re.split(r"\s(?:\|\|?|&&)\s|;\s", re.sub(r"(^|\s)#.*", "", line)):
        if program not in part:
            continue
        words = shlex.split(re.sub(r"\s(>>?|<)\s*\S+", "", part))
        words = list(dropwhile(lambda word: word == "sudo" or re.match(r"\w+=", word), words))
        if words and re.fullmatch(rf"(\S*/bin/)?{program}3?", words[0]):
            yield words[1:]
