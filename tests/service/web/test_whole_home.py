"""The page and the metrics of a home with panels, a main fuse and a hot-water tank."""

import re

import pytest

from controller.control._ledger.figures import Day, Figures
from controller.control.status import GridStatus, HouseholdStatus, HygieneStatus
from controller.service.state._days import Days
from controller.service.web._routes import make_app
from controller.service.web.board import Board
from controller.site import Web
from tests.service.web.building import at, board_at_noon, site_of
from tests.service.web.home import CYCLE, Home


def test_the_page_shows_the_export_the_limit_and_the_surplus_used():
    text = Home().text()
    assert "Exporting 0.9 kW Import limit 9.0 kW Surplus in use 2.5 of 3.4 kW Surplus so far 4.5 kWh" in text
    assert "Held back" not in text


def test_a_home_without_panels_sees_its_limit_and_what_is_shed_but_no_surplus():
    home = Home(GridStatus(9.6, 0, 0, 9.0, ("den", "water")), surplus_kwh=0.0, expected_kw=0.0)
    assert (
        "Importing 9.6 kW Import limit 9.0 kW Held back to stay under the limit: den, water." in home.text()
    )
    assert "surplus" not in (home.text() + home.chart(0)[1]).lower()


def test_a_silent_meter_is_not_shown_as_zero():
    home = Home(GridStatus(None, max_import_kw=9.0))
    assert "Main meter no reading" in home.text()
    assert ("leapstat_grid_power_kw",) not in home.metrics()
    assert home.chart(0)[0]["Thu 11:30"]["surplus"] is None


def test_the_chart_has_the_past_and_the_expected_surplus_where_the_room_can_use_it():
    home = Home()
    values, svg = home.chart(0)
    assert (values["Thu 11:30"]["surplus"], values["Thu 15:00, planned"]["surplus"]) == ("3.4 kW", "2.0 kW")
    assert 'class="surplus"' in svg and 'class="surplus planned"' in svg
    assert "surplus" not in home.chart(1)[1]  # The hall burns gas.


def test_the_past_surplus_survives_a_restart():
    home = Home()
    again = Board(home.supervisor.site, home.board.snapshot())
    again.update(home.supervisor, at(12.1))
    assert again.view.recent.surplus_kw["surplus"][0] == (at(11).wall_s, 3.4)


def test_a_tank_that_is_hotter_than_its_band_is_no_trouble_but_a_cold_one_is():
    assert 'class="trouble"' not in Home().client.get("/").text
    assert "water 30° cold" in Home(temp_c=30.0).text()


def test_a_boost_does_not_make_warm_water_look_cold():
    assert 'class="trouble"' not in Home(temp_c=48.0, band_c=(55, 57), preset="boost").client.get("/").text


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("waiting", "60 °C is due at 14:00"),
        ("running", "heating to 60 °C now"),
        ("failed", "did not reach 60 °C"),
    ],
)
def test_a_tank_shows_its_hygiene_cycle(state, words):
    text = Home(hygiene=HygieneStatus(state, 60.0, CYCLE.last_s, CYCLE.due_s)).text()
    assert "hot water, 40" in text and words in text and "last completed" in text


@pytest.mark.parametrize(
    ("preset", "button", "sent"), [("none", "Boost", "boost"), ("boost", "End boost", "none")]
)
def test_a_tank_has_a_boost_in_place_of_warmer_and_cooler(preset, button, sent):
    home = Home(preset=preset)
    card = home.client.get("/").text.split('id="room-2"')[1]
    assert "Warmer" not in card
    name, value = re.search(rf'name="(\w+)" value="(\w+)"[^>]*>{button}<', card).groups()
    token = re.search(r'name="csrf_token" value="([^"]+)"', card)[1]
    home.client.post("/set", data={"room": "water", name: value, "csrf_token": token})
    assert home.asked == [("water", {"preset": sent})]


@pytest.mark.parametrize(
    ("mode", "words", "button"),
    [("auto", "Everything is off except water.", "Boost"), ("off", "Everything is off. ", "Switch on")],
)
def test_a_tank_can_be_used_while_the_rest_of_the_site_is_off(mode, words, button):
    home = Home(mode=mode)
    home.supervisor.change(mode="off")
    home.supervisor.of_site["household"] = HouseholdStatus(mode="off")
    home.board.update(home.supervisor, at(12.1))
    assert words in home.text()
    assert f">{button}<" in home.client.get("/").text.split('id="room-2"')[1]


def test_the_metrics_keep_a_tanks_temperature_apart_from_the_rooms():
    metrics = Home(GridStatus(-0.9, 3.4, 2.5, 9.0, ("den",))).metrics()
    assert metrics["leapstat_tank_temperature_celsius", "water"] == 61
    assert ("leapstat_room_temperature_celsius", "water") not in metrics
    assert metrics["leapstat_room_surplus_kwh_total", "water"] == 1.5
    assert metrics["leapstat_tank_hygiene_timestamp_seconds", "water"] == CYCLE.last_s
    assert (metrics["leapstat_grid_power_kw",], metrics["leapstat_grid_surplus_used_kw",]) == (-0.9, 2.5)
    assert (metrics["leapstat_actuator_shed", "den"], metrics["leapstat_actuator_shed", "water"]) == (1, 0)


def test_the_pages_report_has_the_surplus():
    days = Days(None)
    days.add({Day("2027-01-13", ""): {"den": Figures(1.0, 8.0, surplus_kwh=6.0)}})
    text = Home(days=days).text("/report")
    assert "Surplus kWh" in text and "8.0 6.0" in text and "75% of the energy" in text


@pytest.mark.parametrize("path", ["/", "/details", "/report", "/report.csv", "/metrics", "/charts/0.json"])
def test_a_site_without_these_things_hears_nothing_of_them(path):
    client = make_app(Web(), board_at_noon(site_of("den"))[0], None, Days(None)).test_client()
    response = client.get(path)
    assert response.status_code == 200
    assert not re.search("surplus|tank|hygiene|main meter|leapstat_grid|_shed", response.text, re.IGNORECASE)
