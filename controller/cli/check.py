"""`leapstat check`: validates a site file and explains what it describes."""

from pathlib import Path

import click

from controller.cli._options import config_option, state_dir_option, state_dir_to_read
from controller.text import printable


@click.command()
@config_option
@state_dir_option
@click.option("--live", is_flag=True, help="Also listen, and say what each topic and entity carries.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, 86400, min_open=True),
    default=10.0,
    show_default=True,
    help="How long --live waits for silent topics.",
)
def command(config: Path, live: bool, seconds: float, state_dir: Path | None = None) -> None:
    """Validate a site file and explain what it describes.

    Exits 2 if the file has a mistake, and 1 if --live did not hear everything or found a device that cannot
    be driven. Without --live, Zigbee devices are judged by what the daemon has saved. It publishes nothing.

    \b
    Examples:
      leapstat check --config site.toml
      leapstat check --config site.toml --live --seconds 300
    """
    from controller.cli._device_findings import device_findings, has_trouble, saved_announcements
    from controller.cli._site_advice import advise
    from controller.cli._site_description import describe
    from controller.cli._site_slips import likely_slips
    from controller.service.host.site_file import load_site

    site = load_site(config)
    lines = [f"{config} is valid.", *describe(site)]
    if slips := likely_slips(site):
        lines += ["", "Is this what you meant?", *(f"  - {line}" for line in slips)]
    if advice := advise(site):
        lines += ["", "Advice", *(f"  - {line}" for line in advice)]
    click.echo("\n".join(map(printable, lines)))
    if not live:
        findings = device_findings(saved_announcements(site, state_dir or state_dir_to_read(config)), False)
        click.echo("".join(f"{printable(line)}\n" for line in findings), nl=False)
        return

    from controller.cli._survey import check_live
    from controller.devices._announced import Announcements
    from controller.service.mqtt._announcements import hear_announcements

    announced = Announcements(site)
    hear_announcements(site.mqtt, announced)
    click.echo("\n".join(map(printable, [*device_findings(announced, True), ""])))
    if not check_live(site, seconds, announced) or has_trouble(announced):
        raise click.exceptions.Exit(1)
