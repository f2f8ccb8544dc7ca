"""A home with panels, a main fuse and a hot-water tank, as the page sees it."""

import re

from prometheus_client.parser import text_string_to_metric_families

from controller.control.status import Answer, GridStatus, HygieneStatus
from controller.service.web._routes import make_app
from controller.service.web.board import Board
from controller.site import Web, parse_site
from tests.service.web.building import Scripted, at

HOME = """
timezone = "Europe/Berlin"
tariffs = { grid.price = 0.3, gas.price = 0.1 }
grid = { meter = { topic = "house", unit = "W" }, export_price = 0.08, max_import_kw = 9 }
rooms.den = { sensor.topic = "t/den", band = [20, 22] }
rooms.hall = { sensor.topic = "t/hall", band = [20, 22] }
rooms.water = { kind = "tank", sensor.topic = "t/water", band = [40, 56] }
actuators.den = { heats = ["den"], command.topic = "set/den" }
actuators.hall = { heats = ["hall"], command.topic = "set/hall", tariff = "gas" }
actuators.water = { heats = ["water"], command.topic = "set/water" }
"""
SUNNY = GridStatus(-0.9, 3.4, 2.5, 9.0)
CYCLE = HygieneStatus("waiting", 60.0, at(-30).wall_s, at(14).wall_s)


class Home:
    """It has been watched from 11:00 until noon."""

    def __init__(self, grid=SUNNY, surplus_kwh=1.5, expected_kw=4.0, days=None, **tank):
        site = parse_site(HOME)
        self.board, self.supervisor, self.asked = Board(site), Scripted(site), []
        self.supervisor.change(surplus_kwh=surplus_kwh)
        water = {"kind": "tank", "temp_c": 61.0, "band_c": (40, 56), "hygiene": CYCLE}
        self.supervisor.of_room, self.supervisor.of_site = {"water": water | tank}, {"grid": grid}
        expected = ((at(11).wall_s, expected_kw), (at(13).wall_s, expected_kw), (at(17).wall_s, 0.0))
        for minute in range(11 * 60, 12 * 60 + 1):
            self.board.update(self.supervisor, at(minute / 60), surplus_outlook=lambda _: expected)
        self.client = make_app(Web(controls=True), self.board, self._ask, days).test_client()

    def _ask(self, room, request, source):
        self.asked.append((room, request))
        return Answer(True, "Done.")

    def text(self, path="/"):
        return " ".join(re.sub(r"<[^>]+>", " ", self.client.get(path).text).split())

    def chart(self, index):
        chart = self.client.get(f"/charts/{index}.json").json
        return {row[1]: dict(zip(chart["labels"], row[2:], strict=True)) for row in chart["rows"]}, chart[
            "svg"
        ]

    def metrics(self):
        families = text_string_to_metric_families(self.client.get("/metrics").text)
        return {(it.name, *it.labels.values()): it.value for family in families for it in family.samples}
