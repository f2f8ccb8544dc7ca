"""`leapstat release`: the safe state with no daemon to ask, after a crash or with a broken site file."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import structlog
from pydantic import SecretStr, TypeAdapter

from controller.devices._announced import Announcements
from controller.devices._entity_mirror import Mirror
from controller.devices.message import Message
from controller.errors import InputError
from controller.service._reach import Transport, transport_of, transports_of
from controller.service.home_assistant._client import HomeAssistantError, TokenError
from controller.service.home_assistant._session import Interest, open_session
from controller.service.host.clock import RealClock
from controller.service.host.site_file import load_password, load_site, load_token
from controller.service.mqtt._announcements import hear_announcements
from controller.service.mqtt.link import BrokerError, Connection
from controller.service.release import Release, release_in_turn, safe_state
from controller.service.state.store import Documents, StateInUseError, Store
from controller.site import HomeAssistant, Mqtt, Site
from controller.site._entities import Address

_KEY = "release"
_KEEP_TRYING_S = 2.0
_RETRY_AFTER_S = 0.5
_RESULTS_WITHIN_S = 8.0

_log = structlog.get_logger(__name__)


@dataclass(frozen=True, slots=True)
class _Routes:
    """What it takes, besides the messages, to release a site."""

    mqtt: Mqtt
    home_assistant: HomeAssistant
    sources: Mapping[str, str]
    """By valve, the source that must have been stopped before it closes."""

    @classmethod
    def of(cls, site: Site) -> Self:
        sources = {name: actuator.requires for name, actuator in site.actuators.items() if actuator.requires}
        return cls(site.mqtt, site.home_assistant, sources)


def rescue_documents(site: Site, announced: Announcements | None = None) -> Documents:
    """What the daemon saves so that its equipment can be released without the site file. No secret."""
    document = {
        "mqtt": site.mqtt.model_dump(mode="json", exclude={"password"}, exclude_none=True),
        "releases": [asdict(release) for release in safe_state(site, None, announced)],
    }
    if site.home_assistant.url:
        document["home_assistant"] = site.home_assistant.model_dump(mode="json", include={"url", "ca_file"})
        document["sources"] = dict(_Routes.of(site).sources)
    return {_KEY: document}


def release_site(config: Path, state_dir: Path, longest_wait_s: float) -> list[str]:
    """Release the equipment, and return the names of the actuators that were.

    If some cannot be reached, the rest are released before `InputError` is raised.
    """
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
            return _send(_Routes.of(site), safe_state(site, None, _announced(site, saved)), longest_wait_s)
        return _release_and_record(site, store, saved, longest_wait_s)


def _announced(site: Site, saved: Documents) -> Announcements:
    """What the daemon saved of the devices, or else what the broker has retained."""
    announced = Announcements(site, saved)
    if not announced.is_enough_to_release:
        try:
            hear_announcements(site.mqtt, announced)
        except BrokerError as error:
            _log.warning("releasing without what the devices announce", cause=str(error))
    return announced


def _open_store(state_dir: Path) -> Store:
    try:
        return Store(state_dir if os.path.isdir(state_dir) else None)  # noqa: PTH112 (never raises)
    except StateInUseError:
        _log.warning("the daemon is running, and will command the equipment again")
        return Store(state_dir, read_only=True)


def _last_run(saved: Documents, config: Path) -> tuple[_Routes, list[Release]]:
    document, password, token = saved[_KEY], load_password(config), load_token(config)
    mqtt = Mqtt.model_validate(document["mqtt"])
    mqtt = mqtt.model_copy(update={"password": SecretStr(password) if password else None})
    home_assistant = HomeAssistant.model_validate(document.get("home_assistant", {}) | {"token": token})
    routes = _Routes(mqtt, home_assistant, document.get("sources", {}))
    return routes, TypeAdapter(list[Release]).validate_python(document["releases"])


def _release_and_record(site: Site, store: Store, saved: Documents, longest_wait_s: float) -> list[str]:
    """The saved state says what is running, and gets the switch times so that minimum off times hold."""
    from controller.control.supervisor import Supervisor  # Brings in numpy, so only if there is state.

    clock = RealClock()
    supervisor = Supervisor(site, clock.now(), saved)

    def record(actuators: list[str]) -> None:
        supervisor.stop(clock.now(), actuators)
        store.save(supervisor.urgent_snapshot(clock.now()))

    releases = safe_state(site, supervisor.status(clock.now()).running, _announced(site, saved))
    return _send(_Routes.of(site), releases, longest_wait_s, record)


def _send(
    routes: _Routes,
    releases: Sequence[Release],
    longest_wait_s: float,
    record: Callable[[list[str]], None] = lambda _: None,
) -> list[str]:
    courier, released = _Courier(routes), []

    def send(step: Sequence[Release]) -> None:
        valves = [release for release in step if release.actuator in routes.sources]
        for part in ([release for release in step if release not in valves], valves):
            if names := courier.deliver(part):
                released.extend(names)
                record(names)

    release_in_turn(releases, send, longest_wait_s)
    if courier.missed:
        raise courier.failure(released)
    return released


class _Courier:
    """Sends releases over either transport. One that has failed is not tried again, and stops no other."""

    def __init__(self, routes: _Routes) -> None:
        self._routes = routes
        self._errors: dict[Transport, InputError] = {}
        self._refusals: dict[str, str] = {}
        self.missed: list[str] = []

    def deliver(self, releases: Sequence[Release]) -> list[str]:
        """Returns the actuators that were reached. A valve whose source was not stays open."""
        due = [it for it in releases if self._routes.sources.get(it.actuator) not in self.missed]
        senders = {Transport.BROKER: self._publish, Transport.HOME_ASSISTANT: self._call}
        for transport, sender in senders.items():
            messages = [m for release in due for m in release.messages if transport_of(m.topic) is transport]
            if messages and transport not in self._errors:
                self._keep_trying(transport, sender, messages)
        reached = [release.actuator for release in due if self._has_arrived(release)]
        self.missed += [release.actuator for release in releases if release.actuator not in reached]
        return reached

    def failure(self, released: list[str]) -> InputError:
        if len(self._errors) == 1 and not released and not self._refusals:
            return next(iter(self._errors.values()))
        causes = [*map(str, self._errors.values()), *(f"{it}: {why}" for it, why in self._refusals.items())]
        done = f" Released {', '.join(released)}." if released else ""
        return InputError(
            f"could not release {', '.join(self.missed)}: {'; '.join(causes).rstrip('.')}.{done}"
        )

    def _has_arrived(self, release: Release) -> bool:
        topics = (it.topic for it in release.messages if transport_of(it.topic) is Transport.HOME_ASSISTANT)
        refused = any(Address.of(topic).entity in self._refusals for topic in topics)
        return not refused and not transports_of(release.messages) & self._errors.keys()

    def _keep_trying(
        self, transport: Transport, send: Callable[[list[Message]], None], messages: list[Message]
    ) -> None:
        """A server that is restarting refuses at once, and is worth a second try. A silent one is not."""
        deadline_s = time.monotonic() + _KEEP_TRYING_S
        while True:
            try:
                return send(messages)
            except (BrokerError, HomeAssistantError) as error:
                if isinstance(error, TokenError) or time.monotonic() > deadline_s:
                    self._errors[transport] = error
                    return None
            time.sleep(_RETRY_AFTER_S)

    def _publish(self, messages: list[Message]) -> None:
        # A connection for each step, because an idle one would not outlive a run-on.
        connection = Connection(self._routes.mqtt)
        try:
            with connection:
                connection.publish(messages)
                connection.confirm()
        except BrokerError as error:
            # No second try: they may have arrived, and a device that toggles must not get one twice.
            self._errors[Transport.BROKER] = error

    def _call(self, messages: list[Message]) -> None:
        interest = Interest(commands=tuple(messages))
        with open_session(self._routes.home_assistant, interest, Mirror(()), lambda _: None) as session:
            session.command(messages, time.monotonic())
            session.finish(_RESULTS_WITHIN_S)
            self._refusals |= session.failures
