import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from controller.site.calendar import band_timeline, horizon_end_s
from controller.site.tariffs import PriceBook, PriceSlot
from tests.site.test_site import site

HOUR_S = 3600
SPRING, AUTUMN = "2027-03-28", "2027-10-31"


def at(text):
    return datetime.fromisoformat(text).timestamp()


def scheduled(*entries, zone="Europe/Berlin"):
    tables = ", ".join(f"{{ {keys}, band = [{low}, 30] }}" for keys, low in entries)
    return site(top=f'timezone = "{zone}"', band="[10, 30]", room=f"schedule = [{tables}]")


def changes(building, start, hours):
    timeline = band_timeline(building, "den", at(start), at(start) + hours * HOUR_S)
    local = (datetime.fromtimestamp(start_s, building.zone) for start_s in timeline.starts_s)
    return [(f"{moment:%a %H:%M%z}", band[0]) for moment, band in zip(local, timeline.values, strict=True)]


def test_f07_comfort_begins_at_its_wall_time_on_both_sides_of_a_clock_change():
    building = scheduled(('from = "06:30", to = "22:00"', 20))
    for start, before, after in (
        ("2027-03-27T00:00+01", "+0100", "+0200"),
        ("2027-10-30T00:00+02", "+0200", "+0100"),
    ):
        assert changes(building, start, 48)[1:] == [
            (f"Sat 06:30{before}", 20),
            (f"Sat 22:00{before}", 10),
            (f"Sun 06:30{after}", 20),
            (f"Sun 22:00{after}", 10),
        ]


@pytest.mark.parametrize(
    ("day", "to", "begins", "ends"),
    [
        (SPRING, "04:00", "03:00+0200", "04:00+0200"),
        (SPRING, "03:30", "03:00+0200", "03:30+0200"),
        (SPRING, "03:00", "03:00+0200", "03:30+0200"),
        (SPRING, "02:45", "03:00+0200", "03:15+0200"),
        (AUTUMN, "04:00", "02:30+0200", "04:00+0100"),
        (AUTUMN, "02:45", "02:30+0200", "02:45+0200"),
    ],
)
def test_f07_an_entry_at_half_past_two_takes_effect_exactly_once(day, to, begins, ends):
    building = scheduled((f'from = "02:30", to = "{to}"', 18))
    assert changes(building, f"{day}T00:00+02", 20)[1:] == [(f"Sun {begins}", 18), (f"Sun {ends}", 10)]


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_f07_entries_that_meet_at_half_past_two_leave_no_gap(day):
    building = scheduled(('from = "20:00", to = "02:30"', 18), ('from = "02:30", to = "08:00"', 20))
    assert [low for _, low in changes(building, f"{day}T00:00+02", 12)] == [18, 20, 10]


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_f07_prices_stay_on_their_true_instants(day):
    book = PriceBook(site(top='timezone = "Europe/Berlin"', more='[tariffs.grid]\ntopic = "p"'))
    starts_s = [at(f"{day}T00:00Z") + hour * HOUR_S for hour in range(-24, 24)]
    book.update("grid", [PriceSlot(start_s, start_s + HOUR_S, i) for i, start_s in enumerate(starts_s)])
    timeline = book.timeline("grid", starts_s[0], starts_s[-1] + HOUR_S)
    assert (timeline.starts_s, timeline.values) == (tuple(starts_s), tuple(range(48)))


def test_an_entry_that_crosses_midnight_belongs_to_the_day_on_which_it_starts():
    building = scheduled(('days = "fri", from = "22:00", to = "06:00"', 18))
    assert changes(building, "2027-01-16T01:00+01", 7 * 24 - 2) == [
        ("Sat 01:00+0100", 18),
        ("Sat 06:00+0100", 10),
        ("Fri 22:00+0100", 18),
    ]


def test_the_first_matching_entry_wins():
    building = scheduled(('from = "12:00", to = "13:00"', 15), ('from = "08:00", to = "18:00"', 20))
    assert [low for _, low in changes(building, "2027-01-14T00:00+01", 24)] == [10, 20, 15, 20, 10]


def test_whole_days_join_up():
    building = scheduled(('days = "sat,sun"', 15))
    assert changes(building, "2027-01-15T12:00+01", 72)[1:] == [
        ("Sat 00:00+0100", 15),
        ("Mon 00:00+0100", 10),
    ]


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"]
)
def test_the_band_at_an_instant_does_not_depend_on_when_it_was_asked_for(zone):
    rng = random.Random(zone)
    clock = [f'"{hour}:{minute}"' for hour in (0, 1, 2, 3, 12, 23) for minute in ("00", "30")]
    entries = [
        (f"from = {rng.choice(clock)}, to = {rng.choice(clock)}, days = 'sat,sun'", 11 + i) for i in range(4)
    ]
    building = scheduled(*entries, zone=zone)
    for day in (SPRING, "2027-04-04", "2027-09-05", "2027-10-03", AUTUMN):
        start_s = at(f"{day}T00:00Z") - 48 * HOUR_S
        whole = band_timeline(building, "den", start_s, start_s + 96 * HOUR_S)
        for wall_s in range(int(start_s), int(start_s) + 96 * HOUR_S, 1800):
            assert band_timeline(building, "den", wall_s, wall_s).values == (whole.at(wall_s),)


@pytest.mark.parametrize(
    ("horizon", "now", "hours"),
    [
        ("24h", f"{SPRING}T00:00", 24),
        ("18:00", "2027-01-14T17:00", 1),
        ("18:00", "2027-01-14T18:00", 24),
        ("18:00", "2027-03-27T18:00", 23),
        ("18:00", "2027-10-30T18:00", 25),
    ],
)
def test_a_horizon_rolls_or_shrinks_towards_its_time(horizon, now, hours):
    building = site(top=f'timezone = "Europe/Berlin"\n[control]\nhorizon = "{horizon}"')
    now_s = datetime.fromisoformat(now).replace(tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
    assert horizon_end_s(building, now_s) - now_s == timedelta(hours=hours).total_seconds()
