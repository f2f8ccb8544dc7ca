"""A real Home Assistant core on a free loopback port, which a test can stop, freeze and start again.

It is driven through its REST API, with none of Leapstat's code. Its entities are those of `CONFIG`, the
climates, water heaters, valves and weather of its `demo` integration, and any that a test sets.
"""

import http.client
import json
import os
import signal
import subprocess
from pathlib import Path

from tests.support.mosquitto import free_port
from tests.support.waiting import wait_for

PYTHON = os.environ.get("HOME_ASSISTANT_PYTHON")
"""Set by `make test-home-assistant`."""
_SERVE = Path(__file__).parents[1] / "real_home_assistant" / "serve.py"

CONFIG = {
    "input_boolean": dict.fromkeys(("plug", "spare", "valve")),
    "input_number": {
        "opening": {"min": 0, "max": 100, "step": 5, "unit_of_measurement": "%"},
        "target": {"min": 50, "max": 86, "step": 2, "unit_of_measurement": "°F"},
    },
    "input_select": {"pilot_wire": {"options": ["Frost", "Eco", "Comfort"]}},
    "climate": [
        {
            "platform": "generic_thermostat",
            "name": "trv",
            "heater": "input_boolean.valve",
            "target_sensor": "sensor.trv",
            "target_temp": 10,
            "target_temp_step": 0.5,
            "max_temp": 23,
        }
    ],
}


class HomeAssistant:
    def __init__(self, folder, unit_system="metric", broker_port=None, nord_pool_api=None, more_demos=()):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = folder / "log"
        self._folder = folder
        (folder / "configuration.yaml").write_text("{}")  # The MQTT integration insists on reading it.
        core = {
            "unit_system": unit_system,
            "time_zone": "Europe/Stockholm",
            "currency": "SEK",
            "country": "SE",
        }
        settings = {"port": self.port, "broker_port": broker_port, "nord_pool_api": nord_pool_api}
        settings["more_demos"] = more_demos
        (folder / "settings.json").write_text(
            json.dumps(settings | {"config": CONFIG | {"homeassistant": core}})
        )

    def start(self):
        (ready := self._folder / "ready").unlink(missing_ok=True)
        with self.log.open("a") as log:
            self._process = subprocess.Popen([PYTHON, _SERVE, self._folder], stdout=log, stderr=log)
        wait_for(lambda: ready.exists() or self._process.poll() is not None, "Home Assistant to start")
        assert ready.exists(), self.log.read_text()
        tokens = json.loads((self._folder / "tokens.json").read_text())
        self.admin_token, self.token = tokens["admin"], tokens["user"]

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)
        os.waitpid(self._process.pid, os.WUNTRACED)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def request(self, method, path, body=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            headers = {"Authorization": f"Bearer {self.admin_token}"}
            connection.request(method, f"/api/{path}", None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            text = response.read().decode()
        finally:
            connection.close()
        if response.status == 404:
            return None
        assert response.status < 300, f"HTTP {response.status}: {text}"
        return json.loads(text)

    def set(self, entity, state, **attributes):
        self.request("POST", f"states/{entity}", {"state": state, "attributes": attributes})

    def call(self, action, entity, **data):
        self.request("POST", f"services/{action.replace('.', '/')}", {"entity_id": entity, **data})

    def get(self, entity):
        """Its attributes, with its state under `state`. Empty if there is no such entity."""
        found = self.request("GET", f"states/{entity}")
        return found["attributes"] | {"state": found["state"]} if found else {}

    def expect(self, entity, **wanted):
        try:
            wait_for(lambda: all(self.get(entity).get(key) == value for key, value in wanted.items()), entity)
        except AssertionError:
            raise AssertionError(f"{entity} never had {wanted}; it has {self.get(entity)}") from None
