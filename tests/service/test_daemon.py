"""The daemon as a process, watched through a broker."""

import json
import signal
import socket
import tempfile
import time
import urllib.request
from datetime import datetime

import psutil

from controller.service.playback.replay import replay
from controller.service.state.store import Store
from controller.site import parse_site
from tests.support.jobs import freeze_solver
from tests.support.mosquitto import free_port
from tests.support.sites import ATTIC, BOILER, DEN, write_site
from tests.support.waiting import PATIENCE_S, wait_for


def heat(watcher, room="den", device="heater"):
    watcher.expect("leapstat/status", "online")
    watcher.publish(f"{room}/temperature", "19")
    watcher.expect(f"{room}/{device}", "ON")


def stop(daemon):
    daemon.terminate()
    assert daemon.wait(PATIENCE_S) == 0, daemon.log.read_text()


def test_it_plans_switches_records_and_stops_safely(broker, watch, run_daemon, leapstat, tmp_path):
    watcher, recording = watch(broker.port), tmp_path / "traffic.jsonl"
    daemon = run_daemon(broker.port, DEN, "--record", recording)
    heat(watcher)
    watcher.expect_json("leapstat/plan", lambda plan: "den" in plan["plans"])

    process = psutil.Process(daemon.pid)
    assert not any("/scipy/" in part.path or "highspy" in part.path for part in process.memory_maps())

    second = run_daemon(broker.port)
    assert second.wait(PATIENCE_S) == 2
    assert "already running" in second.log.read_text()

    stop(daemon)
    watcher.expect("leapstat/status", "offline")
    assert watcher.payloads("den/heater")[-1] == "OFF"
    assert daemon.stdout.read() == ""
    logs = [json.loads(line) for line in daemon.log.read_text().splitlines()]
    assert any(entry["event"] == "switch" and entry["on"] for entry in logs)
    with Store(tmp_path / "state") as store:
        assert store.load()["actuator/heater"]["on"] is False
    with Store(None) as store:
        replayed = "".join(replay(parse_site(DEN), recording.read_bytes().splitlines(), store))
    assert '"topic": "den/heater", "payload": "ON"' in replayed


def test_a_hung_solver_delays_neither_the_guard_nor_a_stop(broker, watch, run_daemon):
    watcher, daemon = watch(broker.port), run_daemon(broker.port)
    solver = freeze_solver(daemon)
    heat(watcher)
    watcher.publish("den/temperature", "23")
    watcher.expect("den/heater", "OFF")
    assert json.loads(watcher.payloads("leapstat/plan")[-1])["plans"] == {}
    stop(daemon)
    assert not solver.is_running()


def test_a_switch_goes_out_at_its_planned_instant_without_a_replan_or_a_reading(broker, watch, run_daemon):
    site = DEN.replace("band = [20, 22]", "band = [20, 22]\ndrift = -900").replace(
        '["den"]', "{ den = 1800 }"
    )
    watcher = watch(broker.port)
    run_daemon(broker.port, site + 'start_cost = 1\n[control]\nlearn = false\nhorizon = "10min"')
    watcher.expect("leapstat/status", "online")
    watcher.publish("den/temperature", "22")
    room = watcher.expect_json("leapstat/rooms/den", lambda room: (room["next_switch"] or {}).get("on"))
    watcher.expect("den/heater", "ON")
    late_s = time.time() - datetime.fromisoformat(room["next_switch"]["at"]).timestamp()
    assert -1 < late_s < 5


def test_sighup_reloads_a_valid_file_and_keeps_the_old_site_otherwise(broker, watch, run_daemon, tmp_path):
    watcher = watch(broker.port)
    daemon = run_daemon(broker.port)
    heat(watcher)

    write_site(tmp_path, DEN.replace("[20, 22]", "[22, 20]"), broker.port)
    daemon.send_signal(signal.SIGHUP)
    watcher.expect_json("leapstat/faults", lambda faults: "reload_refused" in str(faults))
    watcher.publish("den/temperature", "19.2")
    watcher.expect_json("leapstat/rooms/den", lambda room: room["temperature"] == 19.2 and room["low"] == 20)

    write_site(tmp_path, DEN, free_port())
    daemon.send_signal(signal.SIGHUP)
    watcher.expect_json("leapstat/faults", lambda faults: "nothing is listening" in str(faults))

    write_site(tmp_path, ATTIC, broker.port)
    daemon.send_signal(signal.SIGHUP)
    watcher.expect("den/heater", "OFF")
    wait_for(lambda: watcher.payloads("leapstat/status") == ["online", "online"], "new subscriptions")
    heat(watcher, "attic")
    watcher.expect("leapstat/faults", "[]")


def test_a_dry_run_commands_nothing_and_changes_nothing(broker, watch, run_daemon, leapstat, tmp_path):
    watcher = watch(broker.port)
    daemon = run_daemon(broker.port, DEN, "--dry-run")
    watcher.expect("leapstat/dry-run/status", "online")
    watcher.publish("den/temperature", "19")
    watcher.expect_json("leapstat/rooms/den", lambda room: room["action"] == "heating")
    assert "heating" in leapstat("status", "--config", tmp_path / "site.toml").communicate()[0]
    stop(daemon)
    watcher.expect("leapstat/dry-run/status", "offline")
    assert watcher.payloads("den/heater") == []
    assert not (tmp_path / "state").exists()
    latecomer = watch(broker.port)
    latecomer.expect("leapstat/dry-run/status", "offline")
    assert all(topic.startswith("leapstat/dry-run/") for topic, _, retained in latecomer.heard if retained)


def test_systemd_hears_ready_and_the_watchdog_even_with_no_broker(run_daemon):
    web_port = free_port()
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{folder}/notify")
        systemd.settimeout(PATIENCE_S)
        env = {"NOTIFY_SOCKET": f"{folder}/notify", "WATCHDOG_USEC": "200000"}
        daemon = run_daemon(free_port(), f"{DEN}[web]\nport = {web_port}", env=env)
        news = iter(lambda: systemd.recv(1000).decode(), None)
        assert next(news) == "READY=1"
        assert any("nothing is listening" in item for item in news)
        assert "WATCHDOG=1" in news
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"den" in direct.open(f"http://127.0.0.1:{web_port}/", timeout=PATIENCE_S).read()
    stop(daemon)
    assert "was not released" in daemon.log.read_text()


def test_f18_a_stop_leaves_a_valve_open_for_its_run_on_and_release_closes_it(
    broker, watch, run_daemon, leapstat, tmp_path
):
    watcher = watch(broker.port)
    daemon = run_daemon(broker.port, BOILER + 'run_on = "3min"')
    heat(watcher, device="valve")
    watcher.expect("boiler", "ON")
    stop(daemon)
    watcher.expect("leapstat/status", "offline")
    assert (watcher.payloads("boiler")[-1], watcher.payloads("den/valve")[-1]) == ("OFF", "ON")

    config = write_site(tmp_path, BOILER + 'run_on = "1s"', broker.port)
    assert leapstat("release", "--config", config, "--state-dir", tmp_path / "state").wait(PATIENCE_S) == 0
    watcher.expect("den/valve", "OFF")
    with Store(tmp_path / "state") as store:
        saved = store.load()
    assert saved["actuator/valve"]["changed_s"] >= saved["actuator/boiler"]["changed_s"] + 1


def test_f08_a_killed_daemon_leaves_no_command_and_is_released_despite_a_broken_file(
    broker, watch, run_daemon, leapstat, tmp_path
):
    watcher = watch(broker.port)
    daemon = run_daemon(broker.port)
    heat(watcher)
    daemon.kill()
    watcher.expect("leapstat/status", "offline")
    relay = watch(broker.port)
    relay.expect("leapstat/status", "offline")
    assert relay.payloads("den/heater") == []

    (tmp_path / "site.toml").write_text("[rooms.den\n")
    release = leapstat("release", "--config", tmp_path / "site.toml", "--state-dir", tmp_path / "state")
    assert release.communicate()[0] == "Released heater.\n"
    relay.expect("den/heater", "OFF")


def test_release_needs_no_state_and_no_numeric_library(broker, watch, leapstat, tmp_path):
    watcher, config = watch(broker.port), write_site(tmp_path, DEN, broker.port)
    arguments = ("release", "--config", config, "--state-dir", tmp_path / "none")
    release = leapstat(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert release.wait(PATIENCE_S) == 0
    watcher.expect("den/heater", "OFF")
    imported = {line.rpartition("|")[2].strip() for line in release.log.read_text().splitlines()}
    assert "pydantic" in imported
    assert not imported & {"numpy", "scipy", "highspy"}
    assert not (tmp_path / "none").exists()
