"""Loads the site from its file, the environment and the password credential."""

from pathlib import Path

from controller.building.site import Site, build_site, parse_toml
from controller.errors import InputError
from controller.text import decode_text


def load_site(path: Path | str) -> Site:
    path = Path(path)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    return build_site(parse_toml(decode_text(data, str(path)), str(path)), str(path))
