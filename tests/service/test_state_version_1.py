"""A file saved in format 1 must open whole in every later version."""

import json
import shutil
from pathlib import Path

import pytest

from controller.control.events import Instant
from controller.service.engine import Engine
from controller.service.rescue import rescue_documents
from controller.service.state.store import FILE_NAME, Store
from controller.service.web.board import Board
from controller.site import parse_site

FOLDER = Path(__file__).parents[1] / "data" / "state-v1"
SITE = parse_site((FOLDER / "site.toml").read_text("utf-8"))


@pytest.fixture
def saved(tmp_path):
    shutil.copy(FOLDER / FILE_NAME, tmp_path)
    with Store(tmp_path) as store:
        documents = store.load()
        assert store.faults == ()
    return documents


def restart(saved):
    """At the very time of saving, but on a new monotonic clock."""
    now = Instant(saved["handover"]["wall_s"], 5.0)
    return Engine(SITE, now, saved).supervisor, now


def leaves(document, path=()):
    if not isinstance(document, dict | list):
        return {path: round(document, 6) if isinstance(document, float) else document}
    parts = document.items() if isinstance(document, dict) else enumerate(document)
    return {key: leaf for name, part in parts for key, leaf in leaves(part, (*path, name)).items()}


def test_the_overrides_and_accounts_are_in_force(saved):
    supervisor, now = restart(saved)
    status = supervisor.status(now)
    den = status.rooms["den"]
    assert "models_lost" not in {fault.code for fault in status.faults}
    assert status.rooms["attic"].mode == "off"
    assert (den.band_c, den.override_until_s) == ((21, 23), now.wall_s + 2 * 3600 - 60)
    assert den.starts == saved["account/den"]["starts"] > 0


def test_every_value_is_still_there_when_it_is_saved_again(saved):
    supervisor, now = restart(saved)
    again = supervisor.snapshot(now) | rescue_documents(SITE)
    again["history"] = Board(SITE, saved["history"]).snapshot()
    del saved["handover"]  # Void after a restart, on purpose.
    kinds = {key.partition("/")[0] for key in saved}
    assert kinds == {"mode", "actuator", "room", "account", "weather", "prices", "history", "release"}
    before, after = leaves(saved), leaves(json.loads(json.dumps(again)))
    assert {path: after.get(path, "lost") for path in before} == before
