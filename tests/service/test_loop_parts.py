import threading
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from controller.devices.message import Message
from controller.service._inbox import Inbox
from controller.service._replans import Replans
from controller.service.host.clock import FastClock, RealClock, SteppedClock
from controller.service.playback._recording import Recorder
from tests.support.waiting import PATIENCE_S


@pytest.mark.parametrize(("payload", "sent"), [("21", 30_000), ("x" * 250_000, 100)], ids=["many", "large"])
def test_a_flood_is_dropped_and_reported_but_other_news_gets_in(payload, sent):
    inbox = Inbox()
    for number in range(sent):
        inbox.put(Message(f"sensor/{number}", payload))
    inbox.put("disconnected")
    *messages, last = iter(lambda: inbox.take(0), None)
    assert 0 < len(messages) < sent
    assert last == "disconnected"
    assert [fault.code for fault in inbox.faults(0)] == ["overloaded"]
    inbox.put(messages[0])
    assert inbox.take(0) == messages[0]
    assert inbox.faults(3600) == ()


def test_a_topic_that_floods_does_not_crowd_out_another():
    inbox, reading = Inbox(), Message("den/temperature", "19")
    for message in [Message("attic/temperature", "21")] * 30_000 + [reading]:
        inbox.put(message)
    *flood, last = iter(lambda: inbox.take(0), None)
    assert (len(flood), last) == (1_000, reading)


def test_the_scheduler_asks_for_replans():
    woken = threading.Event()
    replans = Replans(0.05, RealClock(), woken.set)
    assert woken.wait(PATIENCE_S)
    replans.close()
    assert replans.is_due(mono_s=0)


@pytest.mark.parametrize(("clock", "late_s"), [(RealClock(), 1350), (SteppedClock(0), 900)])
def test_a_replan_comes_even_if_the_scheduler_never_asks(clock, late_s):
    start_s = clock.now().mono_s
    replans = Replans(900, clock, lambda: None)
    end_s = clock.now().mono_s
    replans.close()
    assert not replans.is_due(start_s + late_s - 1)
    assert replans.is_due(end_s + late_s)
    assert not replans.is_due(end_s + late_s + 1)


def test_a_fast_clock_survives_being_passed_as_text():
    clock = FastClock(1_800_000_000.0, 600)
    assert FastClock.parse(str(clock)) == clock


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_ends_the_recording_with_one_log_line():
    with Recorder(Path("/dev/full")) as recorder, capture_logs() as logs:
        recorder.write(1e9, Message("a", "1"))
        recorder.write(1e9, Message("a", "2"))
    assert [entry["event"] for entry in logs] == ["recording stopped"]
