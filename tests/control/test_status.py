import pytest

from controller.control.events import Prices
from controller.site.tariffs import PriceSlot
from tests.control import sites
from tests.control.bench import Bench
from tests.field_cases.rig import START_S

LIVE = sites.control('[tariffs.spot]\ntopic = "prices"')
NIGHT = sites.control(
    '[tariffs.grid]\nprice = 0.3\nschedule = [{ from = "00:00", to = "07:00", price = 0.1 }]'
)
MORNING = ['schedule = [{ from = "00:00", to = "07:00", band = [16, 22] }]']
FIVE_O_CLOCK_S = START_S - 4 * 3600


def test_cost_follows_the_price_through_a_run_and_keeps_its_sign():
    bench = Bench(sites.den("power_kw = 2", "start_cost = 0.01", top=LIVE))
    change_s = START_S + 900
    bench.tell(
        Prices("spot", (PriceSlot(START_S, change_s, 0.1), PriceSlot(change_s, change_s + 9000, -0.2)))
    )
    bench.hold(3600, den=19)
    bench.read(den=23)
    status = bench.status()
    assert (status.cost, status.energy_kwh, status.starts) == pytest.approx((0.01 + 0.05 - 0.3, 2, 1))


def test_a_source_is_charged_to_the_rooms_that_it_works_for():
    bench = Bench(sites.boiler("power_kw = 2"))
    bench.hold(1800, a=19, b=21)
    bench.hold(1800, b=19)
    bench.read(a=23, b=23)
    assert [bench.status(room).energy_kwh for room in "ab"] == pytest.approx([2.5, 1])


def test_estimated_prices_are_reported_from_when_the_real_ones_end():
    bench = Bench(sites.den(top=LIVE))
    bench.tell(Prices("spot", (PriceSlot(START_S, START_S + 900, 0.1),)))
    bench.until(899)
    assert bench.faults() == []
    bench.until(900)
    assert bench.faults() == ["prices_estimated"]


@pytest.mark.parametrize(
    ("lines", "top", "temp_c", "on", "reason"),
    [
        (MORNING, NIGHT, 17, True, "heating from 05:40, to reach 20 °C by 07:00 on the night rate"),
        (MORNING, None, 17, True, "heating from 05:40, to reach 20 °C by 07:00"),
        (
            [],
            NIGHT,
            21,
            True,
            "heating from 05:40, storing cheap heat, up to 21 °C, before the price rises at 07:00",
        ),
        (MORNING, NIGHT, 16, True, "heating from 05:40, to reach 20 °C by 07:00 on the night rate"),
        ([], None, 21, True, "heating from 05:40, ahead of need, which is cheaper than starting later"),
        ([], None, 20, True, "heating from 05:40, to stay above 20 °C"),
        ([], None, 18, True, "heating from 05:40, to get back to 20 °C"),
        ([], None, 21.4, False, "heating stops at 05:40, at about 21.4 °C"),
    ],
)
def test_the_next_switch_is_explained(lines, top, temp_c, on, reason):
    bench = Bench(sites.den(lines=lines, top=top), start_s=FIVE_O_CLOCK_S)
    bench.script, bench.predicted_c = [(0, "heater", not on), (2400, "heater", on)], {"den": temp_c}
    bench.read(den=21)
    assert bench.status().next_switch.reason == reason
