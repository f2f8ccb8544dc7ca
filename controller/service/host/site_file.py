"""Loads the site. The environment wins over a credential, which wins over the file."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from controller._decoding import decode_loosely
from controller.devices.wiring import wire
from controller.errors import InputError
from controller.service.host._credentials import (
    HOME_ASSISTANT_TOKEN,
    MQTT_PASSWORD,
    WEB_PASSWORD,
    find_credential,
)
from controller.service.host._site_environment import apply_environment, variable_behind
from controller.site import Site, SiteKeyError, build_site, parse_toml
from controller.site._spelling import respelled
from controller.text import decode_text

_SECRET_KEYS = {
    MQTT_PASSWORD: ("mqtt", "password"),
    HOME_ASSISTANT_TOKEN: ("home_assistant", "token"),
    WEB_PASSWORD: ("web", "password"),
}

_MAX_FILE_BYTES = 8 << 20


def load_site(path: Path | str) -> Site:
    """Raises `InputError` with one message that names the file, the key and the fix."""
    path = Path(path)
    document = _document(path)
    for credential in _SECRET_KEYS:
        document = _with_credential(document, credential, path)
    document = apply_environment(document)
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
    return _load_secret(Path(path), MQTT_PASSWORD)


def load_token(path: Path | str) -> str | None:
    """Home Assistant's token from wherever it can still be had, for use when the site file is broken."""
    return _load_secret(Path(path), HOME_ASSISTANT_TOKEN)


def _load_secret(path: Path, credential: str) -> str | None:
    document: dict[str, Any] = {}
    with suppress(InputError):
        document = _document(path)
    heading, key = _SECRET_KEYS[credential]
    if not isinstance(document.get(heading), dict):
        document[heading] = {}
    with suppress(InputError):
        document = _with_credential(document, credential, path)
    secret = apply_environment(document)[heading].get(key)
    return secret if isinstance(secret, str) else None


def _document(path: Path) -> dict[str, Any]:
    """With its keys in their usual spelling, so that credentials and variables can be laid over them."""
    data = _read(path, "Give the site file with --config; leapstat init writes one.")
    return respelled(parse_toml(decode_loosely(data, str(path)), str(path)), Site, str(path))


def _read(path: Path, fix: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. {fix}") from None
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"{path}: this is larger than {_MAX_FILE_BYTES >> 20} MiB. {fix}")
    return data


def _with_credential(document: dict[str, Any], credential: str, config: Path) -> dict[str, Any]:
    heading, key = _SECRET_KEYS[credential]
    table = document.get(heading, {})
    # The page is served only if its table is there, and a credential must not switch it on.
    if not isinstance(table, dict) or (heading == "web" and heading not in document):
        return document
    # The file beside the site file serves commands run by hand. A site that states its own secret keeps it.
    if not (file := find_credential(credential, config, or_beside=key not in table)):
        return document
    text = decode_text(_read(file, f"It should hold only the value of {heading}.{key}."), str(file))
    # Editors leave blank lines at the end of a file, but a space may be part of a password.
    secret = text.rstrip() + text[len(text.rstrip()) :].partition("\n")[0]
    if credential == HOME_ASSISTANT_TOKEN:
        secret = secret.strip()
    return document | {heading: table | {key: secret}} if secret else document


def _with_paths_beside(site: Site, folder: Path) -> Site:
    """A relative path starts at the site file, because a service has no useful working directory."""
    tables = {}
    for name, table in (("mqtt", site.mqtt), ("home_assistant", site.home_assistant)):
        paths = {key: folder / value for key, value in table if isinstance(value, Path)}
        tables[name] = table.model_copy(update=paths)
    return site.model_copy(update=tables)
