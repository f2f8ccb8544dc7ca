"""The `[web]` table."""

from pydantic import Field

from controller.site.tables._addresses import Host
from controller.site.values import (
    Port,
    Table,
)


class Web(Table):
    host: Host = Field("127.0.0.1", description="The address to listen on. The page has no login.")
    port: Port = Field(8321, description="The port to listen on.")

    @property
    def url(self) -> str:
        return (
            f"http://[{self.host}]:{self.port}/" if ":" in self.host else f"http://{self.host}:{self.port}/"
        )
