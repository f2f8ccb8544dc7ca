import pytest

from tests.support.sites import DEN, write_site


@pytest.fixture
def run_daemon(leapstat, tmp_path):
    """Writes `tmp_path/site.toml` and runs the daemon on it, with its state in `tmp_path/state`."""

    def start(port, site=DEN, *options, mqtt="", env=None):
        config = write_site(tmp_path, site, port, mqtt)
        return leapstat("run", "--config", config, "--state-dir", tmp_path / "state", *options, env=env)

    return start
