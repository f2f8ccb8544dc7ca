import pytest

from controller.control.events import ActuatorReport, Link
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import relay, room, site_of

HOLD = 'manual_hold = "1h"'
THERMOSTAT = '[actuators.trv]\nheats = ["den"]\nsetpoint = { topic = "set", state_topic = "is" }\n'


def sent(bench, since=0):
    return [(t, command.on, command.purpose) for t, command in bench.commands if t >= since]


def test_an_unconfirmed_command_is_repeated_then_reported_and_still_tried():
    bench = Bench(sites.den())
    bench.deaf.add("heater")
    bench.hold(119, den=18)
    assert bench.faults() == []
    bench.hold(400)
    assert bench.faults() == ["actuator_unresponsive"]
    assert [t for t, _, _ in sent(bench)] == [0, 30, 60, 90, 120, 300, 480]

    bench.deaf.clear()
    bench.hold(180)
    assert (bench.on, bench.faults()) == ({"heater"}, [])


@pytest.mark.parametrize(("later_c", "within_s"), [(20.5, 2400), (21.9, 7800)])
def test_a_relay_that_refuses_on_is_probed_although_no_plan_uses_it(later_c, within_s):
    bench = Bench(sites.den())
    bench.deaf.add("heater")
    for temp_c in [18] * 5 + [21.5] * 5:
        bench.hold(600, den=temp_c)
        bench.report("heater")
    assert bench.faults() == ["actuator_unresponsive"]

    bench.deaf.clear()
    bench.hold(within_s, den=later_c)
    assert bench.faults() == []


@pytest.mark.parametrize(("lease", "every_s"), [("", 180), ('lease = "3min"', 60)])
def test_commands_are_refreshed_often_enough_for_a_lease(lease, every_s):
    bench = Bench(sites.den(lease, *sites.MINIMUM_TIMES))
    bench.hold(2 * every_s, den=18)
    assert sent(bench) == [(0, True, "switch"), (every_s, True, "refresh"), (2 * every_s, True, "refresh")]


def test_a_lease_is_renewed_to_the_end_of_the_minimum_on_time():
    bench = Bench(sites.den('lease = "3min"', *sites.MINIMUM_TIMES))
    bench.read(den=19)
    bench.hold(600, den=23)
    assert [t for t, on, _ in sent(bench) if on] == list(range(0, 600, 60))


def test_after_a_reconnection_off_is_restated_at_once_and_on_after_reports():
    bench = Bench(sites.heated_and_cooled())
    bench.hold(500, den=18)
    bench.tell(Link(connected=False))
    bench.tell(Link(connected=True))
    bench.until(510)
    assert sent(bench, since=500) == [(500, False, "refresh"), (503, True, "refresh")]


def test_a_relay_found_on_is_commanded_off_again():
    bench = Bench(sites.den(*sites.MINIMUM_TIMES))
    bench.hold(60, den=21)
    bench.flip("heater", True)
    assert (bench.on, bench.faults()) == (set(), ["actuator_changed"])
    bench.hold(300)
    assert bench.faults() == []


def test_a_relay_found_off_rests_before_it_is_started_again():
    bench = Bench(sites.den(*sites.MINIMUM_TIMES))
    bench.hold(1000, den=18)
    bench.flip("heater", False)
    bench.hold(400)
    assert sent(bench, since=1000) == [(1300, True, "switch")]


@pytest.mark.parametrize(("temp_c", "by_hand"), [(18, False), (23, True)])
def test_a_change_by_hand_stands_for_the_hold_time(temp_c, by_hand):
    bench = Bench(sites.den(HOLD))
    bench.hold(600, den=temp_c)
    bench.flip("heater", by_hand)
    bench.hold(3599)
    assert (sent(bench, since=601), bench.faults()) == ([], ["manual_hold"])
    bench.hold(1)
    assert bench.switches[-1] == (4200, "heater", not by_hand)


def test_a_change_soon_after_a_switch_is_made_sure_of_in_case_it_is_an_old_report():
    bench = Bench(sites.den(HOLD))
    bench.hold(60, den=18)
    bench.tell(ActuatorReport("heater", False))
    assert (bench.on, bench.faults()) == (set(), ["manual_hold"])


def test_frost_ends_a_hold():
    bench = Bench(sites.den(HOLD))
    bench.hold(60, den=9)
    bench.flip("heater", False)
    bench.hold(60, den=6)
    assert bench.on == {"heater"}


def test_a_hold_cannot_heat_and_cool_at_once():
    bench = Bench(sites.heated_and_cooled(HOLD, *sites.MINIMUM_TIMES))
    bench.hold(60, den=18)
    bench.flip("cooler", True)
    assert bench.on == {"heater"}
    bench.hold(600)
    bench.flip("cooler", True)
    assert bench.on == {"cooler"}


@pytest.mark.parametrize(("after_s", "retained"), [(0, False), (14, False), (600, True)])
def test_a_duplicate_or_retained_report_is_not_a_hand(after_s, retained):
    bench = Bench(sites.den(HOLD))
    bench.read(den=18)
    bench.hold(after_s, den=18)
    bench.tell(ActuatorReport("heater", False, retained=retained))
    bench.hold(60, den=18)
    assert (bench.on, bench.faults(), bench.status().action) == ({"heater"}, [], "heating")


def test_the_late_echo_of_an_unanswered_command_is_not_a_hand():
    bench = Bench(sites.den(HOLD))
    bench.deaf.add("heater")
    bench.hold(10, den=19)
    bench.deaf.clear()
    bench.hold(100, den=23)
    bench.tell(ActuatorReport("heater", True))
    bench.hold(60)
    assert bench.faults() == []


def test_a_thermostat_may_clamp_its_setpoint():
    site = site_of(room("den", [20, 32]), THERMOSTAT + 'state = { topic = "mode" }\n' + HOLD)
    bench = Bench(site, deaf={"trv"})
    bench.read(den=18)
    for _ in range(10):
        bench.tell(ActuatorReport("trv", None, 30))
        bench.hold(60, den=18)
    assert bench.faults() == []
    assert {(c.setpoint_c, c.purpose) for _, c in bench.commands} == {(34, "switch"), (34, "refresh")}


def test_a_running_thermostat_follows_the_band_and_idles_at_the_frost_limit():
    schedule = 'schedule = [{ from = "09:05", to = "12:00", band = [19, 21] }]'
    bench = Bench(site_of(room("den", [20, 22], schedule), THERMOSTAT))
    for temp_c in (18, 18, 21.5):
        bench.hold(240, den=temp_c)
        bench.tell(ActuatorReport("trv", None, bench.commands[-1][1].setpoint_c))
    assert [(t, c.setpoint_c) for t, c in bench.commands if c.purpose == "switch"] == [
        (0, 24),
        (300, 23),
        (480, 7),
    ]


def test_a_relay_with_no_state_topic_is_taken_at_its_word():
    mute = relay("heater", 'heats = ["den"]').replace("state =", "# state =")
    bench = Bench(site_of(room("den", [20, 22]), mute))
    bench.hold(600, den=18)
    assert (bench.faults(), bench.status().action) == ([], "heating")
