"""A problem in the form that the stages compute with: every mode in one table, every room in modal form."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from controller.equipment._rules import mask_of, members
from controller.mpc import _tuning
from controller.mpc.problem import ChainedProblem
from controller.thermal._state_space import AIR, CORE, EMITTERS, MASS, Floats, gather_h, state_space

Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class Timetable:
    """The share of each stretch of time (row) that each mode (column) gets. No stretch spans two periods."""

    times_h: Floats
    shares: Floats


class Model:
    def __init__(self, problem: ChainedProblem) -> None:
        self.problem, self.rules = problem, problem._rules
        self._tabulate_modes()
        self._diagonalise_rooms()

    def _tabulate_modes(self) -> None:
        actuators, one = self.problem.equipment, np.ones((len(self.problem.hours), 1))
        counts = np.array([a.modes.output.shape[1] if a.modes else 1 for a in actuators], dtype=np.intp)
        self.owner: Indices = np.repeat(np.arange(len(actuators)), counts)
        """The actuator that each mode belongs to."""
        self.first_mode: Indices = np.cumsum(counts) - counts
        self.has_modes: Flags = counts > 1
        self.continuous: Flags = np.array([bool(a.modes and a.modes.continuous) for a in actuators], bool)
        self.output: Floats = np.hstack(
            [one[:, :0], *(a.modes.output if a.modes else one for a in actuators)]
        )
        self.power: Floats = np.hstack([one[:, :0], *(a.modes.power if a.modes else one for a in actuators)])
        self.sources: Indices = np.array(self.problem.sources, dtype=np.intp)
        self.is_valve: Flags = self.sources != np.arange(len(actuators))
        self.on_now: Flags = np.array([a.on for a in actuators], dtype=bool)
        self.locked_h: Floats = np.array([a.locked_h for a in actuators])

    def _diagonalise_rooms(self) -> None:
        """Rooms with fewer emitters than others are padded with components that nothing drives."""
        problem, rooms = self.problem, len(self.problem.dynamics)
        slow: list[list[tuple[int, float, float]]] = [[] for _ in range(rooms)]
        self.emitter_lag_h: Floats = np.zeros_like(problem.effects_k_per_h)
        for j, actuator in enumerate(problem.equipment):
            for room, lag_h, now_k_per_h in actuator.emitters:
                slow[room].append((j, lag_h, now_k_per_h))
                self.emitter_lag_h[j, room] = lag_h
        size = EMITTERS + max(map(len, slow))
        self.decay_per_h: Floats = np.ones((rooms, size))
        self.start: Floats = np.zeros((rooms, size))
        self.push_gain: Floats = np.zeros((rooms, size))
        self.readout: Floats = np.zeros((rooms, 3, size))
        """From modal components to core, mass and air."""
        self.heat_content: Floats = np.zeros((rooms, size))
        """The kelvins in the core, plus those still to come from the emitters."""
        self.mass_gain: Floats = np.zeros((rooms, size))
        self.gain: Floats = np.zeros((len(problem.equipment), rooms, size))
        """How the full output of each actuator drives each room."""
        for room, emitters in enumerate(slow):
            lags_h = tuple(lag_h for _, lag_h, _ in emitters)
            space, used = state_space(problem.dynamics[room], lags_h), slice(EMITTERS + len(emitters))
            self.decay_per_h[room, used] = space.decay_per_h
            self.start[room, used] = space.to_modal @ [*problem.start[room], *(e[2] for e in emitters)]
            self.push_gain[room, used], self.mass_gain[room, used] = space.inputs[0], space.to_modal[:, MASS]
            self.readout[room, :, used] = space.from_modal[:EMITTERS]
            self.heat_content[room, used] = space.from_modal[CORE] + lags_h @ space.from_modal[EMITTERS:]
            self.gain[:, room, used] = space.inputs[0]
            for index, (j, _, _) in enumerate(emitters):
                self.gain[j, room, used] = space.inputs[1 + index]
        self.gain *= problem.effects_k_per_h[..., None]

    @cached_property
    def paid(self) -> Flags:
        """The actuators whose runs are planned whole, and not as shares of a mix.

        Those are the ones with a start cost, a minimum time, a lock, or levels to run at. So are those for
        which the order of the modes matters: under a cap, behind a main meter, or with both a conflict and a
        source, shares that fit on average may not fit at any instant. A source follows its valves.
        """
        rules, problem = self.rules, self.problem
        paid = (problem.start_costs + rules.min_on_h + rules.min_off_h + self.locked_h > 0) | rules.capped
        paid |= self.has_modes | (problem.grid.rated_kw > 0 if problem.grid else False)
        for source, valves in rules.valves.items():
            family = [source, *members(valves)]
            paid[family] |= any(rules.conflicts[j] for j in family)
            paid[source] = paid[family].any()
        return np.asarray(paid, dtype=bool)

    @cached_property
    def constant_rates(self) -> bool:
        """Whether every room is as in the paper, with no loss, mass or lag."""
        lags_h = self.problem.each_room("lag_h").max() + self.emitter_lag_h.max(initial=0)
        return bool(lags_h < 1e-6 and not self.problem.each_room("settling_per_h").any())

    @cached_property
    def modulated(self) -> Flags:
        """The actuators whose heat can vary within a run, by their own mode or by their source's."""
        return self.has_modes | self.has_modes[self.sources]

    @cached_property
    def ripple_smoothing(self) -> Floats:
        """By actuator and room: how many times smaller a slow emitter makes the ripple of switching."""
        return 1 + _tuning.RIPPLE_SMOOTHING_PER_H * self.emitter_lag_h

    @cached_property
    def following(self) -> Flags:
        """The actuators whose heat is not set by when they switch, but by how long they are on."""
        serving = self.problem.effects_k_per_h.any(axis=1)
        return np.asarray(serving & (self.modulated | self.emitter_lag_h.any(axis=1)))

    @cached_property
    def giving_way(self) -> int:
        """The followers whose only conflicts are with relays of other rooms, as a mask.

        A compressor that heats a floor gives way to its tank, since the floor will not notice a short pause.
        """
        serving, rivals = self.problem.effects_k_per_h != 0, self.rules.conflicts
        return mask_of(
            j
            for j in np.flatnonzero(self.following).tolist()
            if rivals[j]
            and not any(self.following[k] or (serving[j] & serving[k]).any() for k in members(rivals[j]))
        )

    @cached_property
    def grid_kw(self) -> Floats:
        """By period and mode, the power that goes through the main meter."""
        grid = self.problem.grid
        return self.power * (grid.rated_kw[self.owner] if grid else 0)

    def by_actuator(self, by_mode: Floats) -> Floats:
        """Sum over each actuator's modes."""
        return np.add.reduceat(by_mode, self.first_mode, axis=-1) if len(self.owner) else by_mode

    def strongest(self, by_mode: Floats) -> Floats:
        """The largest over each actuator's modes."""
        return np.maximum.reduceat(by_mode, self.first_mode, axis=-1) if len(self.owner) else by_mode

    def supply(self, output: Floats) -> Floats:
        """What scales each actuator's heat, given every actuator's output: its source's for a valve, or 1."""
        return np.where(self.is_valve, output[:, self.sources], 1)

    def delivered(self, timetable: Timetable, by_period_and_mode: Floats) -> Floats:
        """Each actuator's output or power in each stretch. A valve's follows its source's output."""
        period = self.problem._period_at(timetable.times_h[:-1])
        output = self.by_actuator(timetable.shares * self.output[period])
        duty = self.by_actuator(timetable.shares)
        # A valve's share of a mix lies within its source's, so it meets the source's output while that is on.
        supply = self.supply(output / np.maximum(duty, 1e-12))
        return self.by_actuator(timetable.shares * by_period_and_mode[period]) * supply

    def drift_k_per_h(self, core: Floats, mass: Floats) -> Floats:
        """How each room's core moves in each period, with all actuators off."""
        room = self.problem.each_room
        drift: Floats = (
            self.problem.push_k_per_h + room("to_mass_per_h") * mass - room("settling_per_h") * core
        )
        return drift


class Trajectory:
    """Every room's exact path from the start state, under outputs that are constant between `times_h`."""

    def __init__(self, model: Model, times_h: Floats, output: Floats) -> None:
        self._model, self.times_h = model, times_h
        hours, period = np.diff(times_h)[:, None, None], model.problem._period_at(times_h[:-1])
        self._drive = model.problem.push_k_per_h[period, :, None] * model.push_gain
        self._drive += np.tensordot(output, model.gain, axes=1)
        fading = np.exp(-model.decay_per_h * hours)
        self.modal = np.concatenate([model.start[None], self._drive * gather_h(model.decay_per_h, hours)])
        states = list(self.modal)
        for before, after, kept in zip(states, states[1:], fading, strict=False):
            after += kept * before

    @property
    def states(self) -> Floats:
        """Core, mass and air (last axis) of each room at each instant."""
        return np.asarray(np.einsum("trn,rsn->trs", self.modal, self._model.readout))

    @cached_property
    def air(self) -> Floats:
        return np.asarray(np.einsum("trn,rn->tr", self.modal, self._model.readout[:, AIR]))

    def sample(self, times_h: Floats, rooms: Indices) -> tuple[Floats, Floats]:
        """The air of these rooms at these instants, and its slope in K/h."""
        stretch = np.searchsorted(self.times_h[1:-1], times_h, "right")
        since_h, decay = (times_h - self.times_h[stretch])[..., None], self._model.decay_per_h[rooms]
        drive, readout = self._drive[stretch, rooms], self._model.readout[rooms, AIR]
        modal = self.modal[stretch, rooms] * np.exp(-decay * since_h) + drive * gather_h(decay, since_h)
        return (modal * readout).sum(axis=-1), ((drive - decay * modal) * readout).sum(axis=-1)


def edge_limits(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The limits at the end of each row's stretch, where the next row's apply too.

    If the two bands do not meet, the later one counts.
    """
    next_low, next_high = np.vstack([low[1:], low[-1]]), np.vstack([high[1:], high[-1]])
    return np.clip(low, next_low, next_high), np.clip(high, next_low, next_high)


def merge_times_h(*times_h: Floats) -> Floats:
    """All the instants in order, without those that differ only by round-off."""
    merged = np.sort(np.concatenate(times_h))
    return merged[np.diff(merged, prepend=-1.0) > 1e-8]


def refine(timetable: Timetable, times_h: Floats) -> Timetable:
    """The same timetable, with its stretches also cut at `times_h`."""
    finer_h = merge_times_h(timetable.times_h, times_h)
    return Timetable(finer_h, timetable.shares[np.searchsorted(timetable.times_h[1:-1], finer_h[:-1] + 2e-8)])
