"""Loads the site. The environment wins over the password credential, which wins over the file."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.devices.wiring import wire
from controller.errors import InputError
from controller.service.host._site_environment import apply_environment, variable_behind
from controller.site import Site, SiteKeyError, build_site, parse_toml
from controller.text import decode_text

_PASSWORD_CREDENTIAL = "mqtt-password"

_MAX_FILE_BYTES = 8 << 20


def load_site(path: Path | str) -> Site:
    """Raises `InputError` with one message that names the file, the key and the fix."""
    path = Path(path)
    document = parse_toml(
        _read(path, "Give the site file with --config; leapstat init writes one."), str(path)
    )
    document = apply_environment(_with_credential(document))
    try:
        site = build_site(document, str(path))
        wire(site)
    except SiteKeyError as error:
        variable = variable_behind(error.key)
        source = f"{path}, overridden by {variable}" if variable else str(path)
        raise SiteKeyError(source, error.key, error.problem) from None
    return _with_paths_beside(site, path.absolute().parent)


def load_password(path: Path | str) -> str | None:
    """The broker's password from wherever it can still be had, for use when the site file is broken."""
    document: dict[str, Any] = {}
    with suppress(InputError):
        document = parse_toml(_read(Path(path), ""), str(path))
    with suppress(InputError):
        document = _with_credential(document)
    mqtt = apply_environment(document).get("mqtt")
    password = mqtt.get("password") if isinstance(mqtt, dict) else None
    return password if isinstance(password, str) else None


def _read(path: Path, fix: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. {fix}") from None
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"{path}: this is larger than {_MAX_FILE_BYTES >> 20} MiB. {fix}")
    return decode_text(data, str(path))


def _with_credential(document: dict[str, Any]) -> dict[str, Any]:
    folder, mqtt = os.environ.get("CREDENTIALS_DIRECTORY"), document.get("mqtt", {})
    file = Path(folder or "", _PASSWORD_CREDENTIAL)
    if not (folder and isinstance(mqtt, dict) and os.access(file, os.F_OK)):
        return document
    # Editors end a file with a newline, but a space may be part of a password.
    password = _read(file, "It should hold the broker's password.").rstrip("\n")
    return document | {"mqtt": mqtt | {"password": password}} if password else document


def _with_paths_beside(site: Site, folder: Path) -> Site:
    """A relative path starts at the site file, because a service has no useful working directory."""
    paths = {key: folder / value for key, value in site.mqtt if isinstance(value, Path)}
    return site.model_copy(update={"mqtt": site.mqtt.model_copy(update=paths)})
