"""The `[mqtt]` table."""

import re
from pathlib import Path
from typing import Any, Self

from pydantic import Field, SecretStr, model_validator

from controller.site.tables._addresses import Host, Prefix
from controller.site.values import (
    Port,
    Table,
    Topic,
)

_ADDRESS = re.compile(
    r"(?:(?P<scheme>mqtts?|tcp|ssl|tls)://)?(?P<host>[\w.-]+)(?::(?P<port>[0-9]{1,5}))?/?", re.I
)


class Mqtt(Table):
    host: Host = Field("localhost", description="The broker's name or address.")
    port: Port = Field(1883, description="The broker's port. With TLS the default is 8883.")
    username: str | None = Field(None, description="The user to log in as.")
    password: SecretStr | None = Field(None, description="Its password. Better given as a credential.")
    prefix: Prefix = Field("leapstat", description="The start of Leapstat's own topics.")
    client_id: Topic | None = Field(None, description="The daemon's client id. Unset: made from the prefix.")
    tls: bool = Field(False, description="Use TLS and verify the broker. Naming a file below turns it on.")
    ca_file: Path | None = Field(None, description="The authority to trust. Unset: the system's.")
    cert_file: Path | None = Field(None, description="A client certificate, in PEM.")
    key_file: Path | None = Field(None, description="Its private key, if that is in a file of its own.")

    @model_validator(mode="before")
    @classmethod
    def _split_address(cls, table: Any) -> Any:
        """`host = "mqtts://broker:8883"` gives the port and TLS too, unless their own keys disagree."""
        host = table.get("host") if isinstance(table, dict) else None
        if not isinstance(host, str) or not (found := _ADDRESS.fullmatch(host.strip())):
            return table
        implied: dict[str, Any] = {"port": int(found["port"])} if found["port"] else {}
        if found["scheme"]:
            implied["tls"] = found["scheme"].lower() in ("mqtts", "ssl", "tls")
        if any(table.get(key, value) != value for key, value in implied.items()):
            raise ValueError('the address in "host" disagrees with "port" or "tls". Remove one.')
        return table | implied | {"host": found["host"]}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError('"key_file" needs "cert_file". Add the client certificate.')
        if (self.ca_file or self.cert_file) and not self.tls and "tls" in self.model_fields_set:
            raise ValueError("a certificate is named, yet tls = false. Remove one or the other.")
        return self
