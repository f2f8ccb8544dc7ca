"""Cases that need a room which answers: the whole controller on a simulated plant."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

from simulators.loop import ClosedLoop
from simulators.plants import ConstantRatePlant, ThermalPlant
from simulators.score import score
from tests.field_cases.rig import Rig, relay, room, site_of

MIDNIGHT_S = datetime(2027, 1, 12, tzinfo=UTC).timestamp()
HOUR_S = 3600
TOP = 'timezone = "UTC"\n[control]\nhorizon = "12h"\nreplan_every = "30min"'


def on_plant(site, start_c, plant=ConstantRatePlant, **conditions):
    return ClosedLoop(plant(site, start_s=MIDNIGHT_S, start_c=start_c, **conditions))


def at_hour(trace, name, hour):
    return np.interp(MIDNIGHT_S + hour * HOUR_S, trace.times_s, trace.temps_c()[name])


def hours_run(trace, name):
    return (np.array(trace.runs()[name]).reshape(-1, 2) - MIDNIGHT_S) / HOUR_S


def f06_site(effect):
    return site_of(
        room("den", [20, 23], "drift = -1"), relay("heater", f"heats = {{ den = {effect} }}"), top=TOP
    )


def test_f06_a_cold_room_is_heated_flat_out_and_then_cheaply():
    loop = on_plant(f06_site(3), 15)
    loop.run(60)
    assert loop.status().plans["den"].shortfall_kh["den"] > 2
    trace = loop.run(6 * HOUR_S)
    first_h, last_h = hours_run(trace, "heater")[0]
    assert first_h < 0.01
    assert at_hour(trace, "den", last_h) >= 20
    assert not loop.status().plans["den"].shortfall_kh
    assert score(trace, settle_s=3 * HOUR_S).beyond_epsilon_kh == 0
    assert at_hour(trace, "den", 6) < 21.5


def test_f06_a_room_on_the_edge_of_its_band_stays_within_epsilon():
    assert score(on_plant(f06_site(3), 20).run(3 * HOUR_S)).beyond_epsilon_kh == 0


def test_f06_a_heater_that_is_too_weak_runs_on_and_the_shortfall_is_published():
    loop = on_plant(f06_site(0.8), 19)
    assert hours_run(loop.run(3 * HOUR_S), "heater") == pytest.approx(np.array([[0, 3]]), abs=0.01)
    assert loop.status().plans["den"].shortfall_kh["den"] > 5
    assert '"recovery":true' in loop.published["leapstat/plan"].replace(" ", "")


@pytest.mark.parametrize("learn", ["true", "false"])
def test_f13_a_negative_price_draws_heating_but_no_fight(learn):
    site = site_of(
        '[tariffs.grid]\nprice = 0.25\nschedule = [{ from = "01:00", to = "03:00", price = -0.05 }]',
        room("den", [19, 22], "drift = -0.6"),
        relay("heater", "heats = { den = 4 }", "power_kw = 2"),
        relay("cooler", "cools = { den = 4 }"),
        top=f"{TOP}\nlearn = {learn}",
    )
    loop = on_plant(site, 20)
    trace = loop.run(5 * HOUR_S)
    runs_h = hours_run(trace, "heater")
    assert runs_h.min() >= 1
    assert runs_h.max() <= 3.01
    assert 21.7 < trace.temps_c()["den"].max() <= 22.2
    assert not trace.runs()["cooler"]
    assert loop.status().rooms["den"].cost == pytest.approx(score(trace).cost, abs=0.002)
    assert score(trace).cost < 0


def test_f14_the_slot_length_of_the_same_prices_does_not_change_the_plan():
    site = site_of(
        '[tariffs.spot]\ntopic = "prices"',
        room("den", [19, 22], "drift = -0.6"),
        relay("heater", "heats = { den = 4 }"),
        top=TOP,
    )
    hourly, plans = np.random.default_rng(3).uniform(0.05, 0.4, 24).round(3), []
    for parts in (1, 2, 4):
        edges = [datetime.fromtimestamp(MIDNIGHT_S + HOUR_S * i / parts, UTC) for i in range(24 * parts + 1)]
        slots = [
            {"start": edges[i].isoformat(), "end": edges[i + 1].isoformat(), "value": hourly[i // parts]}
            for i in reversed(range(24 * parts))
        ]
        rig = Rig(site, start_s=MIDNIGHT_S)
        rig.send("prices", slots)
        rig.run(1, den=20)
        plans.append(json.loads(next(m.payload for _, m in rig.sent[::-1] if m.topic == "leapstat/plan")))
    assert plans[0] == plans[1] == plans[2]
    assert any(plans[0].values())


def test_f15_three_rooms_reach_their_bands_with_two_heaters_at_a_time():
    morning = 'schedule = [{ from = "06:00", to = "22:00", band = [20, 22] }]'
    tables = [room(name, [16, 22], "drift = -0.5", morning) for name in "abc"]
    lines = ["power_kw = 2", 'min_on = "5min"', 'min_off = "5min"']
    tables += [relay(f"{name}_heater", f"heats = {{ {name} = 3 }}", *lines) for name in "abc"]
    trace = on_plant(site_of(*tables, top=TOP + "\nmax_power_kw = 4.5"), 17).run(7 * HOUR_S)
    assert max(len(on) for _, _, on in trace.stretches()) == 2
    assert not score(trace).breaches
    assert min(at_hour(trace, name, 6) for name in "abc") >= 19.9


def test_f17_the_room_is_warm_on_time_and_heating_starts_later_on_a_mild_day():
    site = site_of(
        '[outdoor]\ntopic = "outdoor"',
        room("den", [16, 24], 'schedule = [{ from = "07:00", to = "22:00", band = [20, 24] }]'),
        relay("heater", 'heats = ["den"]', "start_cost = 0.02"),
        top=TOP,
    )
    began_h = {}
    for outdoor_c in (10, -5):
        trace = on_plant(site, 18, ThermalPlant, outdoor_c=outdoor_c).run(7.1 * HOUR_S)
        assert at_hour(trace, "den", 7) >= 20
        began_h[outdoor_c] = hours_run(trace, "heater")[0, 0]
    assert began_h[10] > began_h[-5] + 0.1
