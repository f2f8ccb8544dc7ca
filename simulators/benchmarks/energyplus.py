"""A January and a July week in the EnergyPlus small office, with a night tariff, against thermostats."""

from collections.abc import Sequence
from functools import partial

import click

from simulators.benchmarks._contest import contest, print_heading
from simulators.plants.energyplus import NOT_INSTALLED, EnergyPlusPlant, is_installed
from simulators.sites import packaged_site
from simulators.weather import Season

_MONTHS: dict[str, Season] = {"january": "winter", "july": "summer"}


def run(quick: bool = False) -> None:
    if quick:
        _compare(["january"], days=2)
    else:
        _compare(list(_MONTHS), days=7)


def _compare(months: Sequence[str], days: int) -> None:
    if not is_installed():
        print(f"Skipped. {NOT_INSTALLED}")
        return
    print_heading(days)
    site = packaged_site("small_office")
    for month in months:
        contest(month, partial(EnergyPlusPlant, site, season=_MONTHS[month]), days)


@click.command()
@click.argument("months", nargs=-1, type=click.Choice(list(_MONTHS)))
@click.option("--days", type=click.IntRange(min=2), default=7, show_default=True)
def _main(months: Sequence[str], days: int) -> None:
    """Run the months named, or both."""
    _compare(months or list(_MONTHS), days)


if __name__ == "__main__":
    _main()
