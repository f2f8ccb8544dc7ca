"""The `[web]` table."""

from typing import Annotated

from pydantic import BeforeValidator, Field, SecretStr

from controller.site.tables._addresses import Host
from controller.site.values import Port, Table, as_list, is_loopback

_PASSWORD_LENGTHS = range(8, 201)


class Web(Table):
    host: Host = Field("127.0.0.1", description="The address to listen on. Reading the page needs no login.")
    port: Port = Field(8321, description="The port to listen on.")
    controls: bool = Field(False, description="Let the page make rooms warmer, cooler, off or away.")
    password: SecretStr | None = Field(
        None, description="For the controls, which need it beyond loopback. Better given as a credential."
    )
    names: Annotated[tuple[Host, ...], BeforeValidator(as_list)] = Field(
        (), description="Other host names that the page is opened by, such as a proxy's."
    )

    @property
    def url(self) -> str:
        return (
            f"http://[{self.host}]:{self.port}/" if ":" in self.host else f"http://{self.host}:{self.port}/"
        )

    @property
    def controls_refusal(self) -> str | None:
        """Why the controls stay off although they are asked for. That is no reason to stop heating."""
        if not self.controls:
            return None
        if self.password is not None:
            if len(self.password.get_secret_value()) in _PASSWORD_LENGTHS:
                return None
            problem = f"its password must have {_PASSWORD_LENGTHS[0]} to {_PASSWORD_LENGTHS[-1]} characters"
        elif all(map(is_loopback, (self.host, *self.names))):
            return None
        else:
            problem = "it can be reached from other machines and has no password"
        return (
            f"The page's controls are off, because {problem}. "
            "Give one as the credential web-password, or in LEAPSTAT_WEB__PASSWORD."
        )
