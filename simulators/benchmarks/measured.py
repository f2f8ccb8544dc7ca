"""The learner on a measured room: its error three hours ahead, beside that of predicting no change.

Rows arrive one by one, and each prediction is made before the rows that judge it are seen. It is told
when the heater will run, as a plan would tell it, but neither the coming weather nor the sun.
"""

from pathlib import Path

import click
import numpy as np

from controller.site import parse_site
from controller.site.units import DAY_S, HOUR_S
from controller.thermal.dynamics import AIR, Floats
from controller.thermal.estimator import Estimator
from controller.thermal.learning import fit_room
from controller.thermal.model import QUICK, Outlook

_AHEAD_S = 3 * HOUR_S
_SITE = """
timezone = "UTC"
[rooms.cell]
sensor = { topic = "cell" }
band = [20, 22]
[actuators.heater]
heats = ["cell"]
command = { topic = "heater", on = "ON", off = "OFF" }
"""


def _predict_c(outlook: Outlook, times_s: Floats, heating: Floats) -> float:
    pushes = outlook.push_k_per_h((times_s[1:] + times_s[:-1]) / 2)
    pushes += outlook.model.effects_k_per_h["heater"] * heating[:-1]
    state = np.array(outlook.state[:QUICK])
    transitions = outlook.model.dynamics.transition(np.diff(times_s) / HOUR_S)
    for carry, response, push in zip(*transitions, pushes, strict=True):
        state = carry @ state + response * push
    return float(state[AIR])


def _misses_k(times_s: Floats, indoor_c: Floats, outdoor_c: Floats, heating: Floats) -> Floats:
    """For each row with a future: its time, the learner's miss, and the miss of predicting no change."""
    estimator, misses = Estimator(parse_site(_SITE)), []
    for row, wall_s in enumerate(times_s.tolist()):
        estimator.observe_outdoor(wall_s, outdoor_c[row])
        estimator.observe_room("cell", wall_s, indoor_c[row])
        estimator.set_working(wall_s, frozenset({"heater"} if heating[row] else ()))
        for request in estimator.due_fits(wall_s):
            estimator.adopt(fit_room(request), wall_s)
        end, outlook = int(np.searchsorted(times_s, wall_s + _AHEAD_S)), estimator.outlook("cell", wall_s)
        if outlook and end < len(times_s):
            predicted_c = _predict_c(outlook, times_s[row : end + 1], heating[row : end + 1])
            misses.append((wall_s, predicted_c - indoor_c[end], indoor_c[row] - indoor_c[end]))
    return np.array(misses)


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--drop-last", default=0, help="Leave out this many rows at the end.")
def _main(file: Path, drop_last: int) -> None:
    """FILE is a CSV with `Time` (s from midnight), `T_int` and `T_ext` (°C) and `P_hea` (W)."""
    rows = np.genfromtxt(file, delimiter=",", names=True)
    rows = rows[: len(rows) - drop_last]
    misses = _misses_k(rows["Time"], rows["T_int"], rows["T_ext"], rows["P_hea"] > rows["P_hea"].max() / 2)
    print(f"{'predictions from':18} {'rows':>5} {'learner, RMS K':>15} {'no change, RMS K':>17}")
    for day in range(3):
        later = misses[misses[:, 0] >= rows["Time"][0] + day * DAY_S, 1:]
        learner_k, unchanged_k = np.sqrt(np.square(later).mean(axis=0))
        print(f"{f'day {day + 1} on':18} {len(later):5} {learner_k:15.2f} {unchanged_k:17.2f}")


if __name__ == "__main__":
    _main()
