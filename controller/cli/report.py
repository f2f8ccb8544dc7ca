"""`leapstat report`: what a day, a month or a season cost, from the saved state."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from controller.cli._options import config_option, state_dir_option, state_dir_to_read
from controller.errors import InputError
from controller.text import printable

if TYPE_CHECKING:
    from controller.service.state._report import Line, Report
    from controller.site.units import Unit

_SURPLUS = "Surplus kWh"
_HEADINGS = ("Cost", "Thermostat (estimate)", "Saved", "kWh", _SURPLUS, "Starts", "In band", "Mean")


@click.command()
@click.argument("period", nargs=-1)
@config_option
@state_dir_option
@click.option("--by-date", is_flag=True, help="List days, or the months of a long period, instead of rooms.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, with a row for each day and room.")
def command(
    period: tuple[str, ...], config: Path, state_dir: Path | None, by_date: bool, as_csv: bool
) -> None:
    """Show what a day, a month or a season cost, and what a plain thermostat would have.

    PERIOD is today, yesterday, month (the default), last-month, season, last-season, year, last-year, a date
    such as 2027-01-14, 2027-01 or 2027, or two dates joined by "..". A season is October to March, or April
    to September. It reads the saved state, which a running daemon brings up to date every hour.

    \b
    Examples:
      leapstat report --config site.toml
      leapstat report yesterday --config site.toml
      leapstat report season --config site.toml --by-date
      leapstat report 2027-01 --config site.toml --csv
    """
    from controller.service.host.site_file import load_site
    from controller.service.state._days import Days
    from controller.service.state._report import csv_text, make_report

    site = load_site(config)
    days = Days(_state_file(state_dir or state_dir_to_read(config)))
    report = make_report(site, days, " ".join(period) or "month", time.time())
    if as_csv:
        click.echo(csv_text(report).encode(), nl=False)
    else:
        _show(report, by_date, site.unit)


def _state_file(state_dir: Path) -> Path:
    from controller.service.state.store import FILE_NAME

    file = state_dir / FILE_NAME
    try:
        file.stat()
    except PermissionError:
        raise InputError(f"{file} cannot be read by this user. Try it with sudo.") from None
    except OSError:
        message = (
            f"There is no saved state in {state_dir}. Give --state-dir the folder that leapstat run uses."
        )
        raise InputError(message) from None
    return file


def _show(report: "Report", by_date: bool, unit: "Unit") -> None:
    from rich import box
    from rich.table import Table

    from controller.cli._console import plain_console

    console = plain_console()
    console.print(printable(report.headline))
    if report.totals:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        table.add_column("Date" if by_date else "Room", overflow="fold")
        headings = [heading for heading in _HEADINGS if heading != _SURPLUS or report.used_surplus]
        for heading in headings:
            table.add_column(heading, justify="right", overflow="fold")
        for line in (*(report.parts if by_date else report.rooms), *report.totals):
            cells = dict(zip(_HEADINGS, _cells(line, unit), strict=True))
            table.add_row(*map(printable, (line.name, *(cells[heading] for heading in headings))))
        console.print("", table, "")
    else:
        console.print("The figures are saved every hour, and when Leapstat stops.")
    for note in report.notes:
        console.print(printable(note))


def _cells(line: "Line", unit: "Unit") -> Sequence[str]:
    from controller.service.state._report import money
    from controller.site.units import from_celsius

    return (
        money(line.cost, line.currency),
        "withheld" if line.thermostat_cost is None else money(line.thermostat_cost, line.currency),
        "" if line.saving_share is None else f"{line.saving_share:z.0%}",
        f"{line.energy_kwh:.1f}",
        f"{line.surplus_kwh:.1f}",
        str(line.starts),
        "" if line.in_band is None else f"{line.in_band:.0%}",
        "" if line.mean_c is None else f"{from_celsius(line.mean_c, unit):.1f} °{unit}",
    )
