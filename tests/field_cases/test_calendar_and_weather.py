import json
from datetime import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from controller.service.playback.lockstep import Lockstep
from simulators.loop import ClosedLoop
from simulators.plants import Sensors, ThermalPlant
from simulators.score import score
from tests.field_cases.rig import Rig, relay, room, site_of

BERLIN = ZoneInfo("Europe/Berlin")
SCHEDULE = """schedule = [
  { from = "02:30", to = "04:00", band = [17, 25] },
  { from = "06:30", to = "22:00", band = [20, 25] },
]"""
TOP = """timezone = "Europe/Berlin"
[control]
horizon = "48h"
replan_every = "6h"
[tariffs.grid]
price = 0.3
schedule = [{ from = "05:00", to = "06:00", price = 0.1 }]
"""


@pytest.mark.parametrize(
    ("eve", "night_entry_at"), [((2027, 3, 27), "03:00"), ((2027, 10, 30), "02:30")], ids=["spring", "autumn"]
)
def test_f07_schedules_and_prices_keep_to_the_wall_clock_across_a_change(eve, night_entry_at):
    site = site_of(room("den", [16, 25], SCHEDULE), relay("heater", 'heats = ["den"]'), top=TOP)
    start_s = datetime(*eve, tzinfo=BERLIN).timestamp()
    rig = Rig(site, start_s=start_s)
    for _ in range(36):
        rig.send("den/temp", 21)
        rig.wait(60)

    def clock(wall_s):
        return f"{datetime.fromtimestamp(wall_s, BERLIN):%H:%M}"

    lows = [(at, json.loads(m.payload)["low"]) for at, m in rig.sent if m.topic == "leapstat/rooms/den"]
    changes = [
        (clock(start_s + 60 * next(run)[0]), low) for low, run in groupby(lows, key=lambda row: row[1])
    ]
    assert changes == [
        *[("00:00", 16), ("02:30", 17), ("04:00", 16), ("06:30", 20), ("22:00", 16)],
        *[(night_entry_at, 17), ("04:00", 16), ("06:30", 20)],
    ]
    prices = rig.lockstep.engine.supervisor.prices("heater", start_s, start_s + 48 * 3600)
    assert [clock(wall_s) for wall_s in prices.starts_s[1:]] == ["05:00", "06:00"] * 2
    assert not any("planner_failed" in message.payload for _, message in rig.sent)


def test_f16_rooms_stay_in_band_when_the_outdoor_reading_stops(monkeypatch):
    top = 'timezone = "UTC"\n[control]\nhorizon = "2h"\nreplan_every = "1h"\n[outdoor]\ntopic = "outside"'
    site = site_of(room("den", [20, 22]), relay("heater", 'heats = ["den"]', "start_cost = 0.05"), top=top)
    loop = ClosedLoop(ThermalPlant(site, outdoor_c=-5.0, sensors=Sensors(interval_s=600)))
    loop.run(3 * 3600)

    def deliver_all_but_outdoor(wall_s, message):
        if message.topic == "outside":
            return loop.lockstep.advance(wall_s)
        return Lockstep.deliver(loop.lockstep, wall_s, message)

    monkeypatch.setattr(loop.lockstep, "deliver", deliver_all_but_outdoor)
    assert score(loop.run(24 * 3600), settle_s=3 * 3600).discomfort_kh < 0.05
    assert "outdoor_stale" in loop.published["leapstat/faults"]
    assert "outdoor_stale" in loop.published["leapstat/rooms/den"]

    monkeypatch.undo()
    loop.run(3600)
    assert loop.published["leapstat/faults"] == "[]"
