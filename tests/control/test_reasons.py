from datetime import UTC, datetime

import pytest

from controller.control._reasons import Situation
from controller.control._surplus import Surplus
from controller.mpc.request import GroupPlan, Switch
from controller.planning.plan import Status
from controller.site.timeline import Timeline
from tests.control import sites
from tests.field_cases.rig import relay, room, site_of

EVENING_S = datetime(2027, 1, 12, 23, tzinfo=UTC).timestamp()


def steps(values):
    """From hours after 23:00."""
    return Timeline(tuple(EVENING_S + 3600 * hour for hour in values), tuple(values.values()))


NIGHT_RATE, FLAT = {0: 0.1, 8: 0.3}, {0: 0.3}
BEDROOM, MORNING, LIVING = {0: (17.5, 21)}, {0: (17.5, 21), 8: (20, 22)}, {0: (20, 22)}


def explained(bands, prices, path_c, has_level, surplus=None, site=None):
    times_s = tuple(EVENING_S + 3600 * hour for hour in (0, 3, 24))
    plan = GroupPlan(
        *(times_s[0], times_s[-1], "test", Status.BOUNDED, 0, 0, 0.2, {}, frozenset({"heater"})),
        switches=() if has_level else (Switch(times_s[1], "heater", False),),
        times_s=times_s,
        predicted_c={"den": (*path_c, path_c[0])},
        levels={"heater": steps({0: 35})} if has_level else {},
    )
    situation = Situation(
        site or sites.den(),
        plan,
        "heater",
        "den",
        1,
        steps(bands),
        steps(prices),
        EVENING_S,
        EVENING_S,
        surplus=surplus,
    )
    return situation.explain_run()


@pytest.mark.parametrize(
    ("bands", "prices", "path_c", "has_level", "reason"),
    [
        (
            BEDROOM,
            NIGHT_RATE,
            (17.5, 21),
            False,
            "storing cheap heat, up to 21 °C, before the price rises at Wed 07:00",
        ),
        (
            MORNING,
            NIGHT_RATE,
            (17.5, 21),
            False,
            "storing cheap heat, up to 21 °C, before the price rises at Wed 07:00",
        ),
        (MORNING, NIGHT_RATE, (17.5, 20.2), False, "heating to reach 20 °C by Wed 07:00 on the night rate"),
        (BEDROOM, NIGHT_RATE, (17.5, 18), False, "heating to stay above 17.5 °C"),
        (BEDROOM, FLAT, (17.5, 21), False, "heating to stay above 17.5 °C, in one run up to 21 °C"),
        (BEDROOM, {0: -0.1, 4: 0.2}, (18, 21), False, "heating while the price is negative, up to 21 °C"),
        (LIVING, FLAT, (20.3, 20.3), True, "heating steadily, to hold about 20.3 °C"),
        (
            LIVING,
            NIGHT_RATE,
            (20.3, 21.5),
            True,
            "storing cheap heat, up to 21.5 °C, before the price rises at Wed 07:00",
        ),
        (LIVING, {0: 0.4, 3: 0.1}, (21.5, 20.2), True, "heating gently until the price falls at Wed 02:00"),
    ],
)
def test_the_present_run_is_explained_by_where_it_takes_the_room(bands, prices, path_c, has_level, reason):
    assert explained(bands, prices, path_c, has_level) == reason


@pytest.mark.parametrize(
    ("surplus_kw", "path_c", "reason"),
    [
        (2, (17.5, 21), "storing solar surplus as heat, up to 21 °C"),
        (0.1, (17.5, 21), "heating to stay above 17.5 °C, in one run up to 21 °C"),
        (2, (17.5, 18), "heating to stay above 17.5 °C"),
    ],
)
def test_a_run_that_stores_heat_in_the_sun_is_put_down_to_the_surplus(surplus_kw, path_c, reason):
    surplus = Surplus({})
    surplus.expect([EVENING_S, EVENING_S + 7200], [surplus_kw, surplus_kw])
    assert explained(BEDROOM, FLAT, path_c, False, surplus) == reason


@pytest.mark.parametrize(
    ("bands", "reason"),
    [
        ({0: (40, 56)}, "heating up to 52 °C, ready for the expected use of hot water"),
        ({0: (40, 56), 9: (61, 64)}, "heating up to 52 °C, ready for the expected use of hot water"),
        ({0: (40, 56), 7: (52, 56)}, "heating to reach 52 °C by Wed 06:00"),
    ],
)
def test_a_tank_is_heated_for_its_draws_unless_the_run_reaches_a_later_band(bands, reason):
    tank = site_of(room("den", [40, 56], 'kind = "tank"'), relay("heater", 'heats = ["den"]'))
    assert explained(bands, FLAT, (46, 52), False, site=tank) == reason
