"""One actuator's state machine by itself: an event, and then what is known or due."""

import math

import pytest

from controller.control._machine import ActuatorMachine
from controller.control._saved import SavedActuator
from controller.control._setting import Setting
from controller.control._ties import tie_together
from controller.control._time import Moment
from controller.control.events import ActuatorReport, Instant
from tests.control import sites
from tests.control.rooms import valve_table
from tests.field_cases.rig import relay, room, site_of

HOLD, REST = 'manual_hold = "1h"', 'min_off = "5min"'
SETPOINT = 'setpoint = { topic = "set", state_topic = "is" }'
SAVED_ON = SavedActuator(on=True, changed_s=-1000)


def at(t):
    return Moment(Instant(t, t))


class One:
    """Both clocks start at zero."""

    def __init__(self, *lines, site=None, name="heater", saved=None, capped=False):
        self.state = tie_together((site or sites.den(*lines)).actuators, "C")[name]
        self.machine = ActuatorMachine(self.state, saved or SavedActuator(), capped, at(0))

    def tell(self, t, on, setpoint_c=None):
        self.machine.set_wanted(on, exercising=False)
        return self.machine.command(Setting(on, setpoint_c), t)

    def hear(self, t, on, setpoint_c=None):
        self.machine.hear(ActuatorReport(self.state.name, on, setpoint_c), 21, t)

    def agree(self, t, on, setpoint_c=None):
        self.tell(t, on, setpoint_c)
        self.hear(t, on, setpoint_c)
        return self

    def due(self, t):
        if purpose := self.machine.due(at(t)):
            self.machine.send(self.state.setting or Setting(self.state.on), purpose, t)
        return purpose


def valve():
    return One(site=site_of(room("den", [20, 22]), valve_table(HOLD)), name="trv")


def test_an_actuator_may_be_on_until_it_is_known_to_be_off():
    one = One()
    seen = [(one.state.may_be_on, one.state.running)]
    for act, on in [
        (one.hear, False),
        (one.tell, True),
        (one.hear, True),
        (one.tell, False),
        (one.hear, False),
    ]:
        act(100 * len(seen), on)
        seen.append((one.state.may_be_on, one.state.running))
    assert seen == [(True, False), (False, False), (True, False), (True, True), (True, True), (False, False)]


def test_one_that_has_never_reported_is_taken_to_run_until_it_is_given_up():
    one = One()
    one.tell(0, True)
    assert (one.state.running, one.state.may_be_on) == (True, True)
    assert [one.due(t) for t in (30, 60, 90, 120)] == ["correct"] * 4
    assert not one.state.running

    one.machine.set_online(False, 130)
    one.machine.set_online(True, 140)
    assert not one.state.dead


def test_only_a_change_from_on_is_a_switch_off():
    one = One()
    assert [one.tell(0, on).purpose for on in (False, False, True, False)] == ["correct"] * 2 + ["switch"] * 2


def test_a_precaution_does_not_make_a_battery_valve_wait():
    one = valve()
    one.tell(0, False, 7)
    assert one.state.free_at_s == 0


def test_a_battery_valve_that_is_turned_by_hand_is_no_longer_spared():
    one = valve().agree(0, True, 24)
    one.hear(600, None, 10)
    assert (one.state.on, one.state.confirmed, one.state.free_at_s) == (False, True, 600)
    assert "for 1h" in next(one.state.faults()).message


def test_a_battery_valves_patience_runs_from_its_command():
    one = valve()
    one.tell(10_000, True, 24)
    assert (one.due(10_300), one.state.dead) == ("correct", False)
    one.hear(10_600, None, 24)
    one.tell(20_000, False, 7)
    assert [one.due(20_899), one.due(20_900)] == [None, "correct"]


def test_a_command_whose_delivery_is_delayed_is_not_overdue_sooner():
    one = One()
    one.machine.posted(one.tell(0, True), delivery_s=100)
    assert [one.due(129), one.due(130)] == [None, "correct"]
    one.machine.posted(one.state.setting.command("heater", "correct"), delivery_s=1000)
    assert one.due(160) == "correct"


def test_a_delayed_command_is_restated_after_a_reconnection():
    one = One()
    one.machine.posted(one.tell(0, False), delivery_s=100)
    one.machine.reconnected(10, lost_from_s=5)
    assert one.due(10) == "correct"


def test_an_echo_that_crossed_a_command_has_it_sent_again_a_little_later():
    one = One().agree(0, True)
    one.hear(5, False)
    assert [one.due(19), one.due(20)] == [None, "correct"]


def test_the_end_of_a_hold_leaves_the_guard_a_moment_to_decide():
    one = One(HOLD).agree(0, False)
    one.hear(1000, True)
    assert (one.state.confirmed, one.due(1000)) == (True, None)
    one.machine.set_wanted(True, exercising=False)
    assert [one.due(4600), one.due(4603)] == [None, "correct"]


def test_a_valve_closed_by_hand_is_believed():
    one = One(site=sites.boiler(valve=[HOLD]), name="a").agree(0, True)
    one.hear(1000, False)
    assert (one.state.confirmed, one.state.held_until_s) == (True, 4600)


@pytest.mark.parametrize("away", ["offline", "reconnected"])
def test_the_first_report_after_an_absence_is_not_a_hand(away):
    one = One(HOLD).agree(0, False)
    if away == "offline":
        one.machine.set_online(False, 500)
    else:
        one.machine.reconnected(500, lost_from_s=400)
    one.hear(1000, True)
    assert (one.state.held_until_s, one.due(1000)) == (None, "correct")


def test_one_that_comes_back_online_is_told_on_again_only_after_its_rest():
    one = One(REST).agree(0, True)
    one.machine.set_online(False, 100)
    one.machine.set_online(True, 110)
    assert [one.due(399), one.due(400)] == [None, "correct"]


def test_a_relay_that_drops_out_may_still_be_on_and_its_report_may_prove_old():
    one = One(REST).agree(0, True)
    one.hear(1000, False)
    one.hear(1020, False)
    assert (one.state.on, one.state.may_be_on, one.state.confirmed) == (False, True, True)
    one.hear(1100, True)
    one.hear(1120, True)
    assert (one.state.on, one.state.changed_s, one.state.untold, one.state.confirmed) == (
        True,
        0,
        False,
        True,
    )


def test_a_relay_that_comes_on_long_after_it_dropped_out_is_corrected():
    one = One(REST).agree(0, True)
    one.hear(1000, False)
    one.hear(1400, True)
    assert (one.state.on, one.due(1400)) == (False, "correct")


def test_a_thermostat_that_is_found_off_is_corrected_without_a_rest():
    one = One(SETPOINT, REST).agree(0, True, 24)
    one.hear(1000, False)
    assert (one.state.on, one.due(1000)) == (True, "correct")


@pytest.mark.parametrize(("report_s", "recovers"), [(5, True), (20, False), (35, False)])
def test_one_that_refused_a_command_recovers_only_by_obeying_that_one(report_s, recovers):
    """A report that crossed the command in the post is no refusal."""
    one = One().agree(-100, False)
    one.tell(0, True)
    for t in (report_s, 30, 60, 90, 120):
        one.hear(t, False) if t == report_s else one.due(t)
    one.agree(200, False)
    assert one.state.dead != recovers


@pytest.mark.parametrize(("verb", "setpoint_c"), [("heats", 25), ("cools", 18)])
def test_a_thermostat_that_reports_only_a_setpoint_runs_if_the_room_has_not_reached_it(verb, setpoint_c):
    one = One(site=site_of(room("den", [20, 22]), relay("heater", f'{verb} = ["den"]', SETPOINT)))
    one.hear(0, None, setpoint_c)
    assert one.state.running


def test_a_mode_that_is_off_outweighs_a_setpoint_and_ends_the_wait_for_its_echo():
    one = One(SETPOINT).agree(0, True, 24)
    one.tell(100, False, 7)
    one.hear(100, False, 24)
    one.due(2000)
    assert (one.state.confirmed, list(one.state.faults())) == (True, [])


def test_an_idle_setpoint_must_be_echoed_too():
    one = One(SETPOINT).agree(0, True, 20.5)
    one.tell(100, False, 7)
    one.hear(100, None, 20.5)
    one.due(2000)
    assert [fault.code for fault in one.state.faults()] == ["setpoint_unconfirmed"]


@pytest.mark.parametrize(
    ("keywords", "waits"),
    [
        ({}, False),
        ({"capped": True}, True),
        ({"site": sites.heated_and_cooled()}, True),
        ({"site": sites.boiler(), "name": "a"}, True),
        ({"site": sites.boiler(), "name": "boiler"}, True),
        ({"site": sites.den(HOLD)}, True),
    ],
    ids=["alone", "capped", "rival", "valve", "source", "held"],
)
def test_after_a_restart_on_waits_for_reports_only_if_one_could_forbid_it(keywords, waits):
    one = One(saved=SAVED_ON, **keywords)
    one.machine.set_wanted(True, exercising=False)
    assert (one.due(0) is None) == waits


def test_on_is_restated_while_unwanted_only_to_renew_a_lease():
    one = One().agree(0, True)
    one.machine.set_wanted(False, exercising=False)
    assert one.due(1000) is None


@pytest.mark.parametrize(
    ("saved", "may_be_on"),
    [(SavedActuator(), True), (SavedActuator(on=False), False), (SavedActuator(on=False, untold=True), True)],
)
def test_what_was_saved_says_whether_it_may_be_on(saved, may_be_on):
    assert One(saved=saved).state.may_be_on == may_be_on


@pytest.mark.parametrize(("changed_s", "opening"), [(-100, True), (-200, False)])
def test_a_valve_is_restored_part_way_through_its_travel(changed_s, opening):
    assert (
        One('opens_in = "3min"', saved=SavedActuator(on=True, changed_s=changed_s)).state.opening == opening
    )


def test_a_reload_carries_on_as_if_the_report_had_just_come():
    one = One(HOLD, REST, saved=SAVED_ON)
    one.machine.take_over(reported=True)
    one.machine.set_wanted(True, exercising=False)
    assert (one.state.is_open, one.state.assumed, one.due(0)) == (True, False, "refresh")
    one = One(HOLD, saved=SAVED_ON)
    one.machine.take_over(reported=True)
    one.hear(1000, False)
    assert one.state.held_until_s == 4600


def test_a_release_starts_the_rest_of_one_that_may_have_been_on():
    one = One(REST)
    one.tell(0, True)
    one.machine.released(100)
    assert (one.state.may_be_on, one.state.free_at_s) == (False, 400)
    one = One(REST)
    one.machine.released(100)
    assert one.state.free_at_s == -math.inf


def test_a_running_thermostat_whose_dial_is_turned_is_corrected():
    one = One(SETPOINT).agree(0, True, 24)
    one.hear(1000, True, 30)
    assert one.due(1000) == "correct"


def test_an_actuator_with_no_travel_is_open_as_soon_as_it_confirms():
    assert One().agree(0, True).state.is_open


def test_a_reported_state_outweighs_what_its_setpoint_suggests():
    one = One(SETPOINT)
    one.hear(0, True, 15)
    assert one.state.running
