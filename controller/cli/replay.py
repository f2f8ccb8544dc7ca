"""`leapstat replay`: the engine between standard input and standard output."""

import logging
import sys
from contextlib import closing
from pathlib import Path

import click

from controller.cli._options import config_option


@click.command()
@config_option
@click.option("--state-dir", type=click.Path(path_type=Path), metavar="DIR", help="Load and save state here.")
def command(config: Path, state_dir: Path | None) -> None:
    """Run the daemon on recorded or co-simulated traffic.

    Each line of standard input is {"at": ISO_TIME}, to let time pass, or the same with "topic", "payload"
    and optionally "retain". Each gets one line of output: the JSON list of messages that were published.
    No socket is opened, and the same input always gives the same output.

    \b
    Examples:
      leapstat replay --config site.toml < traffic.jsonl
      echo '{"at": "2027-01-14T07:00Z"}' | leapstat replay --config site.toml
    """
    from controller.service.host.logs import configure_logs
    from controller.service.host.site_file import load_site
    from controller.service.playback.replay import replay
    from controller.service.state.store import Store

    configure_logs(logging.WARNING)
    site = load_site(config)
    with (
        Store(state_dir) as store,
        closing(replay(site, sys.stdin.buffer, store)) as answers,
    ):
        for answer in answers:
            sys.stdout.write(answer + "\n")
            sys.stdout.flush()
