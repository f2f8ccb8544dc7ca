"""The command line of a benchmark that runs named cases in closed loop."""

from collections.abc import Callable, Sequence

import click


def comparison_command(
    compare: Callable[..., None],
    all_cases: Sequence[str],
    days: int,
    *,
    usual_cases: Sequence[str] = (),
    tuning_runs: int | None = None,
) -> click.Command:
    """`compare` takes the cases, `days`, `seeds` and any `tuning_runs`. The values here are the defaults."""

    @click.command()
    @click.argument("cases", nargs=-1, type=click.Choice(all_cases))
    @click.option("--days", type=click.IntRange(min=2), default=days, show_default=True)
    @click.option(
        "--seed", "seeds", type=click.IntRange(min=0), multiple=True, default=[1], help="May be repeated."
    )
    def main(cases: Sequence[str], **options: object) -> None:
        """Run the cases named, or those of the whole benchmark."""
        compare(cases or usual_cases or all_cases, **options)

    if tuning_runs is not None:
        click.option("--tuning-runs", type=click.IntRange(min=0), default=tuning_runs, show_default=True)(
            main
        )
    return main
