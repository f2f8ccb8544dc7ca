"""A heat pump with a flow temperature, through a real daemon and broker."""

import json
from itertools import pairwise

from controller.control.events import Instant
from controller.devices.message import Message
from controller.service.engine import Engine
from controller.service.playback.replay import replay
from controller.service.state.store import Store
from controller.site import parse_site
from tests.support.sites import DEN
from tests.support.waiting import PATIENCE_S, wait_for

PUMP = DEN + 'level = { topic = "den/flow", state_topic = "den/flow/is", min = 24, max = 42, release = 28 }\n'


def make_cold(watcher):
    watcher.expect("leapstat/status", "online")
    watcher.publish("den/temperature", "15")


def test_a_crash_and_a_broken_site_file_still_leave_the_safe_level(
    broker, watch, run_daemon, leapstat, tmp_path
):
    watcher, recording = watch(broker.port), tmp_path / "traffic.jsonl"
    daemon = run_daemon(broker.port, PUMP, "--record", recording)
    make_cold(watcher)
    watcher.expect("den/heater", "ON")
    (level,) = watcher.payloads("den/flow")
    assert 28 < float(level) <= 42
    wait_for(lambda: "den/temperature" in recording.read_text(), "the recording")
    daemon.kill()
    daemon.wait(PATIENCE_S)

    (config := tmp_path / "site.toml").write_text("broken")
    release = leapstat("release", "--config", config, "--state-dir", tmp_path / "state")
    assert release.wait(PATIENCE_S) == 0, release.log.read_text()
    watcher.expect("den/flow", "28")
    assert "OFF" not in watcher.payloads("den/heater")[watcher.payloads("den/heater").index("ON") :]
    with Store(None) as store:
        replayed = "".join(replay(parse_site(PUMP), recording.read_bytes().splitlines(), store))
    assert f'"topic": "den/flow", "payload": "{level}"' in replayed


def test_a_dry_run_logs_the_level_and_sends_none(broker, watch, run_daemon):
    watcher, daemon = watch(broker.port), run_daemon(broker.port, PUMP, "--dry-run")
    make_cold(watcher)
    wait_for(lambda: "to_level" in daemon.log.read_text(), "the level in the log")
    daemon.terminate()
    assert daemon.wait(PATIENCE_S) == 0
    entries = [json.loads(line) for line in daemon.log.read_text().splitlines()]
    assert any(entry["event"] == "would switch" and entry.get("to_level", 0) >= 24 for entry in entries)
    assert watcher.payloads("den/flow") + watcher.payloads("den/heater") == []


def test_an_opentherm_override_is_renewed_within_its_minute_both_on_and_off():
    profile = 'device = "otgw"\nname = "gw"\nlevel = { min = 30, max = 60 }'
    start = Instant(1_800_000_000.0, 0.0)
    engine = Engine(parse_site(DEN.rpartition("command")[0] + profile), start)
    written = []

    def obey(messages, now):
        for message in messages:
            if message.topic == "OTGW/set/gw/ctrlsetpt":
                written.append((now.mono_s, float(message.payload)))
                obey(engine.receive(Message("OTGW/value/gw/TSet", message.payload), now), now)

    obey(engine.connect(start), start)
    for second in range(0, 3600, 5):
        now = Instant(start.wall_s + second, second)
        if second % 60 == 0:
            temp_c = min(18 + second / 300, 24)
            obey(engine.receive(Message("den/temperature", f"{temp_c:.1f}"), now), now)
        obey(engine.tick(now), now)
    assert max(level for _, level in written) >= 30
    assert written[-1][1] == 10 and written[-1][0] > 3560
    assert max(later[0] - earlier[0] for earlier, later in pairwise(written)) <= 30
    assert engine.supervisor.room_status("den", now).faults == ()
