"""The main meter and solar forecasts as Home Assistant's entities. Its replies are written out here."""

from types import SimpleNamespace

import pytest

from controller.devices._entity_mirror import Mirror
from controller.devices.decode import Decoder
from controller.devices.wiring import wire
from controller.service.home_assistant._feeds import Feeds
from controller.site._entities import is_entity_topic
from tests.devices.sites import at, site
from tests.devices.test_solar_feeds import SOLCAST_ROWS, utc

HOME = site(
    rest="""
    [home_assistant]
    url = "http://127.0.0.1:1"
    [grid]
    meter = { entity = "sensor.grid" }
    solar_forecast_entity = "sensor.sun"
    """
)


def mirror():
    return Mirror(filter(is_entity_topic, wire(HOME).subscriptions))


def forecast(attributes, on_dashboard):
    """The powers that are read in kW, and the faults."""
    entities, told = mirror(), []
    entities.update({"a": {"sensor.sun": {"s": "2.0", "a": {"unit_of_measurement": "kWh"} | attributes}}})
    client = SimpleNamespace(render=lambda *_, **__: ["roof"], send=lambda _: 1)
    feeds = Feeds(
        client, entities, told.append, lambda _, heard: heard({"success": True, "result": on_dashboard})
    )
    feeds.work()
    events = [event for message in told for event in Decoder(HOME).decode(message, at(0))]
    return [kw for event in events for _, kw in event.points], [fault.message for fault in feeds.faults()]


def test_rows_in_an_entitys_attributes_are_read():
    assert forecast({"detailedForecast": SOLCAST_ROWS}, {}) == ([1, 1, 3, 3], [])


def test_an_entity_with_no_rows_gets_its_own_integrations_forecast_from_the_dashboard():
    rows = {"wh_hours": {utc("12:00"): 500, utc("13:00"): 1500}}
    other = {"wh_hours": {utc("12:00"): 9000}}
    assert forecast({}, {"roof": rows, "shed": other}) == ([0.5, 0.5, 1.5, 1.5], [])


def test_a_forecast_that_is_not_on_the_dashboard_is_a_fault():
    powers, (fault,) = forecast({}, {})
    assert not powers and "Energy dashboard" in fault


def test_the_meter_is_read_in_the_unit_that_its_entity_states():
    entities = mirror()
    entities.update({"a": {"sensor.grid": {"s": "0", "a": {"unit_of_measurement": "kW"}}}})
    messages = entities.update({"c": {"sensor.grid": {"+": {"s": "-1.25", "lu": 1.0}}}})
    (reading,) = [event for message in messages for event in Decoder(HOME).decode(message, at(0))]
    assert reading.power_kw == pytest.approx(-1.25)
