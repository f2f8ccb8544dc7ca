"""A site file as people type it gives the same site as a clean one, or a message if it has two meanings."""

import random
import tomllib

import pytest

from controller.cli._site_slips import likely_slips
from controller.errors import InputError
from controller.service.host.site_file import load_site
from controller.site import parse_site, parse_toml
from controller.site._loose_toml import tidied
from tests.support.manual import ROOT

CLEAN = """# Kept at 20 degrees
timezone = "America/New_York"
[mqtt]
host = "broker"
port = 1884
password = "Pass_1,5"
[control]
epsilon = 0.5
horizon = "18:00"
[tariffs.grid]
price = 0.28
[rooms.living_room]
sensor = { topic = "Living/T" }
band = [15, 25]
drift = -0.5
schedule = [{ days = "mon-fri", from = "06:30", to = "24:00", band = [20, 22.5] }]
[rooms."Küche"]
sensor = { topic = "k", match = { ID = "A-1" } }
band = [-10, -5]
schedule = [{ days = "sat,sun", from = "08:00", to = "12:00", band = [20, 21] }]
[actuators.valve]
heats = ["living_room"]
command = { topic = "valve/set", on = { State = "1,5" } }
requires = "boiler"
tariff = "grid"
power_kw = 1.5
min_on = "90min"
[actuators.boiler]
level = { topic = "boiler/level", min = 30.5, max = 80.5, unit = "%" }
repeat = true
"""
TYPED = {
    "band = [15": ["Band = [15", "BANDS = [15", "band\u00a0=\u00a0[15"],
    "[rooms.living_room]": ["[Rooms.living_room]", "[ room . living_room ]", "[rooms.“living_room”]"],
    '"Küche"': ["Küche"],
    "min_on": ["Min-On", "minOn", "min on"],
    "timezone": ["time_zone"],
    "America/New_York": ["america/new york"],
    '["living_room"]': ['"Living Room"', "[living-room]", "living_room"],
    '= "boiler"': ['= "Boiler"'],
    '= "grid"': ['= "GRID"', "= grid  # The only one."],
    '"06:30"': ['"6.30"', '"6h30"', '"0630"', '"6:30 a.m."', "6:30", '"6.30 Uhr"'],
    '"08:00"': ['"8am"', '"8 AM"', "8", '"8h"', "8am"],
    '"12:00"': ['"noon"', '"12pm"'],
    '"24:00"': ['"24.00"'],
    '"18:00"': ['"6pm"'],
    '"90min"': ['"1,5h"', '"1h30"', '"1 hour and 30 minutes"', '"PT1H30M"', '"90 Min."', "90 min"],
    '"mon-fri"': [
        '"Monday to Friday"',
        '"Mon. – Fri."',
        '"on weekdays"',
        '"Mondays thru Fridays"',
        "mon-fri",
    ],
    '"sat,sun"': ['"Sat & Sun"', '"Saturday and Sunday"', '"sat/sun"', "sat, sun"],
    "[15, 25]": [
        *('"15-25"', '"15 – 25 °C"', '"15 to 25"', '"15..25"', '["15°C", "25 ℃"]', '"59-77 °F"', "15-25"),
        *('[59, "77 F"]', "[15°C, 25°C]", "{ low = 15, High = 25 }", '["15-25"]', '"15; 25 degrees"'),
    ],
    "[20, 22.5]": ['"20-22,5"', '[20, "22,5"]', "20-22,5"],
    "[-10, -5]": ['"-10--5"', '"−10 to −5 °C"'],
    "= 1.5": [
        '= "1.5 kW"',
        '= "1500 W"',
        '= "1 500 watts"',
        '= "1,5kW"',
        "= 1,5",
        "= 1.5 kW",
        '= "1,500.0 W"',
    ],
    "= 0.28": [
        '= "0,28"',
        '= "€0.28"',
        '= "0,280 €/kWh"',
        '= "28 ct"',
        '= "28p"',
        '= "280 EUR/MWh"',
        "= .28",
    ],
    "= 0.5": ['= "0.5 K"', '= "0,5 °C"', '= "0.9 °F"'],
    "= -0.5": ['= "-0.5 K/h"', '= "-0.9 °F per hour"'],
    'min = 30.5, max = 80.5, unit = "%"': ['min = "30,5 %", max = "80.5%"', "min = 30,5, max = 80,5 %"],
    '"valve/set"': ["“valve/set”", "„valve/set“", "\u2018valve/set’", "valve/set"],
    '{ topic = "Living/T" }': ['{\n  Topic = "Living/T",  # By the door.\n}', '"Living/T"', '["Living/T"]'],
    '[{ days = "sat,sun", from = "08:00", to = "12:00", band = [20, 21] }]': [
        '{ days = "sat,sun", from = "08:00", to = "12:00", band = [20, 21] }'
    ],
    "= true": ["= True", "= yes"],
    'host = "broker"\nport = 1884': ['host = "mqtt://broker:1884"', 'host = "broker:1884"'],
    "# Kept": ["```toml\n# Kept", "// Kept"],
}


@pytest.mark.parametrize(("clean", "typed"), [(old, new) for old in TYPED for new in TYPED[old]])
def test_what_has_one_meaning_gives_the_same_site(clean, typed):
    assert clean in CLEAN
    assert parse_site(CLEAN.replace(clean, typed, 1)).model_dump(warnings=False) == parse_site(
        CLEAN
    ).model_dump(warnings=False)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("= 1.5", '= "1,500"', 'power_kw: "1,500" could mean 1.5 or 1500'),
        ("= 1.5", "= 1,500", "could mean 1.5 or 1500"),
        ("= 1.5", '= "1.500 W"', "could mean 1.5 or 1500"),
        ("= 1.5", '= "1.5 kWh"', "power_kw: this must be a power"),
        ("= 0.28", '= "0.28 kW"', "price: this must be an amount of money"),
        ("[15, 25]", '"15,25"', "two temperatures"),
        ("[15, 25]", "[15,5, 25]", "two temperatures"),
        ('"06:30"', "6.30", "not a time of day"),
        ('"90min"', '"1,500 s"', "could mean 1.5 or 1500"),
        ("min = 30.5", 'min = "30 °C"', "level.min: its unit differs"),
        ("drift", "Band = [1, 2]\ndrift", "rooms.living_room.band: this is given twice"),
        ('"broker"', '"broker:1"', "disagrees"),
        ('"Pass_1,5"', "Pass_1,5", "line 6"),
        ('"valve/set"', "valve/#set", "line 2"),
        ('"valve/set"', "“valve’s/set”", "Replace the curly quotes"),
    ],
)
def test_what_has_two_meanings_gets_a_message(clean, typed, message):
    with pytest.raises(InputError, match=message):
        parse_site(CLEAN.replace(clean, typed, 1))


def test_a_name_that_could_be_either_of_two_rooms_is_refused():
    text = CLEAN.replace('"Küche"', "Living_Room")
    assert list(parse_site(text).actuators["valve"].heats) == ["living_room"]
    with pytest.raises(InputError, match='there is no room "living room"'):
        parse_site(text.replace('["living_room"]', '["living room"]'))


def test_rooms_may_be_listed_in_one_string():
    site = parse_site(CLEAN.replace('["living_room"]', '"Living room, küche"'))
    assert list(site.actuators["valve"].heats) == ["living_room", "Küche"]


def test_a_temperature_in_celsius_is_converted_for_a_fahrenheit_site():
    site = parse_site('unit = "°F"\n' + CLEAN.replace("[15, 25]", '["15 °C", "77°"]'))
    assert site.rooms["living_room"].band_c == pytest.approx((15, 25))


def test_text_is_never_altered_while_the_rest_is_tidied():
    secret = " “a”\u00a0# 1,5 = {True} \u2018"
    site = parse_site(CLEAN.replace("Pass_1,5", secret).replace("= 1.5", "= 1,5 kW"))
    assert site.mqtt.password.get_secret_value() == secret
    assert site.actuators["valve"].command.on == '{"State":"1,5"}'
    assert site.rooms["Küche"].sensors[0].match == {"ID": "A-1"}


def test_tidying_changes_nothing_in_valid_toml():
    files = [*ROOT.glob("config/*.toml"), *ROOT.glob("controller/devices/**/*.toml"), ROOT / "pyproject.toml"]
    for text in (file.read_text(encoding="utf-8") for file in files):
        assert tomllib.loads(tidied(text)) == tomllib.loads(text)


def test_no_damage_to_a_file_gets_past_as_a_crash():
    rng, read = random.Random(1), 0
    for _ in range(400):
        at = rng.randrange(len(CLEAN))
        damaged = CLEAN[:at] + rng.choice([*"\"'“”[]{},=#.\n\\\u00a0\udcb0\r\x0b", ""]) + CLEAN[at + 1 :]
        try:
            read += bool(parse_toml(damaged, "site.toml") and parse_site(damaged))
        except InputError as error:
            assert str(error).isprintable()
    assert 0 < read < 400


def saved(tmp_path, text, encoding):
    (tmp_path / "site.toml").write_bytes(text.encode(encoding))
    return load_site(tmp_path / "site.toml")


def test_a_code_page_is_read_where_it_cannot_be_misread(tmp_path):
    clean = CLEAN.replace("Küche", "kitchen")
    typed = clean.replace("degrees", "°C in der Küche").replace("[15, 25]", "“15–25 °C”")
    assert saved(tmp_path, typed, "cp1252") == saved(tmp_path, clean, "utf-8")


@pytest.mark.parametrize("text", ["Pass_1,5", "valve/set", "A-1", "State", "kitchen"])
def test_a_code_page_is_never_guessed_at_in_the_users_own_text(tmp_path, text):
    typed = CLEAN.replace("Küche", "kitchen").replace("State", '"State"').replace(text, "20°")
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        saved(tmp_path, typed, "cp1252")


def test_secrets_and_variables_reach_tables_in_any_spelling(tmp_path, monkeypatch):
    monkeypatch.setenv("LEAPSTAT_ROOMS__LIVING_ROOM__BAND", "18-19")
    (tmp_path / "mqtt-password").write_text("beside")
    (tmp_path / "web-password").write_text("for the page")
    typed = CLEAN.replace("[rooms", "[Rooms").replace("[mqtt]", "[MQTT]").replace("password", "Password")
    site = saved(tmp_path, typed, "utf-8")
    assert (site.rooms["living_room"].band_c, site.web) == ((18, 19), None)
    assert site.mqtt.password.get_secret_value() == "Pass_1,5"
    assert saved(tmp_path, typed + "[Web]", "utf-8").web.password.get_secret_value() == "for the page"


SOUND = CLEAN.replace("[-10, -5]", "[10, 15]")


@pytest.mark.parametrize(
    ("clean", "slip", "question"),
    [
        ("= 1.5", "= 1500", "actuators.valve.power_kw: is 1500 kW right? If that is in watts, write 1.5."),
        ("epsilon = 0.5", "max_power_kw = 9000", "control.max_power_kw: is 9000 kW right?"),
        (
            "= 0.28",
            "= 28",
            "tariffs.grid.price: is 28 for a kWh right? If that is in cents or pence, write 0.28",
        ),
        ('"90min"', '"5h"', "actuators.valve.min_on: is 5h right?"),
        ('["living_room"]', "{ living_room = 1500 }", "actuators.valve.heats.living_room: is 1500 K an hour"),
        (
            '"12:00"',
            '"5:00"',
            'rooms.Küche.schedule[1].to: is 05:00 on the next day right? For the same day, write "17:00"',
        ),
        ("[10, 15]", '"20-22 °F"', "rooms.Küche.band: is -6.7 to -5.6 °C right?"),
    ],
)
def test_a_likely_slip_is_questioned(clean, slip, question):
    (asked,) = likely_slips(parse_site(SOUND.replace(clean, slip, 1)))
    assert asked.startswith(question)


def test_sound_sites_are_not_questioned():
    texts = [
        file.read_text(encoding="utf-8")
        for file in (*ROOT.glob("config/*.toml"), *ROOT.glob("simulators/sites/*.toml"))
    ]
    texts += [SOUND, 'currency = "JPY"\n' + SOUND.replace("0.28", "28")]
    assert [slip for text in texts for slip in likely_slips(parse_site(text))] == []
