"""The daemon's line to Home Assistant: a thread that keeps a session up, and never sends a command late.

Commands belong to one connection and are dropped with it. The supervisor states the current ones on the next.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from controller.control.status import Fault
from controller.devices._entity_mirror import Mirror
from controller.devices.message import Message
from controller.service.home_assistant._client import HomeAssistantError, TokenError
from controller.service.home_assistant._session import HOLD_AT_MOST_S, Interest, Session, open_session
from controller.site import HomeAssistant

_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 2.0
_RETRY_TOKEN_S = 600.0
"""Each failed login raises a notification in Home Assistant, and may count towards a ban."""
_LOOK_FOR_COMMANDS_S = 0.1
_LAST_RESULTS_S = 5.0


class Linked:
    """News of a new connection, and the only way to send on it."""

    def __init__(self, link: "Link") -> None:
        self.link = link
        self.outbox: deque[tuple[Sequence[Message], float]] = deque()
        self.must_repeat = threading.Event()
        """Set it to have every entity's state told again."""

    def send(self, messages: Sequence[Message]) -> None:
        self.outbox.append((messages, time.monotonic()))


@dataclass(frozen=True, slots=True)
class Unlinked:
    link: "Link"
    reason: str


@dataclass(frozen=True, slots=True)
class Troubles:
    """The faults of entities, whenever they change."""

    link: "Link"
    faults: tuple[Fault, ...]


class Link:
    """Calls `tell` from its own thread, in order, with each message and each change of connection."""

    def __init__(
        self,
        settings: HomeAssistant,
        interest: Interest,
        tell: Callable[[Message | Linked | Unlinked | Troubles], None],
    ) -> None:
        self.settings, self.interest, self._tell = settings, interest, tell
        self._mirror = Mirror(interest.topics)
        self._failures: dict[str, str] | None = None
        self._is_serving = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="home-assistant", daemon=True)
        self._thread.start()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> dict[str, str] | None:
        """Send what is waiting and disconnect, in a few seconds.

        Returns the entities whose last command failed, with the reasons, or None if there was no connection.
        """
        self._closing.set()
        if self._is_serving:
            self._thread.join(HOLD_AT_MOST_S + _LAST_RESULTS_S + 1)
        return self._failures

    def _keep_connected(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._closing.is_set():
            started_s = time.monotonic()
            try:
                with open_session(self.settings, self.interest, self._mirror, self._say) as session:
                    self._serve(session)
            except HomeAssistantError as error:
                self._is_serving = False
                self._tell(Unlinked(self, str(error)))
                for message in self._mirror.lose():
                    self._say(message)
                retry_s = _FIRST_RETRY_S if time.monotonic() - started_s > 10 * _LAST_RETRY_S else retry_s
                self._closing.wait(_RETRY_TOKEN_S if isinstance(error, TokenError) else retry_s)
                retry_s = min(2 * retry_s, _LAST_RETRY_S)

    def _say(self, message: Message) -> None:
        if not self._closing.is_set():  # Or it could follow what a successor says.
            self._tell(message)

    def _serve(self, session: Session) -> None:
        line = Linked(self)
        faults: tuple[Fault, ...] = ()
        self._is_serving = True
        self._tell(line)
        while not self._closing.is_set() or line.outbox:
            while line.outbox:
                session.command(*line.outbox.popleft())
            if line.must_repeat.is_set():
                line.must_repeat.clear()
                session.repeat_everything()
            if session.faults != faults:
                self._tell(Troubles(self, faults := session.faults))
            session.work(_LOOK_FOR_COMMANDS_S)
        session.finish(_LAST_RESULTS_S)
        self._failures = session.failures
