"""The order in which equipment is put in its safe state when Leapstat is not there to watch it."""

from dataclasses import dataclass

from controller.site import Site


@dataclass(frozen=True, slots=True)
class ReleaseStep:
    wait_s: float
    """How long to wait after the previous step."""
    actuators: tuple[str, ...]


def release_order(site: Site) -> list[ReleaseStep]:
    """Sources and plain equipment at once, then valves, each after the run-on of its source."""
    after_s: dict[float, list[str]] = {}
    for name, actuator in site.actuators.items():
        if actuator.requires:
            run_on_s = max(actuator.run_on_s, site.actuators[actuator.requires].run_on_s)
            after_s.setdefault(run_on_s, []).append(name)
    steps = [ReleaseStep(0.0, tuple(name for name, spec in site.actuators.items() if not spec.requires))]
    waited_s = 0.0
    for run_on_s, names in sorted(after_s.items()):
        steps.append(ReleaseStep(run_on_s - waited_s, tuple(names)))
        waited_s = run_on_s
    return steps
