"""Which saved state a command uses when it is run by hand on the service's site file."""

import pytest
from click.testing import CliRunner

from controller.cli import _device_findings, _options
from controller.cli.main import cli
from controller.errors import InputError
from controller.service import daemon, rescue
from controller.service.host import logs
from tests.support.sites import DEN


@pytest.fixture
def state_dir_of(tmp_path, monkeypatch):
    """Runs a command until it has chosen its state directory, and gives the message that names that."""
    config = tmp_path / "site.toml"
    config.write_text(DEN)
    (tmp_path / "service").mkdir()
    monkeypatch.setattr(_options, "_SERVICE_CONFIG", config)
    monkeypatch.setattr(_options, "_SERVICE_STATE", tmp_path / "service")
    monkeypatch.setattr(logs, "configure_logs", lambda: None)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))
    for variable in ("STATE_DIRECTORY", "RUNTIME_DIRECTORY", "INVOCATION_ID"):
        monkeypatch.delenv(variable, raising=False)

    def stop(_site, state_dir, *_, **__):
        raise InputError(state_dir.relative_to(tmp_path).parts[0])

    monkeypatch.setattr(_device_findings, "saved_announcements", stop)
    monkeypatch.setattr(daemon, "Daemon", stop)
    monkeypatch.setattr(rescue, "release_site", stop)
    return lambda command: CliRunner().invoke(cli, [*command.split(), "--config", str(config)]).stderr


@pytest.mark.parametrize(
    ("command", "place"),
    [("check", "service"), ("run --dry-run", "service"), ("run", "home"), ("release", "home")],
)
def test_the_services_state_is_read_but_never_written(state_dir_of, command, place):
    assert state_dir_of(command) == f"leapstat: {place}\n"


def test_without_the_service_a_command_reads_what_run_wrote(state_dir_of, tmp_path):
    (tmp_path / "service").rmdir()
    assert state_dir_of("check") == "leapstat: home\n"
