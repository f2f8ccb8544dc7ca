"""F30 and F31: lost contacts, short openings and several contacts."""

import pytest

from controller.control.events import WindowAvailability, WindowState
from tests.control import sites
from tests.control.bench import Bench


def heating():
    bench = Bench(sites.den(lines=['window = [{ topic = "window" }, { topic = "door" }]']))
    bench.hold(60, den=18)
    return bench


@pytest.mark.parametrize(("open_s", "switches"), [(10, 1), (44, 1), (45, 3)])
def test_f31_a_short_opening_is_shown_but_changes_nothing(open_s, switches):
    bench = heating()
    plans = len(bench.requests)
    bench.tell(WindowState("den", True, contact=1))
    assert bench.status().window_open
    bench.hold(open_s)
    bench.tell(WindowState("den", False, contact=1))
    assert len(bench.switches) == switches
    assert (len(bench.requests) == plans) == (switches == 1)


def test_f31_the_heat_waits_for_the_last_contact_to_close():
    bench = heating()
    for contact, is_open in [(0, True), (1, True), (0, False), (1, False)]:
        bench.tell(WindowState("den", is_open, contact))
        bench.hold(120)
    assert bench.switches[1:] == [(105, "heater", False), (420, "heater", True)]


@pytest.mark.parametrize(("offline_s", "resumes"), [(119, False), (120, True)])
def test_f30_a_contact_that_is_lost_while_open_is_reported_and_ignored(offline_s, resumes):
    bench = heating()
    bench.tell(WindowState("den", True))
    bench.hold(600)
    bench.tell(WindowAvailability("den", online=False))
    bench.hold(offline_s)
    assert (bench.on, bench.faults()) == (({"heater"}, ["window_offline"]) if resumes else (set(), []))
    bench.tell(WindowAvailability("den", online=True))
    assert (bench.on, bench.faults()) == (set(), [])


def test_f30_a_lost_contact_does_not_hide_another_that_is_open():
    bench = heating()
    bench.tell(WindowState("den", True, contact=1))
    bench.tell(WindowAvailability("den", online=False, contact=0))
    bench.hold(600)
    assert (bench.on, bench.faults()) == (set(), ["window_offline"])


def test_a_reload_remembers_which_contact_is_open():
    bench = heating()
    bench.tell(WindowState("den", True, contact=1))
    bench.hold(120)
    bench.reload()
    bench.tell(WindowState("den", False, contact=0))
    assert bench.on == set()
    bench.tell(WindowState("den", False, contact=1))
    assert bench.on == {"heater"}
