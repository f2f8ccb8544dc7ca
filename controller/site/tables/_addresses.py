"""Host names and topic prefixes, as several tables take them."""

import re
from typing import Annotated

from pydantic import AfterValidator

from controller.site.values import (
    Topic,
)


def _host(text: str) -> str:
    # Not echoed, because a pasted URL may hold a password.
    if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-fA-F.]*(:[0-9a-fA-F.]*){2,}(%\w+)?", text):
        raise ValueError('write only a host name or an address, with no "mqtt://". The port has its own key.')
    return text


def _prefix(topic: str) -> str:
    if topic.startswith("$") or topic.endswith("/"):
        raise ValueError('a prefix neither starts with "$" nor ends with "/". Remove it.')
    return topic


Host = Annotated[str, AfterValidator(_host)]
Prefix = Annotated[Topic, AfterValidator(_prefix)]
