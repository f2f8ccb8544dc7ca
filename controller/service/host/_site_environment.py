"""Lays variables such as `LEAPSTAT_MQTT__PASSWORD` over the site file."""

import logging
import os
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from pydantic import create_model
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict

from controller.site import Site
from controller.site.schema import ANY_NAME, inner_table, walk
from controller.text import printable

_PREFIX, _DELIMITER = "LEAPSTAT_", "__"
# Through the standard library, whose warnings go to standard error even before logging is set up.
_log = logging.getLogger(__name__)


class _Variables(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_nested_delimiter=_DELIMITER)


def apply_environment(document: dict[str, Any]) -> dict[str, Any]:
    """The file's tables with the environment's values in them, still unchecked."""
    variables = {name: value for name, value in os.environ.items() if name.upper().startswith(_PREFIX)}
    if not variables:
        return document
    known = _settable(document)
    for name in sorted(variables):
        if name.upper() not in known:
            close = get_close_matches(name.upper(), known, n=1, cutoff=0.8)
            hint = f" Did you mean {close[0]}?" if close else ""
            _log.warning("%s is not a setting, and is ignored.%s", printable(name), hint)
            del variables[name]
    merged: dict[str, Any] = _merge(document, _read(variables))
    return merged


def variable_behind(key: tuple[str | int, ...]) -> str | None:
    """The variable that set this key, if one did."""
    name = _variable(tuple(part for part in key if isinstance(part, str)))
    return next((variable for variable in os.environ if variable.upper() == name), None)


def _variable(key: tuple[str, ...]) -> str:
    return _PREFIX + _DELIMITER.join(key).upper()


def _settable(document: Mapping[str, Any]) -> set[str]:
    """One variable for each value, but none for a whole table, or for a room that the file lacks."""
    keys = [key for key, field in walk(Site) if not inner_table(field.annotation) and "schedule" not in key]
    return {_variable(named) for key in keys for named in _with_names(key, document)}


def _with_names(key: tuple[str, ...], table: Any) -> list[tuple[str, ...]]:
    """The key under each name that the file has. It cannot lead into a list, whose entries have none."""
    if not key:
        return [()]
    if not isinstance(table, Mapping):
        return []
    names = table if key[0] == ANY_NAME else key[:1]
    return [(name, *rest) for name in names for rest in _with_names(key[1:], table.get(name, {}))]


def _read(variables: Mapping[str, str]) -> dict[str, Any]:
    """Nest the variables, with keys in lower case and values as text."""
    fields: dict[str, Any] = {
        key[0]: (dict[str, Any] if inner_table(field.annotation) else str, None)
        for key, field in walk(Site)
        if len(key) == 1
    }
    source = EnvSettingsSource(create_model("_SiteVariables", __base__=_Variables, **fields))
    source.env_vars = {name.lower(): value for name, value in variables.items()}
    return source()


def _merge(table: Any, overrides: Any) -> Any:
    if not isinstance(overrides, dict) or not isinstance(table, dict):
        return overrides
    spelling = {key.lower(): key for key in table}
    merged = dict(table)
    for key, value in overrides.items():
        written = spelling.get(key, key)
        merged[written] = _merge(table.get(written), value)
    return merged
