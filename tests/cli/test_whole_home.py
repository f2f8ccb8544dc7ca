"""What `check`, `acl` and `init` make of a main meter, a solar forecast and a tank."""

import json
import time

import pytest
from click.testing import CliRunner

from controller.cli._energy_findings import EnergyFindings
from controller.cli.main import cli
from controller.control.events import GridReading, Prices, SolarForecast
from controller.devices.message import Message
from controller.devices.recognition import Traffic
from controller.devices.recognition._main_meter import main_meter_on_dashboard
from controller.service.host.site_file import load_site
from controller.site import parse_site
from controller.site.tariffs import PriceSlot
from tests.cli.test_check import CONFIG
from tests.devices.sites import NOON_S, site

EXAMPLE = CONFIG / "solar-home.toml"
NIGHT_S = NOON_S + 11 * 3600
SOLD = "export_price = 0.08"


def leapstat(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def test_the_example_is_explained_and_needs_no_advice():
    printed = leapstat("check", "--config", EXAMPLE).stdout
    for line in (
        "tank: a hot-water tank, kept at 42 to 55 °C",
        "held at 60 °C for 30min at least every 7d",
        "its own safety thermostat",
        "Load is shed when the whole building draws more than 11 kW.",
        "mon-fri, 17:00 to 20:00: 0.22",
        "tax of 19%",
    ):
        assert line in printed
    assert "Advice" not in printed and "Is this what you meant?" not in printed


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        ("[42, 55]", "[42, 70]", "tank: water above 60 °C scalds"),
        ("hygiene =", "# ", "tank: Legionella can grow"),
        ("[42, 55]", "[20, 23]", "rooms.tank.band: is 20 to 23 °C right?"),
        ("fallback = 0.2", "", "tank: a dead sensor leaves you without hot water"),
        ("excludes =", "# ", "hot_water: if it shares a compressor"),
        ("max_import_kw = 11", "max_import_kw = 2.8", "immersion: it draws more than grid.max_import_kw"),
        ("max_import_kw = 11", "max_import_kw = 11000", "grid.max_import_kw: "),
        ("export_price = 0.08", "export_price = 8", "grid.export_price: is 8 for a kWh right?"),
        ("charges = 0.16", "charges = 16", "tariffs.grid.charges: is 16 for a kWh right?"),
        ("price = 0.31", "price = 0.1", "tariffs.grid.price: is 0.1 right?"),
        ("tax = 0.19", 'tax = "0.19%"', "tariffs.grid.tax: is 0.19% right? For 19%, write 0.19."),
        (
            'device = "shelly-gen2", name = "shellypro3em-mains", kind = "3em"',
            'topic = "pump/heating/power", unit = "W"',
            "actuators.floor.meter: is the main meter right?",
        ),
    ],
)
def test_an_oversight_in_the_example_is_remarked_on(tmp_path, old, new, remark):
    path = tmp_path / "site.toml"
    path.write_text(EXAMPLE.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    assert remark in leapstat("check", "--config", path).stdout


def test_a_tank_behind_a_source_that_holds_a_room_temperature_is_remarked_on(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(
        '[rooms.tank]\nkind = "tank"\nsensor = { topic = "t" }\nband = [42, 55]\n'
        '[actuators.coil]\nheats = ["tank"]\nrequires = "pump"\ncommand = { topic = "coil" }\n'
        '[actuators.pump]\nmodulates = true\nsetpoint = { topic = "pump" }\n'
    )
    assert 'coil: its source "modulates"' in leapstat("check", "--config", path).stdout


def test_the_acl_lets_the_meter_and_the_forecasts_be_read():
    lines = leapstat("acl", "--config", EXAMPLE).stdout.splitlines()
    for topic in ("shellypro3em-mains/status/em:0", "solar/forecast/east", "solar/forecast/west"):
        assert f"topic read {topic}" in lines


def sun(peak_kw, noon_s=NOON_S):
    return SolarForecast(tuple((noon_s + 3600 * h, peak_kw * (h == 0)) for h in (-4, 0, 4, 20)))


def findings(events, wall_s, grid=SOLD, tariff=""):
    found = EnergyFindings(site(rest=f'[tariffs.grid]\nprice = 0.3\n{tariff}\n[grid]\nmeter = "a/m"\n{grid}'))
    for event in events:
        found.hear(GridReading(event) if isinstance(event, float) else event)
    return " ".join(found.problems(wall_s)), " ".join(found.notes(wall_s))


@pytest.mark.parametrize(
    ("events", "wall_s", "problem"),
    [
        ([-0.4, -0.5], NIGHT_S, "sign looks wrong"),
        ([sun(4), -0.4], NOON_S + 6 * 3600, "sign looks wrong"),
        ([0.0012, 0.0004], NOON_S, 'set unit = "kW"'),
        ([450.0], NOON_S, "unit looks wrong"),
        ([12.3451, 12.3452, 12.3454], NOON_S, "energy counter"),
        ([sun(0.004)], NOON_S, "peaks at only 4 W"),
        ([sun(4000)], NOON_S, "unit looks wrong"),
        ([sun(4, NIGHT_S)], NOON_S, "peaks at night"),
        ([sun(4)], NOON_S + 3 * 86400, "ended long ago"),
    ],
)
def test_a_misleading_input_is_a_problem(events, wall_s, problem):
    assert problem in findings(events, wall_s)[0]


def test_a_forecast_that_is_as_high_by_day_does_not_peak_at_night():
    level = SolarForecast(tuple((NIGHT_S + hour * 3600, 3.0) for hour in range(24)))
    assert not findings([level], NIGHT_S)[0]


@pytest.mark.parametrize(
    ("events", "wall_s", "keys", "note"),
    [
        ([-0.4], NOON_S, {"grid": ""}, "If there are no solar panels, its sign is wrong"),
        ([sun(4), 3.2], NOON_S, {}, "its sign may be wrong"),
        ([GridReading(-2.0, retained=True)], NIGHT_S, {}, "more export than the sun explains"),
        ([Prices("grid", (PriceSlot(0, 1, 0.08),))], NOON_S, {"tariff": 'topic = "p"'}, "like spot prices"),
        (
            [Prices("grid", (PriceSlot(0, 1, 1e-4),))],
            NOON_S,
            {"tariff": 'topic = "p"\ncharges = 0.2'},
            "tiny",
        ),
    ],
)
def test_what_may_be_right_is_only_a_note(events, wall_s, keys, note):
    problems, notes = findings(events, wall_s, **keys)
    assert not problems and note in notes


@pytest.mark.parametrize(
    ("events", "wall_s"), [([sun(4), -3.1, -2.7], NOON_S), ([sun(4), 0.3, 2.4], NIGHT_S)]
)
def test_an_ordinary_home_has_no_findings(events, wall_s):
    assert findings(events, wall_s) == ("", "")


def test_check_live_names_a_wrong_unit_and_each_bad_forecast(broker, watch, tmp_path):
    publisher, path = watch(broker.port), tmp_path / "site.toml"
    rows = json.dumps([[time.time() + 3600 * hour, 0] for hour in range(3)])
    for topic, payload in {"t": "20", "power": "450", "east": rows, "west": "sunny"}.items():
        publisher.publish(topic, payload, retain=True)
    path.write_text(f"""
        mqtt = {{ host = "{broker.host}", port = {broker.port} }}
        rooms.den = {{ sensor = {{ topic = "t" }}, band = [20, 22] }}
        actuators.heater = {{ heats = ["den"], command = {{ topic = "h" }} }}
        grid.meter = {{ topic = "power", unit = "kW" }}
        grid.solar_forecast_topic = ["east", "west", "shed"]
    """)
    result = leapstat("check", "--config", path, "--live", "--seconds", 0.3)
    assert result.exit_code == 1
    for mark, finding in [
        ("ok", "east: 0.0 kWh"),
        ("!!", "west: heard, but no list of times and powers"),
        ("!!", "shed: not heard"),
        ("!!", 'reads 450 kW, so its unit looks wrong. If it sends watts, set unit = "W"'),
    ]:
        assert [line.split()[0] for line in result.stdout.splitlines() if finding in line] == [mark]


def test_init_offers_the_meter_in_a_comment_and_does_not_read_a_tank_in_fahrenheit(broker, watch, tmp_path):
    publisher, path = watch(broker.port), tmp_path / "site.toml"
    for topic, payload in {
        "shellies/shelly1-a/ext_temperature/0": "55",
        "stat/immersion/POWER": "OFF",
        "evcc/site/grid/power": "-310",
    }.items():
        publisher.publish(topic, payload, retain=True)
    where = ["--host", broker.host, "--port", broker.port, "--config", path, "--timezone", "UTC"]
    pairs = ["--sensor", "tank=shelly1-a", "--heater", "tank=immersion"]
    assert leapstat("init", *where, "--seconds", 0.7, "--yes", *pairs).exit_code == 0
    written, text = load_site(path), path.read_text()
    assert (written.grid, written.rooms["tank"].sensors[0].unit) == (None, "C")
    assert 'add kind = "tank"' in text and "# Guessed from evcc's topics" in text
    enabled = parse_site(text.replace("# [grid]\n# meter", "[grid]\nmeter"))
    assert enabled.grid.meter.topic == "evcc/site/grid/power"


EM = '{"total_act_power": 500}'
DSMR = {f"dsmr/reading/electricity_currently_{way}": "0.3" for way in ("delivered", "returned")}


@pytest.mark.parametrize(
    ("messages", "source"),
    [
        (DSMR, "from DSMR-reader's topics"),
        ({"shelly-mains/status/em:0": EM}, "from its name"),
        ({"shellypro3em-a1/status/em:0": EM}, None),
        ({"ingrid/status/em:0": EM}, None),
        (DSMR | {"evcc/site/grid/power": "5"}, None),
    ],
)
def test_a_main_meter_is_guessed_only_if_one_says_what_it_is(messages, source):
    traffic = Traffic()
    for topic, payload in messages.items():
        traffic.hear(Message(topic, payload))
    assert getattr(traffic._main_meter(), "source", None) == source


@pytest.mark.parametrize("grid", [{"stat_rate": "sensor.grid"}, {"power": [{"stat_rate": "sensor.grid"}]}])
def test_the_energy_dashboard_names_the_main_meter(grid):
    solar = {"type": "solar", "stat_rate": "sensor.roof"}
    assert main_meter_on_dashboard({"energy_sources": [solar]}) is None
    guess = main_meter_on_dashboard({"energy_sources": [solar, {"type": "grid"} | grid]})
    assert guess.meter == {"entity": "sensor.grid"}
