import json

from controller.control.events import Instant
from controller.control.status import Fault
from controller.service.web.board import Board
from tests.service.web.building import Scripted, at, board_at_noon, site_of

SITE = site_of("den")


def test_a_burst_of_passes_asks_the_supervisor_once():
    board, supervisor = Board(SITE), Scripted(SITE)
    for step in range(100):
        board.update(supervisor, at(step * 1e-6))
    assert supervisor.asked == 1


def test_a_view_that_a_reader_holds_never_changes():
    board, supervisor = board_at_noon(SITE)
    view, before = board.view, repr(board.view)
    supervisor.running = frozenset(["den"])
    supervisor.change(temp_c=25, band_c=(24, 26))
    board.update(supervisor, at(13))
    assert repr(view) == before != repr(board.view)


def test_the_past_keeps_the_band_that_held_then():
    board, supervisor = board_at_noon(SITE)
    supervisor.change(band_c=(23, 25))
    board.update(supervisor, at(12.01))
    assert [band for _, band in board.view.bands_c["den"]] == [(20, 22), (23, 25)]


def test_the_last_reading_of_a_lost_sensor_is_not_charted():
    board, supervisor = board_at_noon(SITE)
    supervisor.change(faults=(Fault("fallback", ""),))
    board.update(supervisor, at(13))
    assert board.view.temps_c["den"][-1][0] == at(12).wall_s


def test_history_stays_bounded_under_a_chattering_relay():
    board, supervisor = Board(SITE), Scripted(SITE)
    for minute in range(3000):
        supervisor.running = frozenset(["den"] * (minute % 2))
        board.update(supervisor, at(minute / 60))
    assert len(board.view.temps_c["den"]) < 150
    assert len(board.view.runs["den"]) < 700


def test_a_clock_set_back_leaves_the_history_in_order():
    board, supervisor = board_at_noon(SITE)
    board.update(supervisor, Instant(at(3).wall_s, at(13).mono_s))
    assert max(at_s for at_s, _ in board.view.temps_c["den"]) == at(3).wall_s


def test_history_survives_a_restart_with_other_rooms_and_no_run_spans_the_outage():
    board, supervisor = board_at_noon(SITE)
    supervisor.running = frozenset(["den"])
    board.update(supervisor, at(12.5))
    board.update(supervisor, at(13))
    site = site_of("den", "hall")
    restarted = Board(site, json.loads(json.dumps(board.snapshot())))
    restarted.update(Scripted(site), at(14))
    assert restarted.view.runs["den"][-2:] == ((at(12.5).wall_s, True), (at(13).wall_s, False))
    assert restarted.view.temps_c["den"][-2] == board.view.temps_c["den"][-1]


def test_a_damaged_history_costs_only_the_history():
    board = Board(SITE, {"temps_c": {"den": [["noon", None]]}})
    board.update(Scripted(SITE), at(1))
    assert board.view.temps_c["den"] == ((at(1).wall_s, 20.5),)
