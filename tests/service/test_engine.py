import json

from controller.control.events import Instant
from controller.devices.message import Message
from controller.service._dry_run import DryRunEngine
from controller.service.engine import Engine
from controller.service.release import safe_state
from controller.site import parse_site
from tests.support.sites import ATTIC, BOILER, DEN

COLD_DEN, COLD_ATTIC = Message("den/temperature", "18"), Message("attic/temperature", "18")


def at(seconds):
    return Instant(1_800_000_000.0 + seconds, seconds)


def started(site, *messages, kind=Engine):
    engine = kind(parse_site(site), at(0))
    engine.connect(at(0))
    for message in messages:
        engine.receive(message, at(5))
    engine.tick(at(30))
    return engine


def running(engine):
    return engine.supervisor.status(at(60)).running


def test_a_reload_releases_a_removed_actuator_and_leaves_the_others_running():
    engine = started(DEN + ATTIC, COLD_DEN, COLD_ATTIC)
    sent = engine.reload(parse_site(DEN), at(60)) + engine.tick(at(70))
    assert Message("attic/heater", "OFF") in sent
    assert Message("leapstat/rooms/attic", "", retain=True) in sent
    assert Message("den/heater", "OFF") not in sent
    assert running(engine) == {"heater"}


def test_a_reload_releases_a_device_whose_topic_changed():
    engine = started(DEN, COLD_DEN)
    assert engine.reload(parse_site(DEN.replace("den/heater", "new")), at(60)) == [
        Message("den/heater", "OFF")
    ]


def test_an_actuator_removed_during_an_outage_is_released_after_it():
    engine = started(DEN + ATTIC, COLD_ATTIC)
    engine.disconnect(at(50))
    assert engine.reload(parse_site(DEN), at(60)) == []
    assert Message("attic/heater", "OFF") in engine.connect(at(70))


def test_a_removed_valve_closes_after_its_boiler_and_the_run_on():
    engine = started(BOILER + 'run_on = "3min"', COLD_DEN)
    assert running(engine) == {"boiler", "valve"}
    assert engine.reload(parse_site(DEN), at(60)) == [Message("boiler", "OFF")]
    assert Message("den/valve", "OFF") not in engine.tick(at(239))
    assert Message("den/valve", "OFF") in engine.tick(at(240))


def test_only_a_valve_that_may_be_open_waits_for_the_run_on():
    site = parse_site(BOILER + 'run_on = "3min"')
    for known, wait_s in ((None, 180), ({"valve"}, 180), (set(), 0)):
        assert [(r.actuator, r.after_s) for r in safe_state(site, known)] == [
            ("boiler", 0),
            ("valve", wait_s),
        ]


def test_a_refused_override_is_a_published_fault():
    engine = started(DEN, Message("leapstat/rooms/den/set", "warmer"))
    (faults,) = (message for message in engine.news(at(30)) if message.topic == "leapstat/faults")
    assert "override_refused" in faults.payload


def test_a_dry_run_shows_heating_with_no_fault_though_the_relay_stays_off():
    engine = DryRunEngine(
        parse_site(DEN + 'state = { topic = "den/state" }\n[home_assistant]\ndiscovery = true'), at(0)
    )
    sent = engine.connect(at(0)) + engine.receive(Message("leapstat/status", "online", retain=True), at(0))
    for seconds in range(10, 900, 10):
        for message in (COLD_DEN, Message("den/state", "OFF")):
            sent += engine.receive(message, at(seconds)) + engine.tick(at(seconds)) + engine.news(at(seconds))
    room = json.loads([message for message in sent if message.topic.endswith("/rooms/den")][-1].payload)
    assert room["action"] == "heating"
    assert not any("heater" in fault for fault in room["faults"])
    sent += engine.reload(parse_site(BOILER), at(900)) + engine.goodbye()
    assert all(message.topic.startswith("leapstat/dry-run/") for message in sent)


def test_a_dry_run_uses_the_ordinary_topics_unretained_until_a_real_daemon_comes():
    engine, online = started(DEN, kind=DryRunEngine), Message("leapstat/status", "online")

    def ordinary(seconds):
        engine.receive(Message("den/temperature", str(20 + seconds / 100)), at(seconds))
        return [message for message in engine.news(at(seconds)) if "dry-run" not in message.topic]

    first = ordinary(40)
    assert online in first
    assert not any(message.retain for message in first)
    engine.receive(online, at(41))  # Its own, heard back.
    assert [message.topic for message in ordinary(50)] == ["leapstat/rooms/den"]
    engine.receive(online, at(51))
    assert ordinary(60) == []


def test_the_main_meter_is_published_at_a_limited_rate_and_its_loss_at_once():
    engine = started(DEN + '[grid]\nmeter = { topic = "house", unit = "W" }\nstale_after = "5min"\n')

    def said(seconds, watts=None):
        if watts is not None:
            engine.receive(Message("house", str(watts)), at(seconds))
        engine.tick(at(seconds))
        news = [json.loads(it.payload) for it in engine.news(at(seconds)) if it.topic == "leapstat/grid"]
        return [(it["power_kw"], it["surplus_kw"]) for it in news]

    assert said(40) == [(None, 0)]
    assert said(41, -1500) == [(-1.5, 1.5)]
    assert said(45, -900) == []
    assert said(52, 400) == [(0.4, 0)]
    assert said(353) == [(None, 0)]
