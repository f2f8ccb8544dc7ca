from contextlib import closing

import numpy as np
import pytest

from controller.errors import InputError
from simulators.building import Building
from simulators.plants import ConstantRatePlant, EnergyPlusPlant, Sensors, ThermalPlant, energyplus
from tests.simulators.sites import DAY_S, HOUR_S, actuator, boiler_site, room, site_of

DEN = site_of(room(), actuator())


def run(plant, *stretches):
    """Each stretch is seconds and what works in them. Returns the first room's temperature after each."""
    temps_c = []
    for seconds, *working in stretches:
        plant.advance(plant.wall_s + seconds, set(working))
        temps_c.append(plant.temps_c[0])
    return temps_c


def test_the_constant_plant_honours_a_switch_to_the_second():
    *_, temp_c = run(ConstantRatePlant(DEN, start_c=21), (7,), (101, "heater"), (HOUR_S - 108,))
    assert temp_c == pytest.approx(21 - 1 + 3 * 101 / HOUR_S, abs=1e-12)


@pytest.mark.parametrize("plant", [ConstantRatePlant, ThermalPlant])
def test_a_valve_heats_only_while_its_boiler_is_on(plant):
    def den_after(*on):
        building = Building(plant(boiler_site()))
        for name in on:
            building.switch(name, True)
        building.advance(building.wall_s + HOUR_S)
        return building.temp_c("den")

    assert den_after("den_valve") == den_after("boiler") == den_after()
    assert den_after("den_valve", "boiler") > den_after() + 1


def test_an_emitter_starts_slowly_and_goes_on_heating_after_it_stops():
    heated = run(ThermalPlant(DEN), (60, "heater"), (1740, "heater"), (120,))
    idle = run(ThermalPlant(DEN), (60,), (1740,), (120,))
    first, at_stop, after = np.subtract(heated, idle)
    assert 0 < first < 0.25 * 3 / 60
    assert after > at_stop


def test_the_fabric_stores_heat():
    """A room warmed in a hurry cools much faster than one that has been warm all along."""
    hurried = ThermalPlant(DEN, start_c=14, outdoor_c=5)
    *_, warm_c, later_c = run(hurried, (3 * HOUR_S, "heater"), (HOUR_S,), (HOUR_S,))
    _, soaked_c = run(
        ThermalPlant(DEN, start_c=warm_c, outdoor_c=5, start_s=hurried.wall_s - HOUR_S), (0,), (HOUR_S,)
    )
    assert warm_c - later_c > 1.1 * (warm_c - soaked_c) > 0


def test_a_room_loses_more_on_a_colder_night():
    (mild_c,), (cold_c,) = (run(ThermalPlant(DEN, outdoor_c=c), (3 * HOUR_S,)) for c in (10, -10))
    assert cold_c < mild_c - 1


def test_heat_leaks_to_the_next_room():
    alone, beside = (run(ThermalPlant(boiler_site()), (4 * HOUR_S, *on))[0] for on in ([], ["hall_valve"]))
    assert beside > alone + 0.1


def test_the_sun_warms_a_room_at_noon_and_not_at_night():
    def rise_k(hour):
        start_s = ThermalPlant(DEN).wall_s + hour * HOUR_S
        plant = ThermalPlant(DEN, season="summer", start_s=start_s, start_c=20, outdoor_c=20)
        return run(plant, (2 * HOUR_S,))[0] - 20

    assert rise_k(12) > 0.3 + rise_k(1)


def test_the_seed_alone_decides_the_building_and_its_weather():
    whole = run(ThermalPlant(DEN, 5), (DAY_S / 4, "heater"))[-1]
    in_pieces = run(ThermalPlant(DEN, 5), *[(27, "heater")] * 800)[-1]
    assert in_pieces == pytest.approx(whole, abs=0.02)
    assert abs(run(ThermalPlant(DEN, 6), (DAY_S / 4, "heater"))[-1] - whole) > 0.2


def test_the_season_follows_the_equipment():
    cooled = site_of(room(), actuator(more='cools = ["den"]'))
    assert ThermalPlant(DEN).outdoor_c < 8 and ThermalPlant(cooled).outdoor_c > 16


def test_sensors_keep_to_their_interval_and_step():
    building = Building(ConstantRatePlant(DEN, start_c=21.1, sensors=Sensors(1800, step_k=0.5, noise_k=0)))
    readings = []
    for _ in range(5):
        readings.append(building.due_readings_c().get("den"))
        building.advance(building.wall_s + 900)
    assert readings == [21.0, None, 20.5, None, 20.0]


def test_sensor_noise_has_the_stated_size():
    still = site_of(room(more="drift = 0"), actuator())
    building = Building(ConstantRatePlant(still, start_c=21, sensors=Sensors(step_k=0, noise_k=0.1)))
    readings = []
    for _ in range(400):
        readings.append(building.due_readings_c()["den"])
        building.advance(building.next_reading_s)
    assert np.mean(readings) == pytest.approx(21, abs=0.02)
    assert np.std(readings) == pytest.approx(0.1, rel=0.15)


@pytest.mark.skipif(not energyplus.is_installed(), reason="needs the energyplus extra")
def test_energyplus_starts_lived_in_obeys_and_passes_on_a_callback_error():
    site = site_of(room(), actuator(), actuator("cooler", 'cools = ["den"]'))
    with closing(EnergyPlusPlant(site, season="winter")) as plant:
        first_c = plant.temps_c[0]
        heated_c, cooled_c = run(plant, (1200, "heater"), (1800, "cooler"))
        assert 19 < first_c < 22 and plant.outdoor_c < 5
        assert heated_c > first_c + 1.5 and cooled_c < first_c - 1.5
        with pytest.raises(ValueError, match="shorter"):
            plant._session.step([0.0])


def test_without_energyplus_the_message_names_the_extra(monkeypatch):
    monkeypatch.setattr(energyplus, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"leapstat\[energyplus\]"):
        EnergyPlusPlant(DEN)
