"""These tests need a real Home Assistant, and are run by `make test-home-assistant`."""

from contextlib import ExitStack

import pytest

from tests.support.home_assistant import PYTHON, HomeAssistant

collect_ignore_glob = [] if PYTHON else ["test_*.py"]


@pytest.fixture(scope="module")
def start_home_assistant(tmp_path_factory):
    """Starts one with the given settings, for the rest of the module. That takes several seconds."""
    with ExitStack() as stack:

        def start(**settings):
            server = HomeAssistant(tmp_path_factory.mktemp("home-assistant"), **settings)
            stack.callback(server.kill)
            server.start()
            return server

        yield start


@pytest.fixture(scope="module")
def home_assistant(start_home_assistant):
    return start_home_assistant()
