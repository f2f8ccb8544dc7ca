"""The `[home_assistant]` table."""

from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from controller.site.tables._addresses import Prefix
from controller.site.values import Table

_SCHEMES = {"http": "http", "https": "https", "ws": "http", "wss": "https"}
_EXAMPLE = '"http://homeassistant.local:8123"'


def _url(text: str) -> str:
    """Never echoed, because a pasted address may hold a secret."""
    try:
        parts = urlsplit(text.strip())
        usable = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0 and " " not in parts.netloc
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(f"write the address that your browser shows, as in {_EXAMPLE}.")
    if "@" in parts.netloc:
        raise ValueError("the address cannot hold a login. Remove it: Leapstat logs in with a token.")
    # Home Assistant cannot be served under a path, so one that was pasted is only a page of its own.
    # The exception is the Supervisor's proxy, through which add-ons reach it.
    path = "/core" if parts.path.split("/")[:2] == ["", "core"] else ""
    return f"{_SCHEMES[parts.scheme]}://{parts.netloc}{path}"


class HomeAssistant(Table):
    discovery: bool = Field(False, description="Announce each room to Home Assistant, over MQTT.")
    prefix: Prefix = Field("homeassistant", description="Home Assistant's discovery prefix.")
    url: Annotated[str, AfterValidator(_url)] | None = Field(
        None, description="Its address, as in a browser. Needed wherever an `entity` is named."
    )
    token: SecretStr | None = Field(
        None, description="A long-lived access token. Better given as a credential."
    )
    ca_file: Path | None = Field(None, description="The authority to trust for HTTPS. Unset: the system's.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.ca_file and not (self.url or "").startswith("https:"):
            raise ValueError('"ca_file" needs a "url" that starts with https://. Change one or the other.')
        return self
