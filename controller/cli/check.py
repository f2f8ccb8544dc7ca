"""`leapstat check`: validates a site file and explains what it describes."""

from pathlib import Path

import click

from controller.cli._options import config_option
from controller.text import printable


@click.command()
@config_option
@click.option("--live", is_flag=True, help="Also listen to the broker, and say what each topic carries.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, 86400, min_open=True),
    default=10.0,
    show_default=True,
    help="How long --live waits for silent topics.",
)
def command(config: Path, live: bool, seconds: float) -> None:
    """Validate a site file and explain what it describes.

    Exits 2 if the file has a mistake, and 1 if --live did not hear everything. It publishes nothing.

    \b
    Examples:
      leapstat check --config site.toml
      leapstat check --config site.toml --live --seconds 300
    """
    from controller.cli._site_advice import advise
    from controller.cli._site_description import describe
    from controller.service.host.site_file import load_site

    site = load_site(config)
    lines = [f"{config} is valid.", *describe(site)]
    if advice := advise(site):
        lines += ["", "Advice", *(f"  - {line}" for line in advice)]
    click.echo("\n".join(map(printable, lines)))
    if live:
        from controller.cli._survey import check_live

        click.echo()
        if not check_live(site, seconds):
            raise click.exceptions.Exit(1)
