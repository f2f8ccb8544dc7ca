"""How the page passes a request to the control loop."""

from collections.abc import Callable, Mapping
from typing import Any

from controller.control.status import Answer

Ask = Callable[[str | None, Mapping[str, Any], str], Answer]
