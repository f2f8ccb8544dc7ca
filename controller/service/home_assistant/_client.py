"""One logged-in connection to Home Assistant's WebSocket API. The only module that uses `websockets`."""

import json
import logging
import socket
import ssl
import time
from collections import deque
from typing import Any, Self
from urllib.parse import urlsplit

from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from controller.errors import InputError
from controller.service.host._tcp import limit_retransmission, reset_on_close
from controller.service.host._tls import explain_file, verifying_context
from controller.site import HomeAssistant

_CONNECT_WITHIN_S = 4.0
_ANSWER_WITHIN_S = 20.0
_MAX_MESSAGE_BYTES = 64 << 20
"""A list of every entity in a large house takes several megabytes."""
_TOKEN_ADVICE = (
    "Create a long-lived access token in your Home Assistant profile, under Security, and put it in "
    "/etc/leapstat/home-assistant-token or in the variable LEAPSTAT_HOME_ASSISTANT__TOKEN."
)

# The library can log every frame, and the first of those holds the token.
_UNHEARD = logging.Logger("websockets", logging.CRITICAL + 1)

Reply = dict[str, Any]


class HomeAssistantError(InputError):
    """Home Assistant cannot be reached, refuses us or has gone. The message says what to check."""


class TokenError(HomeAssistantError):
    """The token is missing or wrong, so trying again soon will not help."""


class RefusalError(HomeAssistantError):
    """Home Assistant answered one request with an error. The connection is still good."""


class Client:
    """Connects and logs in when made, or raises `HomeAssistantError`. It belongs to one thread."""

    def __init__(self, settings: HomeAssistant, patience_s: float = _ANSWER_WITHIN_S) -> None:
        self._patience_s = patience_s
        self.name = f"Home Assistant at {settings.url}"
        self._last_id = 0
        self._unread: deque[Reply] = deque()
        token = require_token(settings)
        self._socket = self._open(settings)
        try:
            self._log_in(token)
        except BaseException:
            self.abort()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self._socket.close()
        else:
            self.abort()

    def ask(self, kind: str, **fields: Any) -> Any:
        """Make one request, such as `get_states`, and wait for its result."""
        return self._await(kind, self.send(kind, **fields), "result").get("result")

    def subscribe(self, kind: str, **fields: Any) -> tuple[int, Any]:
        """Start a subscription, and return its `id` and its first event."""
        number = self.send(kind, **fields)
        return number, self._await(kind, number, "event").get("event")

    def render(self, template: str, **variables: Any) -> Any:
        """The value of a template, or None if it fails."""
        number, event = self.subscribe(
            "render_template", template=template, variables=variables, report_errors=True
        )
        self.send("unsubscribe_events", subscription=number)
        return event.get("result")

    def ping(self, within_s: float) -> None:
        """Raise unless Home Assistant shows, in that time, that it is alive."""
        self._await("ping", self.send("ping"), "pong", within_s)

    def send(self, kind: str, **fields: Any) -> int:
        """Make a request without waiting, and return the `id` that its replies will have."""
        self._last_id += 1
        self._write({"id": self._last_id, "type": kind, **fields})
        return self._last_id

    def receive(self, timeout_s: float) -> Reply | None:
        """The next result or event that nobody was waiting for."""
        return self._unread.popleft() if self._unread else self._read(timeout_s)

    def silent(self) -> HomeAssistantError:
        return HomeAssistantError(f"{self.name} has stopped answering")

    def abort(self) -> None:
        """Close the connection, and drop whatever has not been sent."""
        reset_on_close(self._socket.socket)
        self._socket.close_timeout = 0
        self._socket.close()

    def _await(self, kind: str, number: int, wanted: str, within_s: float | None = None) -> Reply:
        deadline_s = time.monotonic() + (self._patience_s if within_s is None else within_s)
        while reply := self._read(deadline_s - time.monotonic()):
            if reply.get("id") != number:
                self._unread.append(reply)
            elif problem := refusal(reply):
                raise RefusalError(f"{self.name} refused {kind}: {problem}")
            elif reply.get("type") == wanted:
                return reply
        raise self.silent()

    def _open(self, settings: HomeAssistant) -> ClientConnection:
        url = urlsplit(settings.url or "")
        secure = url.scheme == "https"
        try:
            context = verifying_context(settings.ca_file) if secure else None
        except OSError as error:
            problem = f"cannot use {settings.ca_file}: {explain_file(error)}"
            raise HomeAssistantError(f"home_assistant.ca_file: {problem}") from None
        try:
            # With a socket of our own, no proxy or redirect can take the token to another host.
            wire = socket.create_connection(
                (url.hostname, url.port or (443 if secure else 80)), _CONNECT_WITHIN_S
            )
            wire.settimeout(None)
            limit_retransmission(wire, _CONNECT_WITHIN_S)
            return connect(
                f"{'wss' if secure else 'ws'}://{url.netloc}{url.path or '/api'}/websocket",
                sock=wire,
                ssl=context,
                open_timeout=_CONNECT_WITHIN_S,
                close_timeout=1.0,
                ping_interval=None,
                max_size=_MAX_MESSAGE_BYTES,
                logger=_UNHEARD,
            )
        except (OSError, ValueError, WebSocketException) as error:
            raise HomeAssistantError(f"cannot connect to {self.name}: {_explain(error)}") from None

    def _log_in(self, token: str) -> None:
        if (self._read(_CONNECT_WITHIN_S) or {}).get("type") != "auth_required":
            raise HomeAssistantError(f"{self.name} did not ask for a login; check home_assistant.url")
        self._write({"type": "auth", "access_token": token})
        if (verdict := self._read(_CONNECT_WITHIN_S)) is None:
            raise self.silent()
        if verdict.get("type") != "auth_ok":
            raise TokenError(f"{self.name} refused the token. {_TOKEN_ADVICE}")

    def _write(self, request: Reply) -> None:
        try:
            self._socket.send(json.dumps(request))
        except (OSError, WebSocketException):
            raise self._lost() from None

    def _read(self, timeout_s: float) -> Reply | None:
        try:
            reply = json.loads(self._socket.recv(max(0.0, timeout_s)))
        except TimeoutError:
            return None
        except (OSError, WebSocketException):
            raise self._lost() from None
        except (ValueError, RecursionError):
            reply = None
        if not isinstance(reply, dict):
            raise HomeAssistantError(f"{self.name} sent something unreadable; check home_assistant.url")
        return reply

    def _lost(self) -> HomeAssistantError:
        return HomeAssistantError(f"lost the connection to {self.name}")


def require_token(settings: HomeAssistant) -> str:
    if not (token := settings.token.get_secret_value().strip() if settings.token else ""):
        raise TokenError(f"there is no token for Home Assistant. {_TOKEN_ADVICE}")
    return token


def refusal(reply: Reply) -> str | None:
    """Why a request failed, in Home Assistant's words, or None if it did not."""
    if reply.get("success") is not False:
        return None
    error = reply.get("error")
    return str(error.get("message") if isinstance(error, dict) else error)[:200].rstrip(".")


def _explain(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            cause = error.verify_message.rstrip(".")
            return f"its certificate is not trusted ({cause}); check home_assistant.ca_file and the clock"
        case ssl.SSLError():
            return "the TLS handshake failed; check whether home_assistant.url should start with http://"
        case InvalidStatus() if error.response.status_code == 403:
            return "it refuses this machine, perhaps after failed logins; look in its ip_bans.yaml"
        case InvalidStatus():
            return f"the answer was HTTP {error.response.status_code}; check home_assistant.url"
        case socket.gaierror() | ValueError():
            return "the host name is unknown; check home_assistant.url"
        case ConnectionRefusedError():
            return "nothing is listening there; start it, or check home_assistant.url and its port"
        case TimeoutError():
            return "it does not answer; check the network and home_assistant.url"
        case WebSocketException() | ConnectionResetError():
            return "it hung up; check whether home_assistant.url should start with https://"
    return f"{error}; check the network"
