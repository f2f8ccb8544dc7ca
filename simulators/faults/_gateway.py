"""The supervisor on a computer that can crash, whose clock can jump, and whose solver can fail."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from random import Random
from typing import Any, Literal

from controller.control.events import Command, Event, Instant, Link
from controller.control.jobs import Job, PlanJob
from controller.control.supervisor import Supervisor
from controller.mpc.request import GroupPlan, PlanRequest, Switch
from controller.planning.plan import Status
from controller.service.worker import attempt
from controller.site import Site
from controller.site.timeline import Timeline
from simulators.faults._diary import Diary
from simulators.faults._referee import Breach


class Gateway:
    def __init__(
        self, site: Site, diary: Diary, rng: Random, send: Callable[[Command], None], real_planner: bool
    ) -> None:
        self._site, self._diary, self._rng, self._send = site, diary, rng, send
        self._real_planner = real_planner
        self.supervisor: Supervisor | None = None
        self.solver: Literal["sound", "raises", "hangs", "slow"] = "sound"
        self.clock_error_s = 0.0
        self.counts: Counter[str] = Counter()
        self.connected = False
        self.booted_s = self.started_s = diary.now_s
        """When the computer was last booted, and when the supervisor was last started or reloaded."""
        self._store: dict[str, str] = {}

    @property
    def now(self) -> Instant:
        return Instant(self._diary.now_s + self.clock_error_s, self._diary.now_s - self.booted_s)

    @property
    def next_wake_s(self) -> float:
        return self.booted_s + self.supervisor.next_wake_mono_s() if self.supervisor else math.inf

    def boot(self) -> None:
        self.booted_s = self._diary.now_s
        self._start()
        self.hear(Link(connected=False))

    def reload(self) -> None:
        self.save_all()
        self._start()
        if not self.connected:
            self.hear(Link(connected=False))

    def shut_down(self, released: Iterable[str] | None) -> None:
        """Stop cleanly, knowing that these actuators are `released`. With None, crash and save nothing."""
        if self.supervisor and released is not None:
            self.supervisor.stop(self.now, released)
            self.save_all()
        self.supervisor = None

    def save_all(self) -> None:
        if self.supervisor:
            self._save(self.supervisor.snapshot(self.now))

    def hear(self, event: Event) -> None:
        if self.supervisor:
            self.connected = event.connected if isinstance(event, Link) else self.connected
            self._act(self.supervisor, self.supervisor.handle(event, self.now))

    def tick(self) -> None:
        if self.supervisor:
            commands = self.supervisor.tick(self.now)
            if self.supervisor.next_wake_mono_s() <= self.now.mono_s:
                raise Breach("a timer is still due after its tick")
            self._act(self.supervisor, commands)

    def replan(self) -> None:
        if self.supervisor:
            self.supervisor.request_replan()
            self.tick()

    def _start(self) -> None:
        saved = {key: json.loads(text) for key, text in self._store.items()}
        self.supervisor, self.started_s = Supervisor(self._site, self.now, saved), self._diary.now_s

    def _save(self, documents: dict[str, Any]) -> None:
        self._store |= {key: json.dumps(document, allow_nan=False) for key, document in documents.items()}

    def _act(self, supervisor: Supervisor, commands: list[Command]) -> None:
        self.counts["steps"] += 1
        if commands and not self.connected:
            raise Breach("a command was made with the link known to be down")
        if supervisor.must_save:
            self._save(supervisor.urgent_snapshot(self.now))
        for command in commands:
            self._send(command)
        for job in supervisor.take_jobs(self.now):
            if self.solver != "hangs":
                takes_s = self._rng.uniform(20, 400) if self.solver == "slow" else 0.3
                self._diary.after(takes_s, partial(self._answer, supervisor, job))

    def _answer(self, supervisor: Supervisor, job: Job) -> None:
        if supervisor is not self.supervisor:
            return
        if self.solver == "raises":
            commands = supervisor.fail(job, "the solver raised", self.now)
        elif self._real_planner:
            self.counts["real plans and fits"] += 1
            outcome = attempt(job)
            if outcome.failure:
                self.counts[f"real job failed: {outcome.failure}"] += 1
                commands = supervisor.fail(job, outcome.failure, self.now)
            else:
                commands = supervisor.finish(job, outcome.result, self.now)
        elif isinstance(job, PlanJob):
            self.counts["random plans"] += 1
            commands = supervisor.finish(job, _random_plan(job.request, self._rng), self.now)
        else:
            commands = supervisor.fail(job, "models are not fitted on days with random plans", self.now)
        self._act(supervisor, commands)


def _random_plan(request: PlanRequest, rng: Random) -> GroupPlan:
    """Nonsense that ignores every limit. It is quick to make, and it tries the guard harder than sense."""
    names, start_s = list(request.equipment), request.start_s
    times_s = sorted(start_s + rng.randint(1, 3600) for _ in range(3 * len(names)))
    return GroupPlan(
        start_s=start_s,
        end_s=request.end_s,
        method="random",
        status=Status.BOUNDED,
        cost=0.0,
        lower_bound=0.0,
        epsilon_k=request.epsilon_k,
        shortfall_kh={},
        on_at_start=frozenset(name for name in names if rng.random() < 0.4),
        switches=tuple(Switch(wall_s, rng.choice(names), rng.random() < 0.5) for wall_s in times_s),
        times_s=(),
        predicted_c={},
        levels={
            name: _random_levels(start_s, rng)
            for name, spec in request.group.actuators.items()
            if spec.varies
        },
    )


def _random_levels(start_s: float, rng: Random) -> Timeline[float]:
    """Off any step, often out of range, and changing far too fast."""
    starts_s = (start_s, *sorted(start_s + rng.uniform(1, 3600) for _ in range(8)))
    spans = [rng.choice([(-1, 3), (15, 25), (20, 50), (0, 120)]) for _ in starts_s]
    return Timeline(starts_s, tuple(rng.uniform(*span) for span in spans))
