"""Choices among Home Assistant's entities that the real one in the tests has no integrations for."""

import pytest

from controller.devices.recognition._entities import Inventory, found_in_home_assistant
from controller.devices.recognition._pairing import Pairing

ROWS = [{"start": 1.8e9 + 3600 * hour, "value": 0.3} for hour in range(3)]
PRICE_NOW = {"unit_of_measurement": "EUR/kWh"}
PRICE_LIST = PRICE_NOW | {"data": ROWS}
CELSIUS = {"unit_of_measurement": "°C"}
CLIMATE = {"hvac_modes": ["off", "heat"], "supported_features": 1, "current_temperature": 21}


def _guesses(attributes, entries=None, paid=None, **area):
    """Every entity reads 20, and is in the den."""
    energy = {"energy_sources": [{"type": "grid", "flow_from": [{"entity_energy_price": paid}]}]}
    inventory = Inventory(
        config={},
        states=[{"entity_id": id_, "state": "20", "attributes": each} for id_, each in attributes.items()],
        areas=[{"area_id": "den", "name": "Den"} | area],
        devices=[{"id": "own", "manufacturer": "Leapstat"}],
        entities=[{"entity_id": id_, "area_id": "den"} | (entries or {}).get(id_, {}) for id_ in attributes],
        energy=energy,
    )
    uses = Pairing(found_in_home_assistant(inventory)).guesses()
    return sorted((use.job, use.device.table["entity"]) for use in uses)


@pytest.mark.parametrize(
    ("attributes", "paid", "chosen"),
    [
        ({"sensor.a": PRICE_LIST, "sensor.gas_price": PRICE_LIST, "sensor.b": PRICE_NOW}, None, "sensor.a"),
        ({"sensor.a": PRICE_LIST, "sensor.b": PRICE_LIST}, None, None),
        ({"sensor.a": PRICE_LIST, "sensor.b": PRICE_LIST}, "sensor.b", "sensor.b"),
        ({"sensor.a": PRICE_NOW}, None, None),
        ({"sensor.a": PRICE_NOW}, "sensor.a", "sensor.a"),
        (
            {"event.o_current_day_rates": {"rates": ROWS}, "event.o_next_day_rates": {"rates": []}},
            None,
            ["event.o_current_day_rates", "event.o_next_day_rates"],
        ),
    ],
)
def test_a_price_entity_is_guessed_only_if_one_stands_out(attributes, paid, chosen):
    assert _guesses(attributes, paid=paid) == ([("prices", chosen)] if chosen else [])


def test_the_built_in_nord_pool_sensor_is_known_without_a_list():
    entries = {"sensor.a": {"platform": "nordpool", "translation_key": "current_price"}}
    assert _guesses({"sensor.a": PRICE_NOW, "sensor.b": PRICE_NOW}, entries) == [("prices", "sensor.a")]


def test_of_several_forecasts_the_one_for_home_is_guessed():
    forecasts = {f"weather.{name}": {"supported_features": 3} for name in ("forecast_home", "cabin")}
    assert _guesses(forecasts) == [("weather", "weather.forecast_home")]


def test_the_areas_own_choice_of_sensor_wins():
    sensors = {"sensor.den_temperature": CELSIUS, "sensor.tv_shelf": CELSIUS}
    assert _guesses(sensors) == [("sensor", "sensor.den_temperature")]
    assert _guesses(sensors, temperature_entity_id="sensor.tv_shelf") == [("sensor", "sensor.tv_shelf")]


def test_neither_what_a_thermostat_helper_drives_nor_leapstats_own_room_is_commanded():
    attributes = {"climate.helper": CLIMATE, "switch.den_heater": {}, "climate.den": CLIMATE}
    entries = {"climate.helper": {"platform": "generic_thermostat"}, "climate.den": {"device_id": "own"}}
    assert _guesses(attributes, entries) == [("heater", "climate.helper"), ("sensor", "climate.helper")]


def test_an_air_conditioner_heats_only_where_nothing_else_does():
    unit = {"climate.den_ac": CLIMATE | {"hvac_modes": ["off", "heat", "cool"]}}
    assert ("heater", "climate.den_ac") in _guesses(unit)
    assert _guesses(unit | {"switch.den_heater": {}})[:2] == [
        ("cooler", "climate.den_ac"),
        ("heater", "switch.den_heater"),
    ]


def test_a_thermostat_whose_own_sensor_is_hot_is_not_the_rooms_heater():
    def jobs(own_c):
        attributes = {
            "sensor.den_temperature": CELSIUS,
            "climate.unit": CLIMATE | {"current_temperature": own_c},
        }
        return [job for job, _ in _guesses(attributes)]

    assert (jobs(21), jobs(50)) == (["heater", "sensor"], ["sensor"])
