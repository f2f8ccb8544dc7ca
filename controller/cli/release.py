"""`leapstat release`: puts the equipment in its safe state, with no daemon."""

from pathlib import Path

import click

from controller.cli._options import config_option, default_state_dir, duration_s, state_dir_option
from controller.text import printable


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
    from controller.service.host.logs import configure_logs
    from controller.service.release import LONGEST_WAIT_S
    from controller.service.rescue import release_site

    configure_logs()
    wait_s = duration_s("--wait", wait) if wait else LONGEST_WAIT_S
    released = release_site(config, state_dir or default_state_dir(config), wait_s)
    click.echo(printable(f"Released {', '.join(released)}."))
