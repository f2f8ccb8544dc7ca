"""The daily figures in the state file, and the migration that made room for them."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import pytest

from controller.control._ledger.figures import Day, Figures
from controller.devices.message import Message
from controller.errors import InputError
from controller.service.playback.lockstep import Lockstep
from controller.service.state._days import KEPT_DAYS, Days
from controller.service.state.store import FILE_NAME, Store
from controller.site import parse_site
from tests.service.test_store import START_S, full_disk, load, save
from tests.support.sites import DEN

VERSION_1 = Path(__file__).parents[1] / "data" / "state-v1" / FILE_NAME
MONDAY = Day("2027-01-11", "EUR")


def costs(days):
    return {day.date: sheet and sheet["den"].cost for day, sheet in days.read("0", "9")}


def book(store, cost, day=MONDAY):
    store.days.add({day: {"den": Figures(cost)}})


def query(file, sql):
    with closing(sqlite3.connect(file)) as database, database:
        return database.execute(sql).fetchall()


def contents(file):
    return query(file, "PRAGMA user_version")[0][0], sorted(query(file, "SELECT * FROM documents"))


def test_figures_are_counted_once_before_and_after_they_are_saved(tmp_path):
    with Store(tmp_path) as store:
        book(store, 1)
        store.save({"urgent": 1})
        assert (costs(store.days), costs(Days(tmp_path / FILE_NAME))) == ({MONDAY.date: 1}, {})
        store.save({}, complete=True)
        book(store, 2)
        assert costs(store.days) == {MONDAY.date: 3}
        store.save({}, complete=True)
    assert costs(Days(tmp_path / FILE_NAME)) == {MONDAY.date: 3}


def test_a_reader_between_the_commit_and_its_note_counts_nothing_twice(tmp_path, monkeypatch):
    seen = []
    with Store(tmp_path) as store:
        monkeypatch.setattr(store.days, "written", lambda: seen.append(costs(store.days)))
        book(store, 1)
        store.save({}, complete=True)
    assert seen == [{MONDAY.date: 1}]


def test_figures_wait_in_memory_while_the_disk_is_full(tmp_path):
    with Store(tmp_path) as store:
        book(store, 1)
        with full_disk():
            store.save({}, complete=True)
        assert store.is_behind
        book(store, 2)
        store.save({}, complete=True)
    assert costs(Days(tmp_path / FILE_NAME)) == {MONDAY.date: 3}


def test_the_days_add_up_to_the_account_across_a_stop_and_a_crash(tmp_path):
    for run, stops_cleanly in enumerate([True, False, True]):
        with Store(tmp_path) as store:
            start_s = START_S + run * 4200
            lockstep = Lockstep(parse_site(DEN), start_s, store)
            for second in range(0, 4000, 500):
                lockstep.deliver(start_s + second, Message("den/temperature", "17"))
            if stops_cleanly:
                lockstep.save()
    account = load(tmp_path)[0]["account/den"]["cost"]
    assert sum(costs(Days(tmp_path / FILE_NAME)).values()) == pytest.approx(account, abs=1e-4)
    assert account > 1.5


def test_only_the_oldest_days_go_and_a_wild_clock_takes_just_one(tmp_path):
    dates = [(date(2027, 1, 1) + timedelta(count)).isoformat() for count in range(KEPT_DAYS)]
    with Store(tmp_path) as store:
        store.days.add({Day(it, ""): {"den": Figures(1)} for it in dates})
        store.save({}, complete=True)
        book(store, 1, Day("2099-01-01", ""))
        store.save({}, complete=True)
        assert list(costs(store.days)) == [*dates[1:], "2099-01-01"]


def test_the_days_outlive_damage_to_the_rest_of_the_file(tmp_path):
    with Store(tmp_path) as store:
        book(store, 1)
        store.save({"band": 21.5}, complete=True)
    query(tmp_path / FILE_NAME, "UPDATE documents SET json = '31.5'")
    with Store(tmp_path) as store:
        assert store.load() == {}
        assert costs(Days(tmp_path / FILE_NAME)) == {MONDAY.date: 1}
        book(store, 2)
        store.save({}, complete=True)
    assert costs(Days(tmp_path / FILE_NAME)) == {MONDAY.date: 3}


def test_a_damaged_day_costs_only_itself(tmp_path):
    with Store(tmp_path) as store:
        book(store, 1)
        book(store, 2, Day("2027-01-12", "EUR"))
        store.save({"a": 1}, complete=True)
    query(tmp_path / FILE_NAME, "UPDATE days SET rooms = substr(rooms, 1, 20) WHERE date = '2027-01-11'")
    assert load(tmp_path) == ({"a": 1}, [])
    assert costs(Days(tmp_path / FILE_NAME)) == {"2027-01-11": None, "2027-01-12": 2}


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    save(tmp_path, {"a": 1})
    query(tmp_path / FILE_NAME, "PRAGMA user_version = 3")
    with pytest.raises(InputError, match="newer Leapstat"):
        costs(Days(tmp_path / FILE_NAME))
    (tmp_path / FILE_NAME).write_text("not a database" * 100)
    with pytest.raises(InputError, match=f"{FILE_NAME} cannot be read"):
        costs(Days(tmp_path / FILE_NAME))


@pytest.fixture
def old_file(tmp_path):
    return Path(shutil.copyfile(VERSION_1, tmp_path / FILE_NAME))


def test_the_first_write_migrates_and_keeps_a_copy_for_a_downgrade(tmp_path, old_file):
    _, documents = contents(old_file)
    with Store(tmp_path) as store:
        saved = store.load()
        assert costs(store.days) == {} and old_file.read_bytes() == VERSION_1.read_bytes()
        book(store, 1)
        store.save(saved, complete=True)
    assert contents(old_file) == (2, documents)
    assert contents(tmp_path / f"{FILE_NAME}.format-1") == (1, documents)
    assert costs(Days(old_file)) == {MONDAY.date: 1}


def test_a_migration_that_finds_the_disk_full_loses_nothing_and_is_tried_again(tmp_path, old_file):
    with Store(tmp_path) as store:
        saved = store.load()
        with full_disk():
            store.save({"new": 1})
        assert store.is_behind and list(tmp_path.iterdir()) == [old_file]
        assert old_file.read_bytes() == VERSION_1.read_bytes()
        store.save({"new": 1})
    assert load(tmp_path) == (saved | {"new": 1}, [])


KILLED_BEFORE_THE_COMMIT = """
import os, pathlib, sys
from controller.service.state._format import begin_writing, connect
file = pathlib.Path(sys.argv[1])
database = connect(file, "rw")
database.execute("PRAGMA cache_size = 1")  # So that part of the change reaches the file.
begin_writing(database, file)
database.execute("UPDATE documents SET json = zeroblob(100000)")
os._exit(9)
"""


def test_a_migration_that_is_killed_leaves_format_1_whole(tmp_path, old_file):
    before, saved = contents(old_file), load(tmp_path)
    assert subprocess.run([sys.executable, "-c", KILLED_BEFORE_THE_COMMIT, old_file]).returncode == 9
    assert old_file.read_bytes() != VERSION_1.read_bytes()
    assert load(tmp_path) == saved
    assert contents(old_file) == before
    save(tmp_path, {"new": 1})
    assert contents(old_file)[0] == 2
