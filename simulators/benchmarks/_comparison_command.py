"""The command line of a benchmark that compares Leapstat with rivals tuned in hindsight."""

from collections.abc import Callable, Sequence

import click


def comparison_command(
    compare: Callable[[Sequence[str], int, Sequence[int], int], None],
    all_cases: Sequence[str],
    days: int,
    tuning_runs: int,
) -> click.Command:
    """`compare` takes the cases, the days, the seeds and the tuning runs. The numbers here are defaults."""

    @click.command()
    @click.argument("cases", nargs=-1, type=click.Choice(all_cases))
    @click.option("--days", type=click.IntRange(min=2), default=days, show_default=True)
    @click.option(
        "--seed", "seeds", type=click.IntRange(min=0), multiple=True, default=[1], help="May be repeated."
    )
    @click.option("--tuning-runs", type=click.IntRange(min=0), default=tuning_runs, show_default=True)
    def main(cases: Sequence[str], days: int, seeds: Sequence[int], tuning_runs: int) -> None:
        """Run the cases named, or all of them."""
        compare(cases or all_cases, days, seeds, tuning_runs)

    return main
