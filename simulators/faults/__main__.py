"""Run the fault simulation over many days, and say what went wrong in them."""

from collections import Counter

import click

from simulators.faults import Breach, Day


@click.command()
@click.option("--days", type=click.IntRange(min=1), default=20, show_default=True)
@click.option("--first-seed", type=click.IntRange(min=0), default=0, show_default=True)
@click.option(
    "--real-every",
    type=click.IntRange(min=1),
    default=20,
    show_default=True,
    help="Use the real planner on one day in this many. On the others, plans are random.",
)
def main(days: int, first_seed: int, real_every: int) -> None:
    totals: Counter[str] = Counter()
    failed = 0
    for seed in range(first_seed, first_seed + days):
        day = Day(seed, real_planner=seed % real_every == 0, variable=seed % 3 == 0)
        try:
            day.run()
        except Breach as breach:
            failed += 1
            click.echo(f"seed {seed}: {breach}")
        totals += day.counts
    for name, total in sorted(totals.items()):
        click.echo(f"{name:24} {total:>10,}")
    click.echo(f"{days - failed} of {days} days held every invariant and recovered")
    raise SystemExit(failed > 0)


if __name__ == "__main__":
    main()
