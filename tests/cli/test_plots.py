from math import inf
from xml.etree import ElementTree

import pytest

from controller.cli._plots import plot_plan
from controller.planning.problem import Mode, Problem
from controller.planning.schedule import Action, Repeat

LEAP = (Action("$up^$", 1), Action("_down", 1))


@pytest.mark.parametrize(
    ("rooms", "horizon_h", "schedule", "title"),
    [
        (1, 2, LEAP, None),
        (1, 2e9, (Repeat(10**9, LEAP),), "Showing only the start"),
        (1, inf, (Repeat(inf, LEAP),), "Showing only the start"),
        (1, inf, (*LEAP, Action("flat", inf)), "Showing only the start"),
        (500, 2, LEAP, "Showing the first 12 of 500 rooms"),
    ],
)
def test_a_plan_of_any_size_is_drawn_and_says_what_it_leaves_out(tmp_path, rooms, horizon_h, schedule, title):
    modes = tuple(Mode(name, (rate,) * rooms, 0) for name, rate in (("$up^$", 1), ("_down", -1), ("flat", 0)))
    problem = Problem(modes, (20,) * rooms, (21,) * rooms, (20,) * rooms, horizon_h)
    plot_plan(tmp_path / "plan.svg", problem, schedule)
    texts = set(ElementTree.parse(tmp_path / "plan.svg").getroot().itertext())
    assert {"$up^$", "_down", "room 1"} <= texts
    assert next((text for text in texts if text.startswith("Showing")), None) == title
