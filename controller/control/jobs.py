"""Slow, pure work that the supervisor hands out. A job can be pickled and run in another process."""

from dataclasses import dataclass

from controller.mpc.request import GroupPlan, PlanRequest
from controller.thermal.fit import Fit, FitRequest


@dataclass(frozen=True, slots=True)
class PlanJob:
    number: int
    request: PlanRequest

    @property
    def name(self) -> str:
        return f"plan for {self.request.group.name}"

    def run(self) -> GroupPlan:
        from controller.mpc.planner import plan_group  # Only the process that solves loads the solvers.

        return plan_group(self.request)


@dataclass(frozen=True, slots=True)
class FitJob:
    number: int
    request: FitRequest

    @property
    def name(self) -> str:
        return f"model of {self.request.room}"

    def run(self) -> Fit:
        from controller.thermal.learning import fit_room

        return fit_room(self.request)


Job = PlanJob | FitJob
