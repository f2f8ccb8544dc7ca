"""The `leapstat` command: finds a subcommand's module and turns bad input into exit status 2."""

import os
from importlib import import_module
from typing import Any

import click

from controller.cli._console import print_any_name
from controller.errors import InputError

_COMMANDS = (
    "demo",
    "init",
    "check",
    "run",
    "status",
    "set",
    "away",
    "report",
    "release",
    "acl",
    "plan",
    "simulate",
    "replay",
)


class _Commands(click.Group):
    """Imports a command only when it is asked for, so `release` never waits for scipy."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"controller.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(f"leapstat: {error}", err=True)
            ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="leapstat", prog_name="leapstat")
def cli() -> None:
    """Keep rooms in their comfort bands at the least cost.

    \b
    Examples:
      leapstat demo
      leapstat init --host broker.local
      leapstat check --config site.toml --live
      leapstat run --config site.toml --dry-run

    \b
    Shell completion (also zsh_source and fish_source):
      eval "$(_LEAPSTAT_COMPLETE=bash_source leapstat)"
    """


def main() -> None:
    # The matrices are tiny: a pool of BLAS threads only costs a gateway memory and time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print_any_name()
    cli(prog_name="leapstat")
