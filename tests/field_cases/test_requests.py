"""What an owner asks for from day to day, and what Leapstat says of it."""

import json
from datetime import UTC, datetime

import pytest
import structlog

from controller.control.events import Instant
from controller.devices.message import Message
from controller.devices.wiring import wire
from controller.service.engine import Engine
from controller.service.state.store import Store
from tests.field_cases.rig import START_S, Rig, relay, room, site_of

TOP = 'timezone = "UTC"\n[control]\nhorizon = "3h"\nreplan_every = "1h"\n'
TABLES = (room("a", [20, 22]), room("b", [20, 22]), relay("h", 'heats = ["a"]'), relay("g", 'heats = ["b"]'))
TWO = site_of(*TABLES)
DAY_S = 86400


def said(rig, topic):
    return json.loads(next(m.payload for _, m in rig.sent[::-1] if m.topic == f"leapstat/{topic}"))


def ask(rig, name, request):
    rig.send(f"leapstat/rooms/{name}/set" if name else "leapstat/set", request)
    return said(rig, "answer")


def lows(rig):
    return [rig.status(name)["low"] for name in rig.site.rooms]


def test_an_override_that_is_cut_short_says_so():
    rig = Rig(TWO)
    answer = ask(rig, "a", {"band": [12, 23], "for": "13d", "id": "mine"})
    assert (answer["accepted"], answer["shortened"], answer["id"]) == (True, True, "mine")
    assert answer["text"].startswith("a is kept at 12 to 23 °C until Tue 19 Jan 09:00. The override was cut")
    assert rig.status("a")["faults"][0].startswith("override_shortened: The override was cut from 13d to 7d")


def test_a_request_for_no_room_gives_the_likely_name():
    site = site_of(room("lounge", [20, 22]), relay("h", 'heats = ["lounge"]'))
    rig = Rig(site)
    assert {"leapstat/rooms/+/set", "leapstat/set"} <= set(wire(site).subscriptions)
    answer = ask(rig, "longe", {"temperature": 22})
    assert answer["text"] == 'A request was refused: there is no room "longe". Did you mean "lounge"?'
    assert said(rig, "faults") == [f"override_refused: {answer['text']}"]
    assert ask(rig, "Lounge", {"temperature": 22})["accepted"]


@pytest.mark.parametrize(
    ("name", "request_", "cause"),
    [
        (None, {"away_until": "2027-01-01"}, "has passed"),
        (None, {"away_until": "2029-01-01"}, "more than a year"),
        (None, {"away_until": "soon"}, "must be a time"),
        (None, {"away_until": "9999-12-31T23:59"}, "more than a year"),
        (None, {"mode": "off", "for": "2h"}, '"for" needs'),
        (None, {"change": 1}, "is not one of"),
        (None, [], "is not a request"),
        ("a", {"change": "lots"}, "is not a number"),
        ("a", {"change": 40}, "must lie within"),
        ("a", {"change": 1, "temperature": 21}, "not both"),
        ("a", {"change": 1, "for": "1h", "until": "18:00"}, "not both"),
        ("a", {"preset": "eco"}, "the preset is"),
    ],
)
def test_a_bad_request_is_answered_with_its_cause_and_changes_nothing(name, request_, cause):
    rig = Rig(TWO)
    answer = ask(rig, name, request_)
    assert not answer["accepted"]
    assert cause in answer["text"]
    assert any(cause in fault for fault in said(rig, "faults") + rig.status("a")["faults"])
    assert (lows(rig), rig.status("a")["mode"]) == ([20, 20], "auto")


def test_every_request_is_logged():
    with structlog.testing.capture_logs() as logs:
        now = Instant(START_S, 0)
        engine = Engine(TWO, now, log=structlog.get_logger())
        engine.request(Message("leapstat/set", '{"mode": "off"}'), "page", now)
        engine.receive(Message("leapstat/rooms/a/set", "warmer"), now)
    assert [(entry["source"], entry["accepted"]) for entry in logs] == [("page", True), ("mqtt", False)]


def test_changes_add_up_and_end_on_time():
    rig = Rig(TWO)
    ask(rig, "a", {"change": 1})
    assert (
        ask(rig, "a", {"change": 0.5, "until": "10am"})["text"] == "a is kept at 21.5 to 22.5 °C until 10:00."
    )
    rig.wait(59)
    assert lows(rig) == [21.5, 20]
    rig.wait(1)
    assert lows(rig) == [20, 20]


@pytest.mark.parametrize(
    ("jobs", "changed", "boosted", "away"),
    [
        (["heats"], (67, 76), (70, 76), (53.6, 76)),
        (["cools"], (68, 75), (68, 74), (68, 86)),
        (["heats", "cools"], (67, 75), (70, 76), (53.6, 86)),
    ],
)
def test_requests_move_the_bounds_that_equipment_works_against(jobs, changed, boosted, away):
    relays = [relay(job, f'{job} = ["a"]') for job in jobs]
    rig = Rig(site_of(room("a", [68, 76]), *relays, top='unit = "F"\n' + TOP))
    bands = []
    for request in ({"change": -1}, {"preset": "boost"}, {"preset": "away"}):
        ask(rig, "a", {"mode": "auto"})
        ask(rig, "a", request)
        bands.append((rig.status("a")["low"], rig.status("a")["high"]))
    boost_f = tuple(old + 1.8 * (new - old) for old, new in zip((68, 76), boosted, strict=True))
    assert bands == [changed, pytest.approx(boost_f), away]


def test_the_site_goes_off_and_on_and_rooms_keep_their_own_modes(tmp_path):
    with Store(tmp_path) as store:
        rig = Rig(TWO, store=store)
        ask(rig, "b", {"mode": "off"})
        ask(rig, None, {"mode": "off"})
    with Store(tmp_path) as store:
        rig = Rig(TWO, store=store)
        rig.run(3, a=17, b=17)
        assert (rig.on, rig.status("a")["reason"]) == (set(), "the whole site is switched off")
        assert "stay off: b." in ask(rig, None, {"mode": "auto"})["text"]
        assert rig.on == {"h"}
        ask(rig, None, {"mode": "off"})
        ask(rig, "b", {"mode": "auto"})
        assert rig.on == {"g"}
        rig.run(10, a=5)
        assert rig.status("a")["reason"] == "heating to keep the frost out"


def test_away_lasts_for_weeks_through_a_crash_and_a_reload_and_ends_by_itself(tmp_path):
    back_s = START_S + 20 * DAY_S
    with Store(tmp_path) as store:
        rig = Rig(TWO, store=store)
        ask(rig, "a", {"change": 2})
        answer = ask(rig, None, {"away_until": datetime.fromtimestamp(back_s, UTC).isoformat()})
        assert answer["text"].startswith("Away until Mon 1 Feb 09:00. Rooms are kept above 12 °C")
        assert lows(rig) == [12, 12]
    with Store(tmp_path) as store:
        rig = Rig(TWO, start_s=START_S + 10 * DAY_S, store=store)
        rig.run(3, a=17, b=17)
        assert (rig.on, rig.status("a")["reason"]) == (set(), "away until Mon 1 Feb 09:00")
        ask(rig, None, "ON")
        ask(rig, None, {"away": True})
        assert said(rig, "site")["away_until"] == "2027-02-01T09:00:00+00:00"

        engine, now = rig.lockstep.engine, Instant(rig.lockstep.wall_s, rig.lockstep.wall_s)
        engine.reload(
            site_of(*TABLES, room("c", [20, 22], "away = [15, 25]"), relay("f", 'heats = ["c"]')), now
        )
        assert [it.band_c for it in engine.supervisor.status(now).rooms.values()] == [
            (12, 22),
            (12, 22),
            (15, 22),
        ]
    with Store(tmp_path) as store:
        rig = Rig(TWO, start_s=back_s - 60, store=store)
        rig.wait(1)
        assert (lows(rig), said(rig, "site")["away"]) == ([20, 20], False)


def test_one_room_can_be_used_while_the_site_is_away():
    rig = Rig(TWO)
    ask(rig, None, {"away_for": "13d"})
    ask(rig, "a", {"preset": "none"})
    assert lows(rig) == [20, 12]
    ask(rig, "b", {"preset": "boost"})
    assert (lows(rig), rig.status("b")["preset"]) == ([20, 22], "boost")
    rig.wait(61)
    assert (lows(rig), rig.status("b")["preset"]) == ([20, 12], "away")
    ask(rig, None, {"away_until": None})
    assert lows(rig) == [20, 20]


@pytest.mark.parametrize(
    ("source", "topic", "gone", "back"),
    [
        ('topic = "home"', "home", "not_home", ("home", "home")),
        (
            'topic = "home", path = "alarm", away = "armed"',
            "home",
            {"alarm": "armed"},
            ("home", {"alarm": "off"}),
        ),
        ('entity = "zone.home"', "entity#zone.home/value", "0", ("entity#zone.home/value", "2")),
        ('entity = "person.jo"', "entity#person.jo/value", "Work", ("entity#person.jo/available", "offline")),
    ],
)
def test_a_short_absence_sets_the_rooms_back_after_a_while(source, topic, gone, back):
    top = f'{TOP}presence = {{ {source} }}\n[home_assistant]\nurl = "http://127.0.0.1:1"'
    rig = Rig(site_of(*TABLES, top=top))
    assert {topic, back[0]} <= set(wire(rig.site).subscriptions)
    rig.send(topic, gone)
    rig.wait(29)
    assert lows(rig) == [20, 20]
    rig.wait(1)
    assert (lows(rig), said(rig, "site")["nobody_home"]) == ([17, 17], True)
    rig.send(*back)
    assert lows(rig) == [20, 20]


def test_a_heavy_house_that_needs_longer_than_the_horizon_is_warm_on_return():
    top = 'timezone = "UTC"\n[control]\nhorizon = "12h"\nreplan_every = "2h"\n[outdoor]\ntopic = "out"'
    rig = Rig(site_of(room("a", [20, 22]), relay("h", 'heats = ["a"]', "start_cost = 0.2"), top=top))
    air = mass = 20.5
    temps_c, reasons = [], set()
    for half_hour in range(4 * 48):
        if half_hour == 48:
            ask(rig, None, {"away_for": "3d"})
        rig.send("out", 2)
        rig.send("a/temp", round(air, 1))
        for _ in range(6):
            air += (2.4 * ("h" in rig.on) + 0.8 * (mass - air) + 0.08 * (2 - air)) / 12
            mass += 0.12 * (air - mass) / 12
            rig.wait(5)
        temps_c.append(air)
        reasons.add(rig.status("a")["reason"])
    assert min(temps_c) < 17
    assert temps_c[-1] >= 19.8
    assert "heating to reach 20 °C for the return at Sat 09:00" in reasons


def test_a_room_waits_for_its_first_reading_and_a_bad_payload_is_named_at_once():
    rig = Rig(TWO)
    assert (rig.status("a")["waiting"], rig.status("a")["reason"]) == (True, "waiting for a first reading")
    rig.send("a/temp", {"temp": {"value": 15.0}})
    (fault,) = said(rig, "faults")
    assert fault.startswith("payload_unreadable: The sensor of room a cannot be read on a/temp")
    rig.send("a/temp", 21)
    assert (said(rig, "faults"), rig.status("a")["waiting"]) == ([], False)


def past(rig):
    now = Instant(rig.lockstep.wall_s, rig.lockstep.wall_s)
    return [(it.on, it.reason) for it in rig.lockstep.engine.supervisor.status(now).switches["h"]]


def test_switches_are_kept_with_their_causes_for_a_week(tmp_path):
    den = room("a", [20, 22], "fallback = 1", sensor='stale_after = "10min"')
    site = site_of(den, relay("h", 'heats = ["a"]', 'manual_hold = "5min"'))
    with Store(tmp_path) as store:
        rig = Rig(site, store=store)
        rig.run(2, a=19)
        ask(rig, "a", {"mode": "off"})
        rig.run(3)
        rig.flip("h", True)
        rig.run(6)
        ask(rig, "a", {"mode": "auto", "band": [12, 22]})
        rig.wait(12)
        rig.lockstep.save()
    expected = [
        (True, "heating to get back to 20 °C, as the room is below its band"),
        (False, "the room is switched off"),
        (True, "switched on by hand, and left so until 09:10"),
        (False, "the room is switched off"),
        (True, "heating on the fallback's timer, as there is no temperature to go by"),
    ]
    assert past(rig) == expected
    for days, kept in ((6, expected), (8, [])):
        with Store(tmp_path, read_only=True) as store:
            assert past(Rig(site, start_s=START_S + days * DAY_S, store=store, on={"h"}))[:5] == kept
