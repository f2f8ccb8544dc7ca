"""The slips that an installer makes with a main meter or a tank get a message that leads to the fix."""

import pytest

from tests.site.test_site import refusal, site, site_text

GRID = '[tariffs.grid]\nprice = 0.3\n[grid]\nmeter = "mains/power"\n'
PLUG = '[actuators.plug]\nheats = "den"\ndevice = "tasmota"\nmeter = true'


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"more": GRID + "inverted = true"}, 'grid.inverted: unknown key. It can stand inside "meter".'),
        ({"room": 'topic = "a/b"'}, 'It can stand inside "sensor" or "window".'),
        ({"room": 'unit = "F"'}, 'It can stand at the top of the file, or inside "sensor".'),
        ({"more": GRID + 'solar_forecast = "a/b"'}, 'Did you mean "solar_forecast_topic"?'),
        ({"more": GRID + 'export_price = "8 Rappen"'}, "an amount of money, as in 0.28"),
        ({"more": GRID + 'export_price = "1,500"'}, "could mean 1.5 or 1500"),
        ({"more": GRID + 'export_price = "spot"'}, 'there is no tariff "spot"'),
        ({"more": "[grid]"}, 'grid.meter: this is missing. Add meter = { topic = "'),
        ({"more": '[grid]\nmeter = "sensor.mains"'}, 'as in meter = { topic = "'),
        ({"more": PLUG}, 'actuators.plug: "device" needs "name"'),
        ({"band": "[50, 65]"}, 'For hot water, add kind = "tank".'),
        ({"band": "[50, 65]", "room": 'kind = "hot water"'}, "rooms.den.kind: this must be"),
        ({"room": 'kind = "tank"\nhygiene = { temp = 60 }'}, 'Did you mean "temperature"?'),
        ({"room": 'kind = "tank"\nhygiene = { every = 7 }'}, '"7d"'),
    ],
)
def test_a_slip_is_named_with_its_fix(parts, message):
    assert message in refusal(site_text(**parts))


def test_a_tank_is_suggested_only_for_a_band():
    assert "tank" not in refusal(site_text(top="[control]\nfrost = 65"))


def test_a_tariff_for_exports_may_have_a_number_in_its_name():
    assert site(more=GRID + 'export_price = "eeg2023"\n[tariffs.eeg2023]\nprice = 0.08').grid.tariff == "grid"


def test_a_cycle_may_be_weekly():
    room = site(room='kind = "tank"\nhygiene = { every = "Weekly" }').rooms["den"]
    assert room.hygiene.every_s == 7 * 86400
