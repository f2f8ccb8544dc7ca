import json

from controller.control.events import Instant
from controller.control.status import Fault
from controller.service.web._history import step_at
from controller.service.web._series import SPANS, gather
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


def saved(board):
    return json.loads(json.dumps({"history": board.snapshot(), **board.week_snapshot()}))


def test_a_week_is_kept_in_documents_that_never_change_and_survives_restarts():
    documents, written, supervisor = {}, {}, Scripted(SITE)
    for day in range(10):
        board = Board(SITE, documents.get("history"), week=documents)
        for quarter in range(96):
            supervisor.running = frozenset(["den"] * (quarter == 30))
            supervisor.change(temp_c=10 + day, band_c=(20, 22) if day < 6 else (19, 23))
            board.update(supervisor, at(24 * day + quarter / 4))
        documents = saved(board)
        assert all(written.setdefault(key, it) == it for key, it in documents.items() if key != "history")
    assert len(documents) == 1 + 28
    week = gather(board.view, "den", SPANS["week"])
    (measured,) = week.measured_c
    assert (len(measured), measured[1][1], measured[-1][1]) == (7 * 96 + 1, 13, 19)
    assert [band for _, band in week.bands_c] == [(20, 22), (19, 23)]
    assert sum(on for at_s, on in week.actuators[0].runs if at_s > week.from_s) == 7
    assert step_at(week.prices["grid"], at(4 * 24 + 14).wall_s) == -0.05


def test_the_hours_before_a_long_outage_stay_in_the_week():
    board, supervisor = board_at_noon(SITE)
    restarted = Board(SITE, board.snapshot())
    for hours in (60, 60.25):
        restarted.update(supervisor, at(hours))
    lines = gather(restarted.view, "den", SPANS["week"]).measured_c
    assert [(line[0][0], line[-1][0]) for line in lines] == [
        (at(0).wall_s, at(12).wall_s),
        (at(60).wall_s, at(60.25).wall_s),
    ]


def test_a_start_with_the_clock_in_1970_loses_no_finished_block():
    board, supervisor = board_at_noon(SITE)
    documents = saved(board)
    restarted = Board(SITE, documents["history"], week=documents)
    restarted.update(supervisor, Instant(1e5, 0))
    restarted.update(supervisor, at(13))
    assert gather(restarted.view, "den", SPANS["week"]).measured_c[0][0][0] == at(0).wall_s


def test_while_a_request_is_out_every_pass_makes_a_view():
    board, supervisor = board_at_noon(SITE)
    supervisor.change(mode="off")
    with board.hurried():
        board.update(supervisor, at(12))
    assert board.view.status.rooms["den"].mode == "off"
