"""The learner on a measured room: its error three hours ahead, beside that of predicting no change.

Rows arrive one by one, and each prediction is made before the rows that judge it are seen. It is told
how hard the heating will run, as a plan would tell it, but neither the coming weather nor the sun.
"""

import csv
from datetime import UTC, datetime
from pathlib import Path

import click
import numpy as np

from controller.site import parse_site
from controller.site.units import DAY_S, HOUR_S
from controller.thermal._state_space import AIR, Floats, state_space
from controller.thermal.estimator import Estimator
from controller.thermal.learning import fit_room
from controller.thermal.model import QUICK, Outlook

_AHEAD_S = 3 * HOUR_S
_DAYS_SHOWN = 3
_COLUMNS = (("Time", "T_int", "T_ext", "P_hea"), ("t", "yTi", "Ta", "Thm"))
_SITE = """
timezone = "UTC"
[rooms.cell]
sensor = { topic = "cell" }
band = [20, 22]
[actuators.heater]
heats = ["cell"]
command = { topic = "heater", on = "ON", off = "OFF" }
level = { topic = "level", min = 0, max = 100 }
"""


def _predict_c(outlook: Outlook, times_s: Floats, heating: Floats) -> float:
    model = outlook.model
    pushes = outlook.push_k_per_h((times_s[1:] + times_s[:-1]) / 2)
    effect_k_per_h, lags_h = model.effects_k_per_h["heater"], tuple(model.emitter_lags_h.values())
    heats = effect_k_per_h * heating[:-1]
    inputs = np.column_stack([pushes, heats] if lags_h else [pushes + heats])
    state = np.array(
        [*outlook.state[:QUICK], *[effect_k_per_h * outlook.emitting.get("heater", 0)] * len(lags_h)]
    )
    transitions = state_space(model.dynamics, lags_h).discretise(np.diff(times_s) / HOUR_S)
    for carry, response, given in zip(*transitions, inputs, strict=True):
        state = carry @ state + response @ given
    return float(state[AIR])


def _misses_k(times_s: Floats, indoor_c: Floats, outdoor_c: Floats, heating: Floats) -> Floats:
    """For each row with a future: its time, the learner's miss, and the miss of predicting no change."""
    estimator, misses = Estimator(parse_site(_SITE)), []
    for row, wall_s in enumerate(times_s.tolist()):
        estimator.observe_outdoor(wall_s, outdoor_c[row])
        estimator.observe_room("cell", wall_s, indoor_c[row])
        estimator.set_level("heater", wall_s, 100 * heating[row])
        estimator.set_working(wall_s, frozenset({"heater"} if heating[row] else ()))
        for request in estimator.due_fits(wall_s):
            estimator.adopt(fit_room(request), wall_s)
        end, outlook = int(np.searchsorted(times_s, wall_s + _AHEAD_S)), estimator.outlook("cell", wall_s)
        if outlook and end < len(times_s):
            predicted_c = _predict_c(outlook, times_s[row : end + 1], heating[row : end + 1])
            misses.append((wall_s, predicted_c - indoor_c[end], indoor_c[row] - indoor_c[end]))
    return np.array(misses)


def _read(file: Path) -> Floats:
    """Rows of Unix seconds, the indoor and the outdoor temperature, and the heating."""
    lines = file.read_text("utf-8-sig").splitlines()
    rows = list(csv.DictReader(lines, delimiter=";" if lines and ";" in lines[0] else ",", restval=""))
    columns = next((names for names in _COLUMNS if rows and rows[0].keys() >= set(names)), None)
    if columns is None:
        raise click.UsageError(f"{file} needs the columns {' or '.join(map(', '.join, _COLUMNS))}.")
    try:
        return np.array(
            [[_seconds(row[columns[0]]), *(float(row[name]) for name in columns[1:])] for row in rows]
        )
    except ValueError as error:
        raise click.UsageError(f"{file} has a cell that cannot be read: {error}.") from None


def _seconds(text: str) -> float:
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() if ":" in text else float(text)


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--drop-last", default=0, help="Leave out this many rows at the end.")
@click.option("--last-days", type=float, default=float("inf"), help="Use only this many days at the end.")
def _main(file: Path, drop_last: int, last_days: float) -> None:
    """FILE is a CSV of the time, the indoor and outdoor °C, and the heating in any unit.

    Its columns are `Time` (s from midnight), `T_int`, `T_ext` and `P_hea`; or `t` (ISO), `yTi`, `Ta` and
    `Thm`.
    """
    rows = _read(file)
    rows = rows[: max(len(rows) - drop_last, 1)]
    times_s, indoor_c, outdoor_c, heating = rows[rows[:, 0] > rows[-1, 0] - last_days * DAY_S].T
    if not times_s.size or np.ptp(times_s) < (_DAYS_SHOWN - 1) * DAY_S + _AHEAD_S or heating.max() <= 0:
        raise click.UsageError(f"{file} needs more than two days and three hours of rows, with some heating.")
    misses = _misses_k(times_s, indoor_c, outdoor_c, np.maximum(heating, 0) / heating.max())
    print(f"{'predictions from':18} {'rows':>5} {'learner, RMS K':>15} {'no change, RMS K':>17}")
    for day in range(_DAYS_SHOWN):
        later = misses[misses[:, 0] >= times_s[0] + day * DAY_S, 1:]
        learner_k, unchanged_k = np.sqrt(np.square(later).mean(axis=0))
        print(f"{f'day {day + 1} on':18} {len(later):5} {learner_k:15.3f} {unchanged_k:17.3f}")


if __name__ == "__main__":
    _main()
