from collections import Counter
from dataclasses import replace

import pytest

from controller.errors import InputError
from controller.planning import Action, solve, verify
from controller.planning.one_room._band import BOTTOM, TOP, Band
from controller.planning.one_room._shapes import Shapes
from controller.planning.one_room.normal_form import normalise
from controller.planning.one_room.operations import rates, rearrange, resize, shift, shift_down, states, wedge
from tests.planning.one_room.problems import one_room, random_problem, random_walk

ROOM = one_room(
    ("slow", 1, 3, 1), ("fast", 2, 4, 1), ("off", -1, 0, 0), ("hold", 0, 1, 1), high=4, start=0, horizon_h=1
)


def actions(text):
    words = text.split()
    return tuple(Action(mode, float(hours)) for mode, hours in zip(words[::2], words[1::2], strict=True))


def test_rearrange_reorders_only_actions_of_one_trend():
    before = actions("slow 1 fast 1 off 3")
    assert rearrange(ROOM, before, (1, 0)) == actions("fast 1 slow 1 off 3")
    with pytest.raises(ValueError, match="the same way"):
        rearrange(ROOM, before, (2, 1))


def test_shift_moves_a_loop_only_to_an_equal_state():
    before = actions("slow 1 off 1 fast 2 off 4")
    assert shift(ROOM, before, 0, 2, 4) == actions("fast 2 off 4 slow 1 off 1")
    assert shift(ROOM, before, 2, 4, 0) == actions("fast 2 off 4 slow 1 off 1")
    with pytest.raises(ValueError, match="equal states"):
        shift(ROOM, before, 0, 2, 3)


def test_shift_down_turns_a_dip_from_the_top_into_a_bump_from_the_bottom():
    before = actions("fast 2 off 1 slow 1 off 4")
    assert shift_down(ROOM, before, 1, 3, 4) == actions("fast 2 off 4 slow 1 off 1")
    with pytest.raises(ValueError, match="bottom"):
        shift_down(ROOM, before, 1, 3, 1)


@pytest.mark.parametrize(
    ("before", "index", "hours", "after"),
    [
        ("slow 1 fast 1", 0, 0.5, "slow 2 fast 0.5"),
        ("fast 1 slow 1", 0, -0.5, "fast 1.5"),
        ("slow 2 off 1", 0, 2, "slow 3 off 2"),
        ("hold 1 slow 1", 0, 5, "hold 6 slow 1"),
        ("slow 2 off 1", 1, 1, "slow 2 off 2"),
    ],
)
def test_resize_changes_the_length_by_moving_one_state(before, index, hours, after):
    assert resize(ROOM, actions(before), index, hours) == actions(after)


@pytest.mark.parametrize("hours", [-2.1, 4.1])
def test_resize_refuses_a_negative_duration_and_a_state_outside_the_band(hours):
    with pytest.raises(ValueError, match="only from -2 to 4 hours"):
        resize(ROOM, actions("slow 2 off 1"), 0, hours)


def test_wedge_keeps_the_time_and_the_end_and_goes_the_cheaper_way():
    before = actions("fast 1 slow 1 off 3")
    after = wedge(ROOM, before, 1)
    assert [action.mode for action in after] == ["fast", "off"]
    assert [action.hours for action in after] == pytest.approx([5 / 3, 10 / 3])


def test_an_unsafe_schedule_has_no_normal_form():
    with pytest.raises(InputError, match="safe one-room schedule"):
        normalise(replace(ROOM, horizon_h=5), actions("slow 5"))


def signature(problem, schedule):
    """What is left of a schedule when whole leaps are set aside: opening, piece, and ups less downs."""
    run, rate = states(problem, schedule), rates(problem, schedule)
    inside = [min(abs(state - edge) for edge in problem.low + problem.high) > 1e-7 for state in run]
    free = [index for index in range(len(schedule)) if inside[index + 1] or rate[index] == 0]
    in_piece = {free[0], free[0] + 1} if free else {len(schedule) - 1}
    piece = sorted(action.mode for index, action in enumerate(schedule) if index in in_piece)
    trends = Counter(rate[index] > 0 for index in range(1, len(schedule)) if index not in in_piece)
    return None if 0 in in_piece else schedule[0].mode, piece, trends[True] - trends[False]


def searched(problem):
    for family in Shapes(Band(problem)).families:
        for shape in family.shapes:
            piece = sorted(mode.name for mode in shape.piece.modes)
            for opening in [leg.mode.name for leg in family.openings] or [None]:
                yield opening, piece, shape.crossings.count(BOTTOM) - shape.crossings.count(TOP)


@pytest.mark.parametrize("seed", range(400))
def test_a_random_safe_schedule_normalises_to_a_searched_shape_and_never_beats_the_solver(seed):
    problem, schedule = random_walk(random_problem(seed, most_modes=5), seed, 4 + seed % 30)
    form = normalise(problem, schedule)
    verdict = verify(problem, form.schedule)
    assert verdict.safe
    assert solve(problem).cost - 1e-6 <= verdict.cost <= verify(problem, schedule).cost + 1e-9
    assert len(form.head) + len(form.tail) <= 6
    assert states(replace(problem, start=problem.low), form.leaps)[1:] == pytest.approx(
        (problem.high + problem.low) * (len(form.leaps) // 2)
    )
    assert not schedule or signature(problem, form.schedule) in searched(problem)
