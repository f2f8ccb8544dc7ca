"""`leapstat run`: starts the daemon, and passes signals on to it."""

import signal
from pathlib import Path

import click

from controller.cli._options import config_option, default_state_dir, state_dir_option, state_dir_to_read

_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}


@click.command()
@config_option
@state_dir_option
@click.option("--dry-run", is_flag=True, help="Plan and show everything, but command no device.")
@click.option(
    "--record",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Append what is heard to FILE, for `leapstat replay`.",
)
@click.option("--clock", hidden=True, help="START,SPEED,ANCHOR: a fast clock shared with a simulated plant.")
def command(
    config: Path, state_dir: Path | None, dry_run: bool, record: Path | None, clock: str | None
) -> None:
    """Control the building until stopped.

    SIGTERM or Ctrl-C puts the equipment in its safe state and exits. SIGHUP reloads the site file.

    \b
    Examples:
      leapstat run --config site.toml
      leapstat run --config site.toml --dry-run --record traffic.jsonl
    """
    # Starting takes seconds on a small gateway. A signal waits until there is a daemon to take it.
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    try:
        from controller.service.daemon import Daemon
        from controller.service.host._credentials import keep_for_release
        from controller.service.host.clock import FastClock
        from controller.service.host.logs import configure_logs
        from controller.service.host.site_file import load_site

        configure_logs()
        keep_for_release(config)
        daemon = Daemon(
            load_site(config),
            state_dir or (state_dir_to_read if dry_run else default_state_dir)(config),
            clock=FastClock.parse(clock) if clock else None,
            dry_run=dry_run,
            record=record,
            config=config,
        )
        signal.signal(signal.SIGTERM, lambda *_: daemon.stop())
        signal.signal(signal.SIGINT, lambda *_: daemon.stop())
        signal.signal(signal.SIGHUP, lambda *_: daemon.reload(lambda: load_site(config)))
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
    daemon.run()
