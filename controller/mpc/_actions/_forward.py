"""The forward pass: goes through the exact model of each store, switching as the cost to go says."""

from math import inf, log1p

import numpy as np

from controller.equipment._rules import mask_of, members
from controller.mpc import _tuning
from controller.mpc._actions._dispatch import Bid, Dispatcher
from controller.mpc._actions._import_limit import ImportLimit
from controller.mpc._actions._moves import ENTER, STAY, make_moves
from controller.mpc._actions._store_modes import StoreModes
from controller.mpc._actions._stores import Stores
from controller.mpc._actions._values import Values
from controller.mpc._model import Flags
from controller.mpc._steps import Steps

_State = tuple[float, float, float]


def follow_values(stores: Stores, steps: Steps) -> Flags:
    """Which actuators are on in each step."""
    modes, rules = StoreModes(stores), stores.rules
    limit = ImportLimit(stores) if stores.limited else None
    bidder, dispatcher = _Bidder(stores, modes, steps), Dispatcher(stores, modes, limit)
    on, free_at_h = modes.on_now, dict(enumerate(stores.locked_h.tolist()))
    states: list[_State] = stores.start.tolist()
    masks, periods, hours = [], steps.period.tolist(), steps.hours.tolist()
    for step, time_h in enumerate(steps.times_h[:-1].tolist()):
        free_at_h = {j: at_h for j, at_h in free_at_h.items() if at_h > time_h + 1e-6}
        locked = mask_of(free_at_h) if free_at_h else 0
        bids = [bidder.bids(step, store, state, on, locked) for store, state in enumerate(states)]
        if limit:
            limit.move_to(periods[step], time_h, on, free_at_h)
        chosen = dispatcher.choose(bids, on, locked, periods[step], hours[step])
        for j in members(chosen ^ on):
            free_at_h[j] = time_h + (rules.min_on_h[j] if chosen >> j & 1 else rules.min_off_h[j])
        on = chosen
        states = [bidder.advance(step, store, state, on) for store, state in enumerate(states)]
        masks.append(on)
    unpacked = {mask: [mask >> j & 1 for j in range(len(stores.on_now))] for mask in set(masks)}
    return np.array([unpacked[mask] for mask in masks], dtype=bool)


class _Bidder:
    """It uses plain floats and lists, since numpy's overhead would dominate for so few numbers a step."""

    def __init__(self, stores: Stores, modes: StoreModes, steps: Steps) -> None:
        moves = make_moves(stores, modes.modes, steps)
        self._values = Values(stores, steps, moves)
        self._seen, self._period = modes.seen, steps.period.tolist()
        self._index = [{mode.on: m for m, mode in enumerate(store)} for store in modes.modes]
        self._push = (stores.push_k_per_h[..., None] + moves.effect_k_per_h).tolist()
        columns = (moves.carry, moves.drift + moves.lift, moves.cost, moves.holding, moves.discomfort)
        self._moves = np.stack([moves.end, *columns, moves.floor, moves.ceiling], axis=-1)
        self._starts = moves.starts.tolist()
        step_h = steps.hours[np.searchsorted(steps.period, np.arange(len(stores.edges_h) - 1))]
        transitions = (dynamics.transition(step_h) for dynamics in stores.dynamics)
        self._motion = [np.dstack([carry, response]).tolist() for carry, response in transitions]
        self._turning = np.stack([stores.floor, stores.ceiling, *moves.turning_k], axis=-1).tolist()
        turned_h = steps.times_h[1:, None] + stores.lag_h / 2
        self._turning_period = np.searchsorted(stores.edges_h[1:], turned_h).tolist()
        self._turn_discomfort = (stores.discomfort_per_k2_h * _tuning.TURN_LASTS_H).tolist()

    def advance(self, step: int, store: int, state: _State, on: int) -> _State:
        period, (core, mass, air) = self._period[step], state
        push = self._push[period][store][self._index[store][on & self._seen[store]]]
        to_core, to_mass, to_air = self._motion[store][period]
        return (
            to_core[0] * core + to_core[1] * mass + to_core[3] * push,
            to_mass[0] * core + to_mass[1] * mass + to_mass[3] * push,
            to_air[0] * core + to_air[1] * mass + to_air[2] * air + to_air[3] * push,
        )

    def bids(self, step: int, store: int, state: _State, on: int, locked: int) -> list[Bid]:
        now, period, core = on & self._seen[store], self._period[step], state[0]
        possible = [(mask, m) for mask, m in self._index[store].items() if not (mask ^ now) & locked]
        if len(possible) == 1:
            return [(0.0, now)]
        starts = self._starts[period][store][self._index[store][now]]
        moves = self._moves[step, :, store].tolist()
        floor, ceiling, _, _ = self._turning[period][store]
        bids = []
        for mask, m in possible:
            move = moves[STAY if mask == now else ENTER][m]
            end, carry, moved, cost, holding, discomfort, lowest, highest = move
            after = carry * core + moved
            cost += holding * (core + after) + discomfort * max(lowest - after, after - highest, 0.0) ** 2
            cost += self._values.at(int(end), store, m, after)
            if floor < ceiling and not (floor < after < ceiling and floor < core < ceiling):
                cost += self._turn_discomfort[store] * self._overshoot_k(step, store, state, mask) ** 2
            bids.append((cost if mask == now else cost + starts[m], mask))
        return bids

    def _overshoot_k(self, step: int, store: int, state: _State, on: int) -> float:
        """How far the air would pass its limit after this step, if the core then turned straight back.

        The values know only the core, and assume a usual gap between it and the air. This knows the real one.
        """
        core, _, air = self.advance(step, store, state, on)
        floor, ceiling, up_k, down_k = self._turning[self._period[step]][store]
        # By the time the air turns, a band may have ended.
        later = self._turning_period[step][store]
        lowest, highest = self._turning[later][store][:2] if later < len(self._turning) else (-inf, inf)
        if core < air:
            beyond_k = min(floor, lowest) - core - up_k * log1p((air - core) / up_k)
        else:
            beyond_k = core - down_k * log1p((core - air) / down_k) - max(ceiling, highest)
        return max(beyond_k, floor - air, air - ceiling, 0.0)
