"""Real Mosquitto, killed and frozen. No command may arrive after it has stopped being true."""

import queue

from controller.devices.message import Message
from controller.service.mqtt._uplink import Connected, Disconnected, Uplink
from controller.site import Mqtt
from tests.support.jobs import freeze_solver
from tests.support.sites import DEN
from tests.support.waiting import PATIENCE_S, wait_for


def test_a_message_for_a_frozen_broker_is_never_delivered(mosquitto, watch):
    watcher, told = watch(mosquitto.port), queue.SimpleQueue()
    uplink = Uplink(
        Mqtt(host=mosquitto.host, port=mosquitto.port), "test", [], Message("will", "x"), told.put
    )
    old = told.get(timeout=PATIENCE_S)
    old.send([Message("relay", "first")])
    watcher.expect("relay", "first")

    mosquitto.freeze()
    old.send([Message("relay", "during the freeze")])
    assert isinstance(told.get(timeout=PATIENCE_S), Disconnected)
    mosquitto.thaw()

    new = wait_for(
        lambda: isinstance(news := told.get(timeout=PATIENCE_S), Connected) and news, "a connection"
    )
    old.send([Message("relay", "for the old connection")])
    new.send([Message("relay", "last")])
    assert uplink.close()
    watcher.expect("relay", "last")
    assert watcher.payloads("relay") == ["first", "last"]


def test_a_switch_that_falls_in_a_freeze_is_not_delivered_at_the_thaw(mosquitto, watch, run_daemon):
    """ON falls due while the broker is frozen, and by the thaw the sensor is stale and OFF is right."""
    site = DEN.replace('temperature" }', 'temperature", stale_after = "6s" }') + 'min_off = "4s"'
    watcher = watch(mosquitto.port)
    daemon = run_daemon(mosquitto.port, site)
    freeze_solver(daemon)  # Or publishing a plan could reveal the freeze before ON is due.
    watcher.expect("leapstat/status", "online")
    for reading, command in (("19", "ON"), ("23", "OFF")):
        watcher.publish("den/temperature", reading)
        watcher.expect("den/heater", command)
    watcher.publish("den/temperature", "19")
    watcher.expect_json("leapstat/rooms/den", lambda room: room["temperature"] == 19)
    mosquitto.freeze()
    before = len(watcher.payloads("den/heater"))

    wait_for(
        lambda: all(s in daemon.log.read_text() for s in ("stopped answering", "sensor_stale")), "faults"
    )
    assert daemon.log.read_text().count('"on": true') == 2
    mosquitto.thaw()
    wait_for(lambda: watcher.payloads("leapstat/status").count("online") > 1, "the daemon to return")
    assert set(watcher.payloads("den/heater")[before:]) == {"OFF"}
    assert watcher.payloads("leapstat/status")[-1] == "online"


def test_it_starts_without_its_broker_and_recovers_when_that_is_killed(mosquitto, watch, run_daemon):
    mosquitto.kill()
    daemon = run_daemon(mosquitto.port)
    wait_for(lambda: "nothing is listening" in daemon.log.read_text(), "the first attempt")
    for reading, command in (("19", "ON"), ("23", "OFF")):
        mosquitto.start()
        watcher = watch(mosquitto.port)
        watcher.expect("leapstat/status", "online")
        watcher.expect_json("leapstat/rooms/den", bool)
        watcher.publish("den/temperature", reading)
        watcher.expect_json("leapstat/rooms/den", lambda room, r=reading: room["temperature"] == int(r))
        watcher.expect("den/heater", command)
        watcher.close()
        mosquitto.kill()


def test_release_and_a_stop_both_end_though_the_broker_is_frozen(
    mosquitto, watch, run_daemon, leapstat, tmp_path
):
    watcher = watch(mosquitto.port)
    daemon = run_daemon(mosquitto.port)
    watcher.expect("leapstat/status", "online")
    mosquitto.freeze()
    daemon.terminate()
    release = leapstat("release", "--config", tmp_path / "site.toml", "--state-dir", tmp_path / "none")
    assert daemon.wait(PATIENCE_S) == 0
    assert release.wait(PATIENCE_S) == 2
    assert "does not answer" in release.log.read_text()
    mosquitto.thaw()
    watcher.expect("leapstat/status", "offline")
