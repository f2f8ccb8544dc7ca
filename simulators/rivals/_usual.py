"""The controller that a building would have without Leapstat, for `simulate` and the demo."""

from collections.abc import Callable

from controller.site import Site
from simulators.plants import Plant
from simulators.plants._home import without_tanks
from simulators.rivals._own_control import Curve
from simulators.rivals._own_tuning import dialled_run
from simulators.rivals._tuned import ComfortLimits
from simulators.rivals.run import best_run
from simulators.rivals.thermostats import Hysteresis
from simulators.score import score
from simulators.trace import Trace


def has_own_control(site: Site) -> bool:
    return any(actuator.level or actuator.modulates for actuator in without_tanks(site).actuators.values())


def usual_run(make_plant: Callable[[], Plant], ours: Trace) -> Trace:
    """A run as long as `ours`. An own controller is turned up only as far as the same comfort takes."""
    duration_s = ours.times_s[-1] - ours.times_s[0]
    if not has_own_control(ours.site):
        return best_run(make_plant, Hysteresis, duration_s)
    return dialled_run(make_plant, Curve(), duration_s, ComfortLimits().widened_to(score(ours)))[0]
