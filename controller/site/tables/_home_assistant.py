"""The `[home_assistant]` table."""

from pydantic import Field

from controller.site.tables._addresses import Prefix
from controller.site.values import (
    Table,
)


class HomeAssistant(Table):
    discovery: bool = Field(False, description="Announce each room to Home Assistant.")
    prefix: Prefix = Field("homeassistant", description="Home Assistant's discovery prefix.")
