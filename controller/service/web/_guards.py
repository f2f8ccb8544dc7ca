"""Who may read the page, and who may use its controls.

Flask signs the session cookie, Flask-WTF ties each form to it, and `limits` counts wrong passwords.
"""

import hmac
import math
import secrets
import time
import unicodedata
from ipaddress import ip_address
from urllib.parse import urlsplit

from flask import session
from limits import RateLimitItem, RateLimitItemPerHour, RateLimitItemPerMinute
from limits.storage import MemoryStorage
from limits.strategies import MovingWindowRateLimiter

from controller.site import Web
from controller.site.values import is_loopback

_PROCESS_KEY = secrets.token_bytes(32)
_FROM_ONE_ADDRESS, _FROM_ALL = RateLimitItemPerMinute(5, 15), RateLimitItemPerHour(30)
_PRIVATE_DOMAINS = (".local", ".home.arpa", ".internal", ".lan")


def session_key(settings: Web) -> bytes:
    """Logins outlast a reload, but neither a restart nor a new password. A cookie reveals nothing of it."""
    return hmac.digest(
        _PROCESS_KEY, _encoded(settings.password.get_secret_value() if settings.password else ""), "sha256"
    )


def host_refusal(settings: Web, host_header: str) -> str | None:
    """Any web site could use the page from the owner's browser, by pointing a name of its own at it.

    So the page answers only to names that nobody on the internet can own, and to those in the site file.
    The exception is a read-only page beyond loopback, which answers to any name unless it lists some.
    """
    try:
        name = (urlsplit(f"//{host_header}").hostname or "").removesuffix(".")
    except ValueError:
        name = ""
    if is_loopback(name) or name in (it.lower().removesuffix(".") for it in (settings.host, *settings.names)):
        return None
    if is_loopback(settings.host):
        return "Open this page as localhost. A proxy must send Host: localhost, or be listed in web.names."
    if _is_private(name) or not (settings.controls or settings.names):
        return None
    return "Open this page by its address, or add the name that you used to web.names in the site file."


class Login:
    """The password, if the site has one."""

    def __init__(self, settings: Web) -> None:
        self._password = settings.password
        self._wrong = MovingWindowRateLimiter(MemoryStorage())

    @property
    def has_password(self) -> bool:
        return self._password is not None

    @property
    def is_passed(self) -> bool:
        return not self.has_password or session.get("logged_in") is True

    def wait_s(self, address: str) -> int:
        """How long this address must wait before it may try a password."""
        windows = [self._wrong.get_window_stats(limit, key) for limit, key in _limits(address)]
        waits_s = [max(1, math.ceil(it.reset_time - time.time())) for it in windows if not it.remaining]
        return max(waits_s, default=0)

    def attempt(self, address: str, password: str) -> bool:
        expected = self._password.get_secret_value() if self._password else ""
        if hmac.compare_digest(_encoded(password), _encoded(expected)):
            session.clear()
            session.permanent, session["logged_in"] = True, True
            return True
        for limit, key in _limits(address):
            self._wrong.hit(limit, key)
        return False


def _limits(address: str) -> tuple[tuple[RateLimitItem, str], ...]:
    """A machine can change its address, so all addresses also share one limit."""
    return (_FROM_ONE_ADDRESS, address), (_FROM_ALL, "all")


def _encoded(password: str) -> bytes:
    """Editors and keyboards differ in how they write accents and spaces."""
    return unicodedata.normalize("NFKC", password).encode(errors="surrogateescape")


def _is_private(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return bool(name) and ("." not in name or name.endswith(_PRIVATE_DOMAINS))
    return True
