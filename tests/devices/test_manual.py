"""The tables on the pages about devices."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

import pytest

from controller.control.status import SiteStatus
from controller.devices import topics
from controller.devices._overrides import read_request
from controller.devices._profiles import families
from controller.site._presets import preset_kinds
from tests.devices.sites import site
from tests.devices.test_topics import PLAN, ROOM

PAGES = {
    name: (Path(__file__).parents[2] / "docs" / f"{name}.md").read_text(encoding="utf-8")
    for name in ("devices", "heat-pumps", "topics")
}


def test_the_table_of_profiles_lists_each_ones_kinds():
    for name, family in families().items():
        rows = re.findall(rf"^\| `{name}` \| (.*?) \|", PAGES["heat-pumps"], re.MULTILINE)
        assert re.findall(r"[\w-]+", " ".join(rows)) == [*family.meters, *preset_kinds(name)]
        if not family.actuators:
            continue
        (row,) = re.findall(rf"^\| `{name}` \|.*", PAGES["devices"], re.MULTILINE)
        sensors, actuators, window = row.split(" | ")[2:5]
        assert re.findall(r"\w+", sensors) == list(family.sensors)
        assert re.findall(r"\w+", actuators) == list(family.actuators)
        assert (window == "yes") == bool(family.window)


def test_every_published_key_is_explained():
    room = json.loads(topics.room_message(site(), "den", ROOM).payload)
    plans = json.loads(topics.plan_message(site(), SiteStatus({}, frozenset(), {"den": PLAN}, ())).payload)
    assert [key for key in (*room, *plans, *plans["plans"]["den"]) if f"`{key}`" not in PAGES["topics"]] == []
    assert json.loads(re.search(r"```json\n(.*?)```", PAGES["topics"], re.DOTALL)[1]).keys() == room.keys()


def documented_requests(heading):
    section = PAGES["topics"].split(f"### {heading}\n")[1].split("\n#")[0]
    first_cells = re.findall(r"^\| (`\{.*?) \|", section, re.MULTILINE)
    return [
        (heading.replace("NAME", "den"), p) for cell in first_cells for p in re.findall(r"`(\{.*?\})`", cell)
    ]


@pytest.mark.parametrize(
    ("topic", "request_"), [*documented_requests("rooms/NAME/set"), *documented_requests("set")]
)
def test_each_request_is_understood(topic, request_):
    room = "den" if "den" in topic else None
    assert read_request(site(), room, json.loads(request_), datetime(2027, 1, 20, tzinfo=UTC).timestamp())
