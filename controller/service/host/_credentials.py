"""Finds the files that hold secrets, and keeps them within reach of the release that follows a crash.

systemd gives its credentials to the daemon, but not to `ExecStopPost=`. So the daemon copies them to a
folder in memory that only its own user can open, and systemd deletes that when the service has stopped.
"""

import hashlib
import logging
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

MQTT_PASSWORD, HOME_ASSISTANT_TOKEN = "mqtt-password", "home-assistant-token"
WEB_PASSWORD = "web-password"

# For a unit with no `RuntimeDirectory=`, such as the first release's. Its `RemoveIPC=` cleans up here.
_SHARED_MEMORY = Path("/dev/shm")

_log = logging.getLogger(__name__)


def find_credential(name: str, config: Path, or_beside: bool) -> Path | None:
    """The first that can be read of systemd's credential, the daemon's copy and the file beside `config`."""
    given = os.environ.get("CREDENTIALS_DIRECTORY")
    folders = [*([Path(given)] if given else []), *_copies(config), *([config.parent] if or_beside else [])]
    return next((folder / name for folder in folders if os.access(folder / name, os.R_OK)), None)


def keep_for_release(config: Path) -> None:
    """Call this before reading the site file, because a failed start is followed by a release too."""
    given, place = os.environ.get("CREDENTIALS_DIRECTORY"), _place()
    if not place:
        return
    try:
        for earlier in _copies(config):
            shutil.rmtree(earlier)
        files = [Path(given, name) for name in (MQTT_PASSWORD, HOME_ASSISTANT_TOKEN)] if given else []
        if secrets := {file.name: file.read_bytes() for file in files if file.exists()}:
            # The name is random, so that no other user of shared memory can take it first.
            folder = Path(tempfile.mkdtemp(prefix=_prefix(config), dir=place))
            for name, secret in secrets.items():
                (folder / name).touch(mode=0o600)
                (folder / name).write_bytes(secret)
    except OSError as error:
        _log.error(
            "The credentials cannot be kept in %s (%s), so the equipment may not be released after a crash. "
            "Run deploy/install.sh again, or add RuntimeDirectory=leapstat to the unit.",
            place,
            error.strerror,
        )


def _place() -> Path | None:
    """Nowhere outside systemd, where nothing would delete the copies."""
    if runtime := os.environ.get("RUNTIME_DIRECTORY"):
        return Path(runtime.split(":")[0])
    return _SHARED_MEMORY if "INVOCATION_ID" in os.environ else None


def _prefix(config: Path) -> str:
    """One user may run several sites, each with secrets of its own."""
    return f"leapstat-credentials-{hashlib.sha256(os.fsencode(config.absolute())).hexdigest()[:16]}-"


def _copies(config: Path) -> list[Path]:
    place = _place()
    return [folder for folder in place.glob(f"{_prefix(config)}*") if _is_private(folder)] if place else []


def _is_private(folder: Path) -> bool:
    with suppress(OSError):
        found = folder.lstat()
        return stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o077
    return False
