"""Writes the key tables of docs/site-file.md from the models: `python -m tests.site.site_reference`."""

import json
from pathlib import Path

from controller.site import Horizon, Site
from controller.site.schema import ANY_NAME, inner_table, walk
from controller.site.units import format_band, format_duration, format_temperature
from controller.site.values import Table, format_clock, format_days
from controller.site.wires import Profiled

PAGE = Path(__file__).parents[2] / "docs" / "site-file.md"
_MARK = "<!-- The rest is generated from the settings models: python -m tests.site.site_reference -->\n"


def current_page():
    return PAGE.read_text(encoding="utf-8").partition(_MARK)[0] + _MARK + "".join(_sections())


def _sections():
    places = {Site: [()]}
    for key, field in walk(Site):
        if table := inner_table(field.annotation):
            places.setdefault(table, []).append(_with_name(key))
    for table, keys in places.items():
        yield f"\n### {_heading(keys)}\n\n| key | default | meaning |\n| --- | --- | --- |\n"
        # A table's own keys say more than the profile keys that it inherits, so they come first.
        fields = sorted(table.model_fields.items(), key=lambda item: item[0] in Profiled.model_fields)
        for name, field in fields:
            yield f"| `{field.alias or name}` | {_default(name, field)} | {field.description} |\n"


def _with_name(key):
    return (*key, ANY_NAME) if key in (("rooms",), ("actuators",), ("tariffs",)) else key


def _heading(keys):
    if keys == [()]:
        return "Top level"
    if keys[0][-1] in ("on", "off", "release"):
        return "A message in a command's list"
    return ", ".join(f"`{'.'.join(key)}`" if len(key) > 2 else f"`[{'.'.join(key)}]`" for key in keys)


def _default(name, field):
    value = field.default
    if "Unset:" in field.description:
        return ""
    if field.is_required():
        return "required"
    if field.default_factory or value in (None, ()) or isinstance(value, Table):
        return ""
    if name.endswith("_c"):
        return (format_band if isinstance(value, tuple) else format_temperature)(value, "C")
    if name.endswith("_k"):
        return f"{value} K"
    return f"`{json.dumps(_as_written(name, value))}`"


def _as_written(name, value):
    if name in ("from_s", "to_s"):
        return format_clock(value)
    if name.endswith("_s") or isinstance(value, Horizon):
        return format_duration(getattr(value, "length_s", value))
    if name == "days":
        return format_days(value)
    if name == "fallback_duty":
        return value or "off"
    return value


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
