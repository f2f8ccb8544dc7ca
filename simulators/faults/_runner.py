"""Runs many days, in one process or several."""

import os
import traceback
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from typing import NamedTuple

from simulators.faults._day import Day
from simulators.faults._referee import Breach


class Outcome(NamedTuple):
    seed: int
    counts: Counter[str]
    failure: str | None


def _run_day(seed: int, real_every: int) -> Outcome:
    """The periods share no factor, so that every combination of the kinds of day comes up."""
    day = Day(seed, real_planner=seed % real_every == 0, variable=seed % 3 == 0, home=seed % 7 < 3)
    try:
        day.run()
    except Breach as breach:
        return Outcome(seed, day.counts, str(breach))
    except Exception:  # A crash fails this day, and the others still run.
        return Outcome(seed, day.counts, traceback.format_exc().rstrip())
    return Outcome(seed, day.counts, None)


def run_days(seeds: Iterable[int], real_every: int, jobs: int) -> Iterator[Outcome]:
    """In the order in which they finish."""
    if jobs == 1:
        yield from (_run_day(seed, real_every) for seed in seeds)
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # For the workers, which import numpy afresh.
    pool = ProcessPoolExecutor(jobs, get_context("spawn"))
    try:
        for done in as_completed([pool.submit(_run_day, seed, real_every) for seed in seeds]):
            yield done.result()
    finally:
        pool.shutdown(cancel_futures=True)
