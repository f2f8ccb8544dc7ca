"""`leapstat release`: the safe state with no daemon to ask, after a crash or with a broken site file."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import structlog
from pydantic import SecretStr, TypeAdapter

from controller.errors import InputError
from controller.service.host.clock import RealClock
from controller.service.host.site_file import load_password, load_site
from controller.service.mqtt.link import BrokerError, Connection
from controller.service.release import Release, release_in_turn, safe_state
from controller.service.state.store import Documents, StateInUseError, Store
from controller.site import Mqtt, Site

_KEY = "release"
_KEEP_TRYING_S = 2.0
_RETRY_AFTER_S = 0.5

_log = structlog.get_logger(__name__)


def rescue_documents(site: Site) -> Documents:
    """What the daemon saves so that its equipment can be released without the site file. No secret."""
    mqtt = site.mqtt.model_dump(mode="json", exclude={"password"}, exclude_none=True)
    return {_KEY: {"mqtt": mqtt, "releases": [asdict(release) for release in safe_state(site, None)]}}


def release_site(config: Path, state_dir: Path, longest_wait_s: float) -> list[str]:
    """Release the equipment, and return the names of the actuators that were."""
    with _open_store(state_dir) as store:
        saved = store.load()
        try:
            site = load_site(config)
        except InputError as error:
            if _KEY not in saved:
                raise
            _log.warning("releasing the equipment that the daemon last ran with", cause=str(error))
            return _send(*_last_run(saved, config), longest_wait_s)
        if not saved:
            return _send(site.mqtt, safe_state(site, None), longest_wait_s)
        return _release_and_record(site, store, saved, longest_wait_s)


def _open_store(state_dir: Path) -> Store:
    try:
        return Store(state_dir if os.path.isdir(state_dir) else None)  # noqa: PTH112 (never raises)
    except StateInUseError:
        _log.warning("the daemon is running, and will command the equipment again")
        return Store(state_dir, read_only=True)


def _last_run(saved: Documents, config: Path) -> tuple[Mqtt, list[Release]]:
    password = load_password(config)
    mqtt = Mqtt.model_validate(saved[_KEY]["mqtt"])
    mqtt = mqtt.model_copy(update={"password": SecretStr(password) if password else None})
    return mqtt, TypeAdapter(list[Release]).validate_python(saved[_KEY]["releases"])


def _release_and_record(site: Site, store: Store, saved: Documents, longest_wait_s: float) -> list[str]:
    """The saved state says what is running, and gets the switch times so that minimum off times hold."""
    from controller.control.supervisor import Supervisor  # Brings in numpy, so only if there is state.

    clock = RealClock()
    supervisor = Supervisor(site, clock.now(), saved)

    def record(actuators: list[str]) -> None:
        supervisor.stop(clock.now(), actuators)
        store.save(supervisor.urgent_snapshot(clock.now()))

    return _send(site.mqtt, safe_state(site, supervisor.status(clock.now()).running), longest_wait_s, record)


def _send(
    mqtt: Mqtt,
    releases: Sequence[Release],
    longest_wait_s: float,
    record: Callable[[list[str]], None] = lambda _: None,
) -> list[str]:
    released: list[str] = []

    def send(step: Sequence[Release]) -> None:
        # A connection for each step, because an idle one would not outlive a run-on.
        with _connect(mqtt) as connection:
            connection.publish(message for release in step for message in release.messages)
            connection.confirm()
        released.extend(names := [release.actuator for release in step])
        record(names)

    release_in_turn(releases, send, longest_wait_s)
    return released


def _connect(mqtt: Mqtt) -> Connection:
    """A broker that is restarting refuses at once, and is worth a second try. A silent one is not."""
    deadline_s = time.monotonic() + _KEEP_TRYING_S
    while True:
        try:
            return Connection(mqtt)
        except BrokerError:
            if time.monotonic() > deadline_s:
                raise
        time.sleep(_RETRY_AFTER_S)
