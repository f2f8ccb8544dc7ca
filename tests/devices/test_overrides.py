import pytest

from controller.control._request_events import EndBoost, SetPreset
from controller.control.events import SetBand, SetMode
from controller.devices.decode import Decoder
from tests.control.tanks import tank_site
from tests.devices.sites import RELAY, at, hear, site

SET = "leapstat/rooms/den/set"


@pytest.mark.parametrize(
    ("request_", "events"),
    [
        ({"mode": "off"}, [SetMode("den", "off")]),
        ({"mode": "Auto"}, [SetMode("den", "auto")]),
        ({"band": [21, 23], "for": "2h"}, [SetBand("den", 21, 23, 7200)]),
        ({"band": [None, 23]}, [SetBand("den", None, 23)]),
        ({"temperature": 21, "for": "45 min"}, [SetBand("den", 21, None, 2700)]),
        ({"mode": "auto", "band": [21, 23]}, [SetMode("den", "auto"), SetBand("den", 21, 23)]),
    ],
)
def test_a_request_becomes_events(request_, events):
    assert hear(site(), SET, request_) == events


def test_a_temperature_is_the_high_bound_of_a_room_that_is_only_cooled():
    assert hear(site(actuator=f'cools = ["den"]\n{RELAY}'), SET, {"temperature": 24}) == [
        SetBand("den", None, 24)
    ]


def test_f12_a_band_is_in_the_sites_unit():
    assert hear(site(top='unit = "F"', band="[68, 72]"), SET, {"band": [68, 77]}) == [SetBand("den", 20, 25)]


def test_a_retained_request_is_not_acted_on_and_clearing_one_is_no_fault():
    decoder = Decoder(site())
    assert hear(decoder, SET, {"mode": "off"}, retain=True) == hear(decoder, SET, "") == []
    assert decoder.faults(at(0)) == ()


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ("off", "not a request"),
        ({}, "not a request"),
        ({"mode": "heat"}, '"heat"'),
        ({"mode": "off", "fro": "2h"}, '"fro"'),
        ({"mode": "off", "for": "2h"}, '"for" needs'),
        ({"mode": "off", "band": [20, 21]}, "at once"),
        ({"band": [23, 21]}, "inverted"),
        ({"band": [21]}, "[low, high]"),
        ({"band": [None, None]}, "[low, high]"),
        ({"band": [True, 22]}, "not a number"),
        ('{"band": [NaN, 22]}', "not a number"),
        ({"band": [21, 23], "temperature": 22}, "not both"),
        ({"preset": "boost", "temperature": 22}, "only a hot-water tank"),
        ({"band": [21, 23], "for": 2}, "duration"),
        ({"band": [21, 23], "for": "-2h"}, "duration"),
        ({"band": [21, 23], "for": "0s"}, "duration"),
    ],
)
def test_a_bad_request_changes_nothing_and_is_reported_by_name(request_, cause):
    decoder = Decoder(site())
    assert hear(decoder, SET, request_) == []
    (fault,) = decoder.faults(at(0))
    assert fault.code == "override_refused" and "room den" in fault.message and cause in fault.message


def test_a_refusal_is_shown_until_a_good_request_or_for_a_quarter_of_an_hour():
    decoder = Decoder(site())
    hear(decoder, SET, "?")
    assert decoder.faults(at(899)) and not decoder.faults(at(900))
    hear(decoder, SET, "?", after_s=1000)
    hear(decoder, SET, {"mode": "auto"}, after_s=1000)
    assert not decoder.faults(at(1000))


@pytest.mark.parametrize(
    ("request_", "events"),
    [
        ({"preset": "boost"}, [SetPreset("tank", "boost")]),
        ({"boost": True, "for": "1h"}, [SetPreset("tank", "boost", 3600)]),
        ({"preset": "boost", "temperature": "131 °F"}, [SetPreset("tank", "boost", None, 55)]),
        ({"boost": "ON", "temperature": 55, "for": "1h"}, [SetPreset("tank", "boost", 3600, 55)]),
        ({"boost": False}, [EndBoost("tank")]),
        ({"temperature": 55}, [SetBand("tank", 55, None)]),
        ({"boost": False, "temperature": 55}, []),
        ({"boost": 55}, []),
        ({"preset": "boost", "temperature": "hot"}, []),
    ],
)
def test_a_tank_is_boosted_to_its_top_or_to_a_temperature(request_, events):
    assert hear(tank_site(), "leapstat/rooms/tank/set", request_) == events
