"""Run the fault simulation over many days, and say what went wrong in them."""

from collections import Counter

import click

from simulators.faults._runner import run_days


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
@click.option("--jobs", type=click.IntRange(min=1), default=1, show_default=True, help="Days to run at once.")
def main(days: int, first_seed: int, real_every: int, jobs: int = 1) -> None:
    """Each day that fails is printed at once. Repeat it with --days 1 --first-seed SEED."""
    totals: Counter[str] = Counter()
    failed = 0
    for outcome in run_days(range(first_seed, first_seed + days), real_every, jobs):
        totals += outcome.counts
        if outcome.failure:
            failed += 1
            click.echo(f"seed {outcome.seed}: {outcome.failure}")
    for name, total in sorted(totals.items()):
        click.echo(f"{name:36} {total:>10,}")
    click.echo(f"{days - failed} of {days} days held every invariant and recovered")
    raise SystemExit(failed > 0)


if __name__ == "__main__":
    main()
