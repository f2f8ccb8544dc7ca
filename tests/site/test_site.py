import math
import pickle
import random
import re
import tomllib
import unicodedata
from datetime import time

import pytest

from controller.errors import InputError
from controller.site import Horizon, Site, build_site, parse_site
from controller.site.schema import walk
from tests.site import site_reference


def site_text(top="", room="", heater="", more="", band="[20, 22]", sensor='{ topic = "den/t" }'):
    return f"""{top}
[rooms.den]
sensor = {sensor}
band = {band}
{room}
[actuators.heater]
heats = ["den"]
command = {{ topic = "heater/set", on = "ON", off = "OFF" }}
{heater}
{more}
"""


def site(**parts):
    return parse_site(site_text(**parts), "site.toml")


def other(name="other", keys='heats = ["den"]', command=None):
    return f"[actuators.{name}]\n{keys}\ncommand = {command or f'{{ topic = {name!r} }}'}\n"


def entry(keys):
    return site(room=f"schedule = [{{ {keys}, band = [21, 23] }}]").rooms["den"].schedule[0]


def refusal(text):
    with pytest.raises(InputError) as caught:
        parse_site(text, "site.toml")
    return str(caught.value)


def test_rooms_and_actuators_are_all_that_is_required():
    plain = site()
    heater = plain.actuators["heater"]
    assert (plain.mqtt.prefix, plain.control.learn, plain.web) == ("leapstat", True, None)
    assert (heater.power_kw, heater.start_cost, heater.tariff, heater.heats) == (1, 0, None, {"den": None})
    assert plain.rooms["den"].fallback_duty == 0


def test_the_default_staleness_outlasts_one_lost_report_of_an_hourly_sensor():
    assert 2 * 70 * 60 < site().rooms["den"].sensors[0].stale_after_s <= 3 * 3600


def test_the_time_zone_defaults_to_the_systems(monkeypatch):
    monkeypatch.setattr("tzlocal.get_localzone_name", lambda: "Asia/Tokyo")
    assert site().zone.key == "Asia/Tokyo"


def test_an_unreadable_system_zone_matters_only_if_the_file_names_none(monkeypatch):
    monkeypatch.setattr("tzlocal.get_localzone_name", lambda: "Nowhere/Land")
    assert "timezone: the system's time zone cannot be read" in refusal(site_text())
    assert site(top='timezone = "europe/berlin"').zone.key == "Europe/Berlin"


def test_a_site_crosses_to_another_process_unchanged():
    original = site(top='[mqtt]\npassword = "x"', room='schedule = [{ days = "mon", band = [1, 2] }]')
    assert pickle.loads(pickle.dumps(original)) == original


def test_f12_a_fahrenheit_site_is_held_in_celsius():
    parsed = site(
        top='unit = "°f"\n[control]\nepsilon = 0.9\nfrost = 41\noverride_limits = [50, 86]',
        band="[68, 77]",
        sensor='[{ topic = "a" }, { topic = "b", unit = "C" }, { device = "zigbee2mqtt", name = "c" }]',
        room='drift = -2\nschedule = [{ days = "sun", band = [59, 68] }]',
    )
    room, control = parsed.rooms["den"], parsed.control
    assert (*room.band_c, *room.schedule[0].band_c) == pytest.approx((20, 25, 15, 20))
    assert (control.epsilon_k, control.frost_c, *control.override_limits_c) == pytest.approx((0.5, 5, 10, 30))
    assert [sensor.unit for sensor in room.sensors] == ["F", "C", "C"]
    assert room.drift_k_per_h == -2


def test_defaults_are_not_read_as_fahrenheit():
    assert site(top='unit = "F"\n[control]', band="[68, 72]").control == site().control


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        ('"45s"', 45),
        ('"5 min"', 300),
        ('"1h30min"', 5400),
        ('" 1.5 Hours "', 5400),
        ('"2d"', 172800),
        ("0", 0),
    ],
)
def test_durations_are_read_as_people_write_them(written, seconds):
    assert site(heater=f"min_on = {written}").actuators["heater"].min_on_s == seconds


@pytest.mark.parametrize("written", ["5", '"5"', '"-5min"', '"1:30"', '"1h 3"', '"5ms"', '""', "true", "nan"])
def test_an_unclear_duration_is_refused(written):
    assert re.search(
        r"actuators\.heater\.min_on: .*duration", refusal(site_text(heater=f"min_on = {written}"))
    )


@pytest.mark.parametrize(
    ("written", "hours"),
    [('"8:00"', 8), ('"24:00"', 24), ("06:30:00", 6.5), ('"6:30 PM"', 18.5), ('"12:00am"', 0)],
)
def test_times_are_read_as_people_write_them(written, hours):
    assert entry(f"to = {written}").to_s == hours * 3600


@pytest.mark.parametrize(
    ("written", "days"),
    [
        ('"mon-fri"', {0, 1, 2, 3, 4}),
        ('"Sat, Sun"', {5, 6}),
        ('"fri-mon"', {4, 5, 6, 0}),
        ('["Monday", "wed – thu"]', {0, 2, 3}),
        ('"weekends"', {5, 6}),
    ],
)
def test_days_are_read_as_people_write_them(written, days):
    assert entry(f"days = {written}").days == days


@pytest.mark.parametrize(
    ("written", "horizon"),
    [
        ('"12h"', Horizon(length_s=43200)),
        ('"8:00"', Horizon(until=time(8))),
        ('"24:00"', Horizon(until=time())),
    ],
)
def test_a_horizon_is_a_length_or_a_time_of_day(written, horizon):
    assert site(top=f"[control]\nhorizon = {written}").control.horizon == horizon


@pytest.mark.parametrize(("written", "duty"), [('"OFF"', 0), ("0.3", 0.3), ('"30 %"', 0.3), ("1", 1)])
def test_a_fallback_is_off_or_a_share(written, duty):
    assert site(room=f"fallback = {written}").rooms["den"].fallback_duty == duty


def test_the_tariff_defaults_to_the_only_one():
    one = "[tariffs.gas]\nprice = 0.1\n"
    assert site(more=one).actuators["heater"].tariff == "gas"
    assert site(more=one + "[tariffs.grid]\nprice = 0.3").actuators["heater"].tariff is None


def test_an_exclusion_holds_both_ways():
    assert site(heater='excludes = "other"', more=other()).actuators["other"].excludes == ("heater",)


def test_a_certificate_turns_tls_on_and_moves_the_default_port():
    mqtt = site(top='[mqtt]\nca_file = "ca.pem"').mqtt
    assert (mqtt.tls, mqtt.port) == (True, 8883)
    assert site(top="[mqtt]\ntls = true\nport = 1883").mqtt.port == 1883


def test_the_modes_of_one_unit_may_share_a_topic():
    cooler = other(keys="cools = { den = -3 }", command='{ topic = "heater/set", on = { mode = "cool" } }')
    parsed = site(more=cooler).actuators["other"]
    assert (parsed.cools, parsed.command.on) == ({"den": 3}, '{"mode":"cool"}')


@pytest.mark.parametrize("name", ["Küche", "客厅", "<img src=x onerror=alert(1)> [bold] {0} %s", "a.b c"])
def test_accents_and_markup_in_a_name_are_just_text(name):
    decomposed = unicodedata.normalize("NFD", name)
    parsed = parse_site(
        site_text().replace("rooms.den", f'rooms."{decomposed}"').replace('"den"', f'"{name}"')
    )
    assert list(parsed.rooms) == list(parsed.actuators["heater"].heats) == [name]


@pytest.mark.parametrize("name", ["a/set", "+", "a#", r"a\n", r"\u001b[2J", r"a\u0000", r"\uffff", "", " a"])
def test_a_name_that_would_break_a_topic_is_refused(name):
    message = refusal(site_text().replace("rooms.den", f'rooms."{name}"'))
    assert message.startswith('site.toml: rooms."')
    assert message.isprintable()


MISTAKES = {
    'actuators.heater.min_onn: unknown key. Did you mean "min_on"?': site_text(heater='min_onn = "5min"'),
    'rooms.den.sensor.topik: unknown key. Did you mean "topic"?': site_text(sensor='{ topik = "a" }'),
    "timezone: unknown key. Move it to the top": site_text(heater='timezone = "UTC"'),
    "epsilon: unknown key. It belongs under [control].": site_text(top="epsilon = 0.3"),
    "control.epsilon_k: unknown key": site_text(top="[control]\nepsilon_k = 0.3"),
    "rooms: this is missing. Add a [rooms.NAME]": "",
    "rooms.den.band: the low bound must be below the high one in 22 to 20 °C. Swap": site_text(
        band="[22, 20]"
    ),
    "rooms.den.band: this must be two temperatures": site_text(band="21"),
    "rooms.den.band[2]: this must be a number": site_text(band="[20, nan]"),
    "rooms.den.band[1]: this must be a number, not true": site_text(band="[true, 22]"),
    'For Fahrenheit, put unit = "F"': site_text(band="[68, 72]"),
    'rooms.den.sensor: this must be a table, as in sensor = { topic = "': site_text(sensor='"den"'),
    'rooms.den.sensor[2]: a sensor needs "topic"': site_text(sensor='[{ topic = "a" }, {}]'),
    'rooms.den.sensor.topic: "+" is not allowed here: it is an MQTT wildcard': site_text(
        sensor='{topic="+"}'
    ),
    "rooms.den.schedule[1].from: '25:00' is not a time": site_text(room='schedule = [{ from = "25:00" }]'),
    "rooms.den.schedule[1].days: 'di' is not a day": site_text(room='schedule = [{ days = "mo-di" }]'),
    'rooms.den.fallback: this must be "off", or a share': site_text(room="fallback = 30"),
    'Use an IANA name such as "Europe/Berlin"': site_text(top='timezone = "Europe/Berln"'),
    "mqtt.port: this must be at most 65535": site_text(top="[mqtt]\nport = 99999"),
    'tariffs.gas: a tariff needs "price"': site_text(more="[tariffs.gas]"),
    'heats: there is no room "Denn". Did you mean "den"? If it is a new one, add its [rooms.NAME]': (
        site_text().replace('"den"', '"Denn"')
    ),
    'actuators.heater.tariff: there is no tariff "gas"': site_text(heater='tariff = "gas"'),
    'actuators.heater.requires: there is no actuator "boiler"': site_text(heater='requires = "boiler"'),
    "in a cycle: heater -> heater": site_text(heater='requires = "heater"'),
    "in a cycle: heater -> other -> heater": site_text(
        heater='requires = "other"', more=other(keys='requires = "heater"')
    ),
    "only one level": site_text(heater='requires = "a"', more=other("a", 'requires = "b"') + other("b", "")),
    "cannot exclude itself": site_text(heater='excludes = ["heater"]'),
    "Remove the exclusion": site_text(heater='requires = "other"\nexcludes = "other"', more=other(keys="")),
    'actuators.heater.power_kw: it draws 2 kW with "other", more than control.max_power_kw = 1.5': site_text(
        top="[control]\nmax_power_kw = 1.5", heater='requires = "other"', more=other(keys="")
    ),
    "actuators.other: it serves no room": site_text(more=other(keys="")),
    "actuators.other.heats.den: this must be more than 0": site_text(more=other(keys="heats = { den = -1 }")),
    'both "heats" and "cools"': site_text(heater='cools = ["den"]'),
    'other.command: "heater" has the same command': site_text(more=other(command='{ topic = "heater/set" }')),
    "also a sensor's topic": site_text(more=other(command='{ topic = "den/t" }')),
    "one of Leapstat's own topics": site_text(more=other(command='{ topic = "leapstat/rooms/den/set" }')),
    '"leapstat/faults" is one of': site_text(more=other(command='{ topic = "leapstat/faults" }')),
    '"on" and "off" are the same': site_text(more=other(command='{ topic = "a", on = "OFF" }')),
    "other.command.on[1].payload: this is missing": site_text(
        more=other(command='{ on = [{ topic = "a" }] }')
    ),
    "line 1). Check the quotes, brackets and commas": "[rooms.den\n",
    "Replace the curly quotes": site_text(heater="tariff = “the “gas” one”"),
    "Put the text in quotes": site_text(top="[mqtt]\npassword = secret"),
    "Write an equals sign": site_text(heater="power_kw: 1.5"),
    "may appear only once": site_text(more="[rooms.den]"),
    "nested too deeply": "a = " + "[" * 5000,
}


@pytest.mark.parametrize("expected", MISTAKES)
def test_a_mistake_gets_one_line_with_the_file_the_key_and_the_fix(expected):
    message = refusal(MISTAKES[expected])
    assert message.startswith("site.toml: ")
    assert expected in message
    assert "\n" not in message


@pytest.mark.parametrize(
    "top",
    [
        'password = "918273"',
        '[mqtt]\npasword = "918273"',
        "[mqtt]\npassword = 918273",
        '[mqtt]\npassword = "918273',
        '[mqtt]\npassword = "918273"\nport = 0',
        '[mqtt]\nhost = "mqtt://me:918273@broker"',
        'mqtt = "me:918273@broker"',
    ],
)
def test_a_refusal_never_echoes_the_password(top):
    assert "918273" not in refusal(site_text(top=top))


ODD_VALUES = (
    True,
    -1,
    0,
    10**30,
    math.inf,
    "",
    "a\0",
    "../x",
    time(1),
    [],
    [[]],
    [{}],
    [1, "a"],
    {},
    {"a": {}},
)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


def test_no_value_at_any_key_gets_past_as_a_crash():
    document = tomllib.loads(
        (site_reference.PAGE.parents[1] / "config/full.toml").read_text(encoding="utf-8")
    )
    rng, refused = random.Random(1), 0
    for node, key in list(places(document)):
        original = node[key]
        for node[key] in rng.sample(ODD_VALUES, 5):
            try:
                build_site(document, "site.toml")
            except InputError as error:
                assert str(error).isprintable()
                refused += 1
        node[key] = original
    assert refused > 500


def test_a_printed_site_hides_the_password():
    assert "918273" not in repr(site(top='[mqtt]\npassword = "918273"'))


def test_every_key_has_a_description():
    assert [key for key, field in walk(Site) if not field.description] == []


def test_the_manual_matches_the_models():
    assert site_reference.PAGE.read_text(encoding="utf-8") == site_reference.current_page()


def test_the_manuals_examples_are_valid():
    examples = re.findall(r"```toml\n(.*?)```", site_reference.current_page(), re.DOTALL)
    assert [list(parse_site(text).rooms) for text in examples] == [["den"], ["bar"]]


@pytest.mark.parametrize(("written", "code"), [("EUR", "EUR"), (" nok ", "NOK"), ("€", "EUR"), ("£", "GBP")])
def test_a_currency_becomes_its_code(written, code):
    assert site(top=f'currency = "{written}"').currency == code


@pytest.mark.parametrize("written", ["$", "kr", "dollars"])
def test_a_currency_that_is_no_code_is_refused(written):
    assert "currency: write a three-letter code" in refusal(site_text(top=f'currency = "{written}"'))
