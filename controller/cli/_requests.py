"""What `leapstat set` and `leapstat away` share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from controller.cli._console import typed_name
from controller.errors import InputError
from controller.text import printable


def send(config: Path, room: str | None, request: Mapping[str, Any]) -> None:
    """Print the daemon's answer. Keys whose value is None are left out."""
    from controller.service._asking import NoAnswerError, send_request

    try:
        answer = send_request(
            config, room and typed_name(room), {key: it for key, it in request.items() if it is not None}
        )
    except NoAnswerError as error:
        raise click.ClickException(printable(str(error))) from None
    if not answer.accepted:
        raise InputError(printable(answer.text))
    click.echo(printable(answer.text))
