"""The release after a crash gets the daemon's secrets, though systemd gives it no credentials."""

import pytest

from controller.service.host import _credentials
from controller.service.host._credentials import keep_for_release
from controller.service.host.site_file import load_password, load_site, load_token
from tests.site.test_site import site_text


@pytest.fixture
def config(tmp_path):
    (tmp_path / "site.toml").write_text(site_text())
    return tmp_path / "site.toml"


@pytest.fixture(params=["this unit", "the first release's unit"])
def memory(request, tmp_path, monkeypatch):
    folder = tmp_path / "memory"
    folder.mkdir()
    monkeypatch.setenv("INVOCATION_ID", "1")
    monkeypatch.delenv("RUNTIME_DIRECTORY", raising=False)
    if request.param == "this unit":
        monkeypatch.setenv("RUNTIME_DIRECTORY", str(folder))
    else:
        monkeypatch.setattr(_credentials, "_SHARED_MEMORY", folder)
    return folder


@pytest.fixture
def start_and_crash(tmp_path, monkeypatch):
    """Afterwards the variable still names the folder, but its files are gone, as under systemd 252."""
    given = tmp_path / "given"
    given.mkdir()
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(given))

    def run(config, password="it's $ecret \\ "):
        (given / "mqtt-password").write_text(password + "\n")
        (given / "home-assistant-token").write_text("token\n")
        keep_for_release(config)
        for file in given.iterdir():
            file.unlink()

    return run


def test_both_secrets_outlive_the_daemon_even_with_a_broken_site_file(config, memory, start_and_crash):
    config.write_text("[[[")
    start_and_crash(config)
    assert (load_password(config), load_token(config)) == ("it's $ecret \\ ", "token")


def test_only_the_daemons_user_can_read_the_copies(config, memory, start_and_crash):
    start_and_crash(config)
    assert sorted(path.stat().st_mode & 0o777 for path in memory.rglob("*")) == [0o600, 0o600, 0o700]


def test_a_restart_replaces_the_copies_of_its_own_site_alone(config, memory, start_and_crash):
    other = config.with_name("other.toml")
    start_and_crash(config, "old")
    start_and_crash(other, "other")
    start_and_crash(config, "new")
    assert (load_password(config), load_password(other)) == ("new", "other")
    assert len(list(memory.iterdir())) == 2


def test_a_folder_that_others_can_write_is_not_believed(config, memory, start_and_crash):
    start_and_crash(config)
    next(memory.iterdir()).chmod(0o777)
    assert load_password(config) is None


def test_a_copy_that_cannot_be_made_is_reported_and_stops_nothing(config, memory, start_and_crash, caplog):
    memory.rmdir()
    start_and_crash(config)
    assert "may not be released after a crash" in caplog.text
    assert "$ecret" not in caplog.text


def test_nothing_is_copied_outside_systemd(config, memory, start_and_crash, monkeypatch):
    monkeypatch.delenv("INVOCATION_ID")
    monkeypatch.delenv("RUNTIME_DIRECTORY", raising=False)
    start_and_crash(config)
    assert not list(memory.iterdir())


def test_a_command_run_by_hand_reads_the_file_beside_a_site_that_states_no_password(config):
    config.with_name("mqtt-password").write_text("beside\n")
    assert load_site(config).mqtt.password.get_secret_value() == "beside"
    config.write_text(site_text(top='[mqtt]\npassword = "its own"'))
    assert load_site(config).mqtt.password.get_secret_value() == "its own"


def test_blank_lines_after_a_secret_are_dropped_and_only_a_password_keeps_its_spaces(config):
    for name in ("mqtt-password", "home-assistant-token"):
        config.with_name(name).write_bytes(b" secret \r\n  \r\n")
    assert (load_password(config), load_token(config)) == (" secret ", "secret")
