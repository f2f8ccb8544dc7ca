"""`leapstat release`."""

from pathlib import Path

import click

from controller.cli._options import config_option, default_state_dir, state_dir_option


@click.command()
@config_option
@state_dir_option
@click.option("--wait", metavar="DURATION", help="The longest run-on to wait for.  [default: 5s]")
def command(config: Path, state_dir: Path | None, wait: str | None) -> None:
    """Put all equipment in its safe state, and exit.

    Relays are switched off, and thermostats get their own control back. A valve closes after its source's
    run-on, or is left open if that is longer than --wait. If the site file is broken, the equipment that the
    daemon last ran with is released.

    \b
    Examples:
      leapstat release --config site.toml
      leapstat release --config site.toml --wait 5min
    """
    from controller.building.units import parse_duration_s
    from controller.service.logs import configure_logs
    from controller.service.release import LONGEST_WAIT_S
    from controller.service.rescue import release_site
    from controller.text import printable

    configure_logs()
    try:
        wait_s = parse_duration_s(wait) if wait else LONGEST_WAIT_S
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--wait") from None
    released = release_site(config, state_dir or default_state_dir(config), wait_s)
    click.echo(printable(f"Released {', '.join(released)}."))
