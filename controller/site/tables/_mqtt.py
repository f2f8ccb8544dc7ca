"""The `[mqtt]` table."""

from pathlib import Path
from typing import Self

from pydantic import Field, SecretStr, model_validator

from controller.site.tables._addresses import Host, Prefix
from controller.site.values import (
    Port,
    Table,
    Topic,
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

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError('"key_file" needs "cert_file". Add the client certificate.')
        if (self.ca_file or self.cert_file) and not self.tls and "tls" in self.model_fields_set:
            raise ValueError("a certificate is named, yet tls = false. Remove one or the other.")
        return self
