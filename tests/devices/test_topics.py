import json
from dataclasses import replace

from controller.control.status import Fault, NextSwitch, RoomStatus, SiteStatus
from controller.devices import topics
from controller.mpc.request import GroupPlan, Switch
from controller.planning.plan import Status
from tests.devices.sites import NOON_S, site

ROOM = RoomStatus(
    temp_c=20.126,
    band_c=(20, 22.2222222),
    mode="auto",
    action="heating",
    faults=(Fault("sensor_stale", "No reading."),),
    next_switch=NextSwitch(NOON_S, "heater", False, "to coast"),
    override_until_s=None,
    prediction_error_k=None,
    cost=1.234,
    energy_kwh=5.0,
    starts=3,
)
PLAN = GroupPlan(
    start_s=NOON_S,
    end_s=NOON_S + 86400,
    method="exact",
    status=Status.BOUNDED,
    cost=-0.5,
    lower_bound=float("-inf"),
    epsilon_k=0.35,
    shortfall_kh={"den": 1.5},
    on_at_start=frozenset({"heater"}),
    switches=tuple(Switch(NOON_S + 60 * i, "heater", i % 2 == 0) for i in range(1, 301)),
    times_s=(NOON_S,),
    predicted_c={"den": (15.0,)},
)


def test_a_room_is_published_retained_in_local_time():
    message = topics.room_message(site(), "den", ROOM)
    assert (message.topic, message.retain) == ("leapstat/rooms/den", True)
    assert json.loads(message.payload) == {
        "temperature": 20.13,
        "unit": "C",
        "low": 20,
        "high": 22.22,
        "mode": "auto",
        "action": "heating",
        "window_open": False,
        "faults": ["sensor_stale: No reading."],
        "next_switch": {
            "at": "2026-01-12T13:00:00+01:00",
            "actuator": "heater",
            "on": False,
            "reason": "to coast",
        },
        "override_until": None,
        "prediction_error_k": None,
        "cost": 1.23,
        "energy_kwh": 5,
        "starts": 3,
        "reason": "",
        "waiting": False,
        "preset": "none",
        "actuators": {},
    }


def test_f12_published_temperatures_are_in_the_sites_unit_and_say_so():
    fahrenheit = site(top='unit = "F"', band="[68, 72]")
    room = json.loads(topics.room_message(fahrenheit, "den", replace(ROOM, temp_c=None)).payload)
    assert [room[key] for key in ("temperature", "low", "high", "unit")] == [None, 68, 72, "F"]


def test_a_plan_says_how_it_was_obtained_and_what_it_gives_up():
    message = topics.plan_message(site(), SiteStatus({}, frozenset(), {"den": PLAN}, ()))
    plan = json.loads(message.payload)["plans"]["den"]
    expected = {
        "method": "exact",
        "status": "bounded",
        "cost": -0.5,
        "lower_bound": None,
        "epsilon_k": 0.35,
        "recovery": True,
        "shortfall_kh": {"den": 1.5},
        "switch_count": 300,
    }
    assert {key: plan[key] for key in expected} == expected
    assert len(plan["switches"]) == 200 and message.retain


def test_many_plans_share_the_switches_shown_and_each_keeps_its_next():
    status = SiteStatus({}, frozenset(), {str(group): PLAN for group in range(300)}, ())
    plans = json.loads(topics.plan_message(site(), status).payload)["plans"]
    assert {len(plan["switches"]) for plan in plans.values()} == {1}
