"""Brings a parsed site file to the spelling that the models expect, before any of them sees it.

It is steered by the models themselves, so a new table or key needs nothing here. Keys that are the user's
own, such as names and the fields of a payload, are left alone.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BeforeValidator, SecretStr

from controller._decoding import UNDECODED
from controller._typed import Spellings, split_number
from controller.errors import InputError
from controller.site._errors import Key, SiteKeyError
from controller.site._quantities import scale_named
from controller.site.schema import inner_table
from controller.site.values import Table


class _Shape(NamedTuple):
    """What one key holds."""

    table: type[Table] | None
    is_named: bool
    needs_list: bool
    """A list of tables that does not itself take a lone one."""
    is_text: bool
    is_in_own_unit: bool
    """A number in the unit that its table's `unit` key gives, such as a level's `min`."""


def respelled(document: Mapping[str, Any], root: type[Table], source: str) -> dict[str, Any]:
    """A copy of the document. Anything malformed stays as it is, for the models to report."""
    return _Speller(source).table(document, root, ())


def _types(annotation: Any) -> Iterator[Any]:
    yield get_origin(annotation) or annotation
    for inner in get_args(annotation):
        yield from _types(inner)


@cache
def _shapes(table: type[Table]) -> tuple[Spellings, dict[str, _Shape]]:
    shapes = {}
    for name, field in table.model_fields.items():
        types = list(_types(field.annotation))
        shapes[field.alias or name] = _Shape(
            table=inner_table(field.annotation),
            is_named=types[0] is dict,
            needs_list=types[0] is tuple
            and not any(isinstance(it, BeforeValidator) for it in field.metadata),
            is_text=any(kind in types for kind in (str, SecretStr, Path)),
            is_in_own_unit="unit" in table.model_fields
            and float in types
            and not (field.alias or str in types),
        )
    return Spellings(shapes), shapes


class _Speller:
    def __init__(self, source: str) -> None:
        self._source = source

    def table(self, given: Mapping[str, Any], model: type[Table], at: Key) -> dict[str, Any]:
        spellings, shapes = _shapes(model)
        self._refuse_undecoded(list(given), at)
        table: dict[str, Any] = {}
        for typed, value in given.items():
            key = spellings.key(typed)
            table[key] = self._joined(table[key], value, (*at, key)) if key in table else value
        for key in [key for key in table if key in shapes]:
            if shapes[key].is_in_own_unit and isinstance(table[key], str):
                self._take_unit(table, key, at)
            table[key] = self._value(table[key], shapes[key], (*at, key))
        return table

    def _joined(self, first: Any, second: Any, at: Key) -> dict[str, Any]:
        """`[Rooms.den]` and `[rooms.hall]` are entries of one table."""
        if not (isinstance(first, dict) and isinstance(second, dict)):
            raise SiteKeyError(self._source, at, "this is given twice, in different spellings. Remove one.")
        both = {key: self._joined(first[key], second[key], (*at, key)) for key in first if key in second}
        return first | second | both

    def _value(self, value: Any, shape: _Shape, at: Key) -> Any:
        if shape.table and isinstance(value, list):
            return [self._one(each, shape.table, (*at, index)) for index, each in enumerate(value)]
        if shape.table and shape.is_named and isinstance(value, dict):
            self._refuse_undecoded(list(value), at)
            return {name: self._one(each, shape.table, (*at, name)) for name, each in value.items()}
        if shape.is_text:
            self._refuse_undecoded(value, at)
        elif shape.table and not shape.is_named:
            table = self._one(value, shape.table, at)
            return [table] if shape.needs_list and isinstance(table, dict) else table
        return value

    def _one(self, value: Any, model: type[Table], at: Key) -> Any:
        # `sensor = "den/temperature"` gives just the topic. With no slash, it could be a device or an entity.
        if isinstance(value, str) and "/" in value and "topic" in model.model_fields:
            value = {"topic": value}
        return self.table(value, model, at) if isinstance(value, dict) else value

    def _take_unit(self, table: dict[str, Any], key: str, at: Key) -> None:
        """`max = "55 °C"` gives both the number and the table's unit."""
        try:
            number, word = split_number(table[key]) or (None, "")
        except InputError:
            return  # The field reports it.
        if number is None or (word and not (unit := scale_named(word))):
            return
        if word and scale_named(str(table.setdefault("unit", unit))) != unit:
            problem = 'its unit differs from the rest of its table. Use one, and name it in "unit".'
            raise SiteKeyError(self._source, (*at, key), problem)
        table[key] = number

    def _refuse_undecoded(self, value: Any, at: Key) -> None:
        """A code page's byte may stand in "21 °C", but is never guessed at in a name, topic or password."""
        if isinstance(value, dict | list):
            for each in (*value, *value.values()) if isinstance(value, dict) else value:
                self._refuse_undecoded(each, at)
        elif isinstance(value, str) and UNDECODED.search(value):
            problem = "this text is in a code page such as Windows-1252. Save the file as UTF-8."
            raise SiteKeyError(self._source, at, problem)
