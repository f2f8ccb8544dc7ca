"""The abstract schedule in the library's own terms: an `Action` or a `Mix` of joint modes for each stretch.

A joint mode says which mode every actuator is in. Only those that a plan uses are ever listed.
"""

from dataclasses import dataclass

import numpy as np

from controller.mpc._model import Model, Timetable
from controller.planning import Action, Mix
from controller.planning.schedule import _hours_by_mode
from controller.thermal.dynamics import Floats

_NOTHING = 1e-6

_Piece = tuple[float, int, tuple[int, ...]]
"""A share of a stretch, the mask of the actuators that are on in it, and their modes."""


@dataclass(frozen=True, slots=True)
class JointSchedule:
    steps: tuple[Action | Mix, ...]
    modes: dict[str, tuple[int, ...]]
    """For each joint mode, the modes in it, as columns of the model's table."""

    def timetable(self, model: Model) -> Timetable:
        hours = np.zeros((len(self.steps), len(model.owner)))
        lengths_h = np.empty(len(self.steps))
        for row, step in enumerate(self.steps):
            parts = _hours_by_mode(step)
            lengths_h[row] = sum(parts.values())
            for name, part_h in parts.items():
                hours[row, list(self.modes[name])] += part_h
        return Timetable(np.append(0, np.cumsum(lengths_h)), hours / lengths_h[:, None])


def joint_name(model: Model, modes: tuple[int, ...]) -> str:
    """Such as `boiler+valve`, or `pump#2` for an actuator's second mode. No actuator's name holds + or #."""
    names = []
    for mode in modes:
        j = model.owner[mode]
        number = f"#{mode - model.first_mode[j] + 1}" if model.has_modes[j] else ""
        names.append(model.problem.equipment[j].name + number)
    return "+".join(names) or "#off"


def as_joint_schedule(model: Model, timetable: Timetable) -> JointSchedule:
    names: dict[tuple[int, ...], str] = {}
    steps: list[Action | Mix] = []
    whole = np.minimum(timetable.shares, 1 - timetable.shares).max(axis=1, initial=0) < _NOTHING
    for hours, shares, is_whole in zip(
        np.diff(timetable.times_h).tolist(), timetable.shares, whole, strict=True
    ):
        pieces = (
            [(1.0, 0, tuple((shares > 0.5).nonzero()[0].tolist()))] if is_whole else _lay_out(model, shares)
        )
        mix: dict[str, float] = {}
        for share, _, modes in pieces:
            name = names.get(modes) or names.setdefault(modes, joint_name(model, modes))
            mix[name] = mix.get(name, 0) + share * hours
        steps.append(Mix(mix) if len(mix) > 1 else Action(name, hours))
    return JointSchedule(tuple(steps), {name: modes for modes, name in names.items()})


def _lay_out(model: Model, shares: Floats) -> list[_Piece]:
    """Fit the modes' shares into one stretch, so that every piece of it keeps the rules.

    Sources go in first. A valve fills the pieces in which its source has no open valve before any others.
    """
    rules = model.rules
    pieces: list[_Piece] = [(1.0, 0, ())]
    wanted = np.flatnonzero(shares >= _NOTHING).tolist()
    for mode in sorted(wanted, key=lambda mode: (model.is_valve[model.owner[mode]], -shares[mode])):
        j, left = int(model.owner[mode]), float(shares[mode])
        needed, barred = rules.with_sources(1 << j) ^ 1 << j, rules.conflicts[j] | 1 << j
        siblings = rules.valves[rules.sources[j]] if needed else 0
        laid: list[_Piece] = []
        for share, on, modes in sorted(pieces, key=lambda piece: bool(piece[1] & siblings)):
            taken = 0.0 if on & barred or needed & ~on or left < _NOTHING else left
            taken = share if taken > share - _NOTHING else taken
            left -= taken
            laid += [(taken, on | 1 << j, tuple(sorted((*modes, mode)))), (share - taken, on, modes)]
        pieces = [piece for piece in laid if piece[0] > 0]
    return pieces
