"""Options that several commands share."""

import hashlib
import os
from pathlib import Path

import click

from controller.errors import InputError
from controller.site.units import parse_duration_s

_SERVICE_CONFIG, _SERVICE_STATE = Path("/etc/leapstat/site.toml"), Path("/var/lib/leapstat")

config_option = click.option(
    "--config", required=True, type=click.Path(path_type=Path), metavar="FILE", help="The site file."
)

state_dir_option = click.option(
    "--state-dir",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where state is kept.  [default: $STATE_DIRECTORY, or a folder for this site file under "
    "~/.local/state/leapstat. A command that only reads it takes the service's for the service's site file]",
)


def duration_s(option: str, text: str) -> float:
    try:
        return parse_duration_s(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def default_state_dir(config: Path) -> Path:
    """Outside systemd each site file gets its own, so that one site never starts from another's state."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given)
    base = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111 (never raises)
    digest = hashlib.sha256(os.fsencode(config.resolve())).hexdigest()[:8]
    return Path(base, "leapstat", f"{config.stem}-{digest}")


def state_dir_to_read(config: Path) -> Path:
    """The service's own, for its site file. Writing there by hand could leave files owned by root."""
    is_service = config.resolve() == _SERVICE_CONFIG.resolve() and _SERVICE_STATE.is_dir()
    return (
        _SERVICE_STATE if is_service and not os.environ.get("STATE_DIRECTORY") else default_state_dir(config)
    )
