import csv
import time

import pytest
from click.testing import CliRunner

from controller.service.host.clock import FastClock
from simulators.process import main
from tests.simulators.sites import actuator, room, text_of


def test_the_daemon_warms_a_plant_in_another_process_and_holds_it(broker, leapstat, watch, tmp_path):
    config, record = tmp_path / "site.toml", tmp_path / "plant.csv"
    mqtt = f'[mqtt]\nhost = "{broker.host}"\nport = {broker.port}'
    den = room(band=(19, 19.8), more="drift = -0.4")
    config.write_text(text_of(mqtt, "[control]\nlearn = false", den, actuator(more="heats = { den = 1 }")))
    clock = FastClock(time.time(), speed=1200)
    watcher = watch(broker.port)
    daemon = leapstat("run", "--config", config, "--state-dir", tmp_path / "state", "--clock", clock)
    watcher.expect("leapstat/status", "online")

    arguments = ("--port", broker.port, "--clock", clock, "--hours", 4, "--start", 18.5, "--csv", record)
    plant = leapstat("--config", config, "--plant", "constant", *arguments, module="simulators.process")
    assert plant.wait(120) == 0, plant.log.read_text()
    daemon.terminate()
    assert daemon.wait(60) == 0

    with record.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    temps_c = [float(row["temperature_c:den"]) for row in rows]
    assert temps_c[0] == 18.5
    # Left alone it would end at 16.9 °C, and with the heater stuck on at 20.9 °C. The slack is for a busy
    # machine: each real second is 20 minutes here.
    assert all(18.5 < temp_c < 20.4 for temp_c in temps_c[len(temps_c) // 2 :])


@pytest.mark.parametrize(
    ("name", "cause"), [("nowhere/plant.csv", "cannot write"), ("site.toml", "site file")]
)
def test_a_bad_place_for_the_record_is_refused_before_the_run(broker, tmp_path, name, cause):
    config, text = tmp_path / "site.toml", text_of(room(), actuator())
    config.write_text(text)
    arguments = ("--config", config, "--port", broker.port, "--hours", 0, "--csv", tmp_path / name)
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert config.read_text() == text
    assert result.exit_code == 2 and cause in result.stderr
