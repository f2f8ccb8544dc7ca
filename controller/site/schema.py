"""The shape of the site file, read off the models: for messages, the environment and the manual."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from controller.site.values import Table

ANY_NAME = "NAME"
"""Stands in a key for the name of a room, an actuator or a tariff."""


def walk(table: type[Table], key: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], FieldInfo]]:
    """Every key that the table may hold, each followed by the keys below it."""
    for name, field in table.model_fields.items():
        here = (*key, field.alias or name)
        yield here, field
        if inner := inner_table(field.annotation):
            yield from walk(inner, (*here, ANY_NAME) if get_origin(field.annotation) is dict else here)


def inner_table(annotation: Any) -> type[Table] | None:
    """The table that a field holds, be it optional, in a list or under names."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(inner_table, get_args(annotation))), None)
