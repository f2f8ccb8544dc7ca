"""A file saved in format 2 must open whole in every later version."""

import json
import shutil
from pathlib import Path

import pytest

from controller.control._ledger.figures import Day, Figures
from controller.control.events import Instant
from controller.service.engine import Engine
from controller.service.rescue import rescue_documents
from controller.service.state._report import csv_text, make_report
from controller.service.state.store import FILE_NAME, Store
from controller.service.web.board import Board
from controller.site import parse_site
from tests.service.test_state_version_1 import leaves

FOLDER = Path(__file__).parents[1] / "data" / "state-v2"
SITE = parse_site((FOLDER / "site.toml").read_text("utf-8"))


@pytest.fixture
def store(tmp_path):
    shutil.copy(FOLDER / FILE_NAME, tmp_path)
    with Store(tmp_path) as store:
        yield store
        assert store.faults == ()


def test_the_days_give_the_report_that_they_gave_then(store):
    store.save(store.load() | {"new": 1}, complete=True)
    rows = csv_text(make_report(SITE, store.days, "2027-01", 0)).splitlines()
    assert rows == (FOLDER / "days.csv").read_text("utf-8").splitlines()
    assert len(rows) == 5


def test_a_site_that_gains_a_main_meter_adds_surplus_to_its_old_days_and_totals(store):
    site = parse_site((FOLDER / "site.toml").read_text("utf-8") + '[grid]\nmeter = { topic = "house" }\n')
    saved = store.load()
    now = Instant(saved["handover"]["wall_s"], 5.0)
    den = Engine(site, now, saved).supervisor.room_status("den", now)
    assert (den.energy_kwh, den.surplus_kwh) == (saved["account/den"]["energy_kwh"], 0)
    store.days.add({Day("2027-01-14", "EUR"): {"den": Figures(energy_kwh=2, surplus_kwh=1.5)}})
    store.save(saved, complete=True)
    rows = csv_text(make_report(site, store.days, "2027-01", 0)).splitlines()
    old = (FOLDER / "days.csv").read_text("utf-8").splitlines()
    old[3] = old[3].replace(",7.533,", ",9.533,")
    added = ["surplus_kwh", "0.000", "0.000", "1.500", "0.000"]
    assert rows == [f"{row},{cell}" for row, cell in zip(old, added, strict=True)]


def test_every_value_is_still_there_when_it_is_saved_again(store):
    saved = store.load()
    now = Instant(saved["handover"]["wall_s"], 5.0)
    engine, board = Engine(SITE, now, saved), Board(SITE, saved["history"], week=saved)
    again = engine.supervisor.snapshot(now) | engine.announced.snapshot() | rescue_documents(SITE)
    again |= {"history": board.snapshot(), **board.week_snapshot()}
    del saved["handover"]  # Void after a restart, on purpose.
    assert {"household", "ledger", "switches/heater", "room/den"} <= saved.keys() and saved["household"][
        "away"
    ]
    before, after = leaves(saved), leaves(json.loads(json.dumps(again)))
    assert {path: after.get(path, "lost") for path in before} == before
