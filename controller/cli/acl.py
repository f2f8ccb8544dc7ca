"""`leapstat acl`: prints the least that Leapstat needs of a broker."""

from pathlib import Path

import click

from controller.cli._options import config_option


@click.command()
@config_option
@click.option("--user", metavar="NAME", help="The broker's name for Leapstat.  [default: mqtt.username]")
@click.option("--dry-run", is_flag=True, help="Grant only what `run --dry-run` needs: no device's commands.")
def command(config: Path, user: str | None, dry_run: bool) -> None:
    """Print a Mosquitto ACL that grants Leapstat only the topics it uses.

    The broker's other clients need entries of their own in the same file.

    \b
    Examples:
      leapstat acl --config site.toml
      leapstat acl --config site.toml --user leapstat >> /etc/mosquitto/acl
    """
    from controller.service.host.site_file import load_site
    from controller.service.mqtt.acl import mosquitto_acl

    site = load_site(config)
    click.echo(mosquitto_acl(site, user or site.mqtt.username or "leapstat", dry_run=dry_run))
