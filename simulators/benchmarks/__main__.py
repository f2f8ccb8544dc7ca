"""Runs every benchmark, or those named. A benchmark is a module here that has `run(quick)`."""

import os
import pkgutil
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import click


def _benchmarks() -> dict[str, Callable[[bool], None]]:
    names = (found.name for found in pkgutil.iter_modules([str(Path(__file__).parent)]))
    modules = {name: import_module(f"{__package__}.{name}") for name in names if not name.startswith("_")}
    return {name: module.run for name, module in modules.items() if hasattr(module, "run")}


@click.command()
@click.argument("names", nargs=-1)
@click.option(
    "--quick", is_flag=True, help="Small sizes and short runs: a check that they work, not a result."
)
def main(names: tuple[str, ...], quick: bool) -> None:
    """Run the benchmarks NAMES, or all of them."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As in the daemon, and before numpy is imported.
    benchmarks = _benchmarks()
    if unknown := [name for name in names if name not in benchmarks]:
        raise click.UsageError(f"there is no benchmark {unknown[0]!r}. Choose from: {', '.join(benchmarks)}.")
    for name in names or benchmarks:
        click.echo(f"== {name} ==")
        began_s = time.monotonic()
        benchmarks[name](quick)
        click.echo(f"({time.monotonic() - began_s:.0f} s)\n")


if __name__ == "__main__":
    main()
