import resource
import sqlite3
from contextlib import closing, contextmanager

import pytest
from structlog.testing import capture_logs

from controller.devices.message import Message
from controller.service.playback.lockstep import Lockstep
from controller.service.state.store import FILE_NAME, StateInUseError, Store
from controller.site import parse_site
from tests.support.sites import DEN

START_S = 1_800_000_000.0


def save(folder, documents, **how):
    with Store(folder) as store:
        store.load()
        store.save(documents, **how)


def load(folder):
    with Store(folder) as store:
        return store.load(), [fault.code for fault in store.faults]


def changes(folder):
    """SQLite counts its commits in the file's header."""
    return int.from_bytes((folder / FILE_NAME).read_bytes()[24:28])


@contextmanager
def full_disk():
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        with capture_logs():  # pytest keeps output in a file, which the limit would stop too.
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_partial_save_merges_and_a_complete_one_replaces(tmp_path):
    hostile = "room/'); DROP TABLE documents; -- é"
    save(tmp_path, {hostile: [1.5, None], "b": 1})
    save(tmp_path, {"b": 2})
    assert load(tmp_path) == ({hostile: [1.5, None], "b": 2}, [])
    save(tmp_path, {"c": 3}, complete=True)
    assert load(tmp_path) == ({"c": 3}, [])


def test_what_has_not_changed_is_not_written(tmp_path):
    save(tmp_path, {"a": 1})
    before = changes(tmp_path)
    save(tmp_path, {"a": 1}, complete=True)
    assert changes(tmp_path) == before


def test_readings_alone_are_written_about_once_an_hour(tmp_path):
    with Store(tmp_path) as store:
        lockstep = Lockstep(parse_site(DEN), START_S, store)
        lockstep.deliver(START_S, Message("leapstat/rooms/den/set", '{"mode": "off"}'))
        before = changes(tmp_path)
        for minute in range(1, 181):
            lockstep.deliver(START_S + 60 * minute, Message("den/temperature", f"{21 + minute % 3 / 10}"))
    assert changes(tmp_path) - before == 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"not a database" * 100,
        lambda data: data[: len(data) // 2],
        lambda data: data.replace(b"21.5", b"31.5"),
        lambda data: data.replace(b"documents", b"documentz"),
    ],
    ids=["overwritten", "truncated", "one digit", "schema"],
)
def test_a_corrupt_store_is_set_aside_and_reported(tmp_path, damage):
    save(tmp_path, {"band": 21.5})
    damaged = damage((tmp_path / FILE_NAME).read_bytes())
    (tmp_path / FILE_NAME).write_bytes(damaged)
    assert load(tmp_path) == ({}, ["state_corrupt"])
    assert [file.read_bytes() for file in tmp_path.glob("*.corrupt-*")] == [damaged]
    save(tmp_path, {"band": 20})
    assert load(tmp_path) == ({"band": 20}, [])


def test_only_a_few_corrupt_stores_are_kept(tmp_path):
    for _ in range(5):
        (tmp_path / FILE_NAME).write_text("not a database" * 100)
        load(tmp_path)
    assert len(list(tmp_path.iterdir())) == 3


def test_a_newer_format_is_left_untouched(tmp_path):
    save(tmp_path, {"a": 1})
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.execute("PRAGMA user_version = 3")
    before = (tmp_path / FILE_NAME).read_bytes()
    assert load(tmp_path) == ({}, ["state_too_new"])
    save(tmp_path, {"a": 2})
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_second_instance_is_refused_but_a_reader_is_not(tmp_path):
    with Store(tmp_path) as first:
        first.save({"a": 1})
        with pytest.raises(StateInUseError, match="already running"):
            Store(tmp_path)
        with Store(tmp_path, read_only=True) as reader:
            reader.save({"a": 2})
            assert reader.load() == {"a": 1}


def sent(published, topic):
    return [message.payload for _, message in published if message.topic == topic]


def test_a_full_disk_does_not_stop_control_and_is_caught_up_with(tmp_path):
    with Store(tmp_path) as store:
        lockstep = Lockstep(parse_site(DEN), START_S, store)
        with full_disk():
            during = lockstep.deliver(START_S + 5, Message("den/temperature", "18"))
        after = lockstep.deliver(START_S + 70, Message("den/temperature", "18"))
    assert sent(during, "den/heater")[-1] == "ON"
    assert "state_not_saved" in sent(during, "leapstat/faults")[-1]
    assert sent(after, "leapstat/faults")[-1] == "[]"
    assert load(tmp_path)[0]["actuator/heater"]["on"]


def test_a_directory_that_cannot_be_made_does_not_stop_control(tmp_path):
    (tmp_path / "file").touch()
    with Store(tmp_path / "file" / "state") as store:
        published = Lockstep(parse_site(DEN), START_S, store).deliver(
            START_S, Message("den/temperature", "18")
        )
    assert sent(published, "den/heater")[-1] == "ON"
    assert "state_not_saved" in sent(published, "leapstat/faults")[-1]
