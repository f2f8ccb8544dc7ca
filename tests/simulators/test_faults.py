import pytest

from controller.control import _actuator, _guard, _level, _limit, _load, _machine, _protection, _scale
from controller.devices.encode import Encoder
from controller.devices.message import Message
from simulators.faults import Breach, Day


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_guard_holds_through_a_day_of_faults_and_random_plans(seed):
    day = Day(seed, real_planner=False)
    day.run()
    assert day.counts["commands"] > 500


@pytest.mark.parametrize("seed", [3, 51])
def test_levels_keep_their_rules_through_a_day_of_faults_and_random_plans(seed):
    day = Day(seed, real_planner=False, variable=True)
    day.run()
    assert day.counts["changes of level"] > 20


def _release_flat_out(encoder, name):
    return [Message(f"{name}/level", "45"), Message(f"{name}/set", "ON")]


@pytest.mark.parametrize(
    ("owner", "name", "sabotage", "complaint"),
    [
        (_scale.Scale, "nearest", lambda scale, level: level, "out of range or off its step"),
        (_level.LevelState, "_next", lambda s, now: s._aim.level if s._aim else s.sent, "changed after only"),
        (
            _level.LevelState,
            "_is_due_again",
            lambda s, now: now.reached(s._written_s + 60),
            "again and again",
        ),
        (Encoder, "release", _release_flat_out, "a release leaves"),
    ],
    ids=["range", "pace", "flash", "release"],
)
def test_the_simulation_catches_a_broken_rule_for_levels(monkeypatch, owner, name, sabotage, complaint):
    monkeypatch.setattr(owner, name, sabotage)
    with pytest.raises(Breach, match=complaint):
        for seed in range(6):
            Day(seed, real_planner=False, variable=True).run()


def test_the_guard_holds_through_a_day_of_faults_with_the_real_planner():
    day = Day(2, real_planner=True)
    day.run()
    assert day.counts["real plans and fits"] > 24


@pytest.mark.parametrize(
    ("owner", "name", "sabotage", "complaint"),
    [
        (_actuator.ActuatorState, "free_at_s", property(lambda actuator: actuator.changed_s), "for only"),
        (_load.Load, "admits", lambda load, actuators: True, "together|over the cap"),
        (_guard, "_is_last_way_out", lambda valve, now: False, "every valve closed"),
    ],
    ids=["minimum times", "interlocks", "run-on"],
)
def test_the_simulation_catches_a_broken_guard(monkeypatch, owner, name, sabotage, complaint):
    monkeypatch.setattr(owner, name, sabotage)
    days = (Day(seed, real_planner=False) for seed in range(50))
    with pytest.raises(Breach, match=complaint):
        for day in days:
            if any(actuator.run_on_s for actuator in day.site.actuators.values()):
                day.run()


@pytest.mark.parametrize(
    ("owner", "name", "sabotage", "complaint", "seed"),
    [
        (_limit.LimitProbe, "stops_heat", False, "limit probe is hot or silent", 6),
        (_machine.ActuatorMachine, "_begin_opening", lambda *_: None, "before any valve", 5),
        (_protection.Protection, "watch_room", lambda *_: None, "has run away", 145),
    ],
    ids=["limit", "opens_in", "runaway"],
)
def test_the_simulation_catches_a_missing_protection(monkeypatch, owner, name, sabotage, complaint, seed):
    monkeypatch.setattr(owner, name, sabotage)
    with pytest.raises(Breach, match=complaint):
        Day(seed, real_planner=False).run()
