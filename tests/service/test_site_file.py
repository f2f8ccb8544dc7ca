import pytest

from controller.errors import InputError
from controller.service.host.site_file import load_password, load_site
from tests.site.test_site import site_text

TEXT = site_text(top='[mqtt]\nhost = "broker"\npassword = "from-file"').replace("rooms.den", 'rooms."Küche"')
TEXT = TEXT.replace('"den"', '"Küche"')


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(TEXT, encoding="utf-8")
    return path


def password(file):
    return load_site(file).mqtt.password.get_secret_value()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_unicode_in_any_form_gives_the_same_site(file, encoding, newline):
    expected = load_site(file)
    file.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert load_site(file) == expected


def test_a_code_page_is_refused_with_its_line(file):
    file.write_bytes(TEXT.encode("cp1252"))
    with pytest.raises(InputError, match=r"site\.toml: line 4 .*Windows-1252\. Save it as UTF-8"):
        load_site(file)


@pytest.mark.parametrize("name", ["absent.toml", "."])
def test_a_missing_file_is_not_taken_for_an_empty_one(tmp_path, name):
    with pytest.raises(InputError, match="cannot be read"):
        load_site(tmp_path / name)


def test_a_variable_overrides_one_value_and_keeps_the_rest(file, monkeypatch):
    monkeypatch.setenv("LEAPSTAT_MQTT__PORT", "1884")
    monkeypatch.setenv("LEAPSTAT_TIMEZONE", "Asia/Tokyo")
    monkeypatch.setenv("LEAPSTAT_CONTROL__LEARN", "false")
    monkeypatch.setenv("LEAPSTAT_ROOMS__KÜCHE__BAND", "[18, 19]")
    site = load_site(file)
    assert (site.mqtt.host, site.mqtt.port, site.zone.key) == ("broker", 1884, "Asia/Tokyo")
    assert (site.control.learn, site.rooms["Küche"].band_c) == (False, (18, 19))


@pytest.mark.parametrize("secret", ["1234", "true", "null", '{"a": 1}', "[1]", '"quoted"', " Spaced "])
def test_a_password_in_the_environment_is_taken_letter_for_letter(file, monkeypatch, secret):
    monkeypatch.setenv("LEAPSTAT_MQTT__PASSWORD", secret)
    assert password(file) == secret


def test_the_environment_beats_the_credential_which_beats_the_file(file, monkeypatch):
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(file.parent))
    assert password(file) == "from-file"
    (file.parent / "mqtt-password").write_text("\n")
    assert password(file) == "from-file"
    (file.parent / "mqtt-password").write_text("from credential \r\n")
    assert password(file) == "from credential "
    monkeypatch.setenv("LEAPSTAT_MQTT__PASSWORD", "from-environment")
    assert password(file) == "from-environment"


@pytest.mark.parametrize("name", ["LEAPSTAT_MQTT__PASWORD", "LEAPSTAT_MQTT_PASSWORD", "LEAPSTAT_MQTT"])
def test_an_unknown_variable_is_warned_of_without_its_value(file, monkeypatch, caplog, name):
    monkeypatch.setenv(name, "918273")
    assert password(file) == "from-file"
    assert f"{name} is not a setting" in caplog.text
    assert "918273" not in caplog.text


def test_the_password_can_be_had_when_the_file_is_broken(file, monkeypatch):
    file.write_text(TEXT.replace("band", "bend"), encoding="utf-8")
    assert load_password(file) == "from-file"
    file.write_text("[[[")
    assert load_password(file) is None
    monkeypatch.setenv("LEAPSTAT_MQTT__PASSWORD", "from-environment")
    assert load_password(file) == "from-environment"


def test_the_bare_prefix_is_not_ours(file, monkeypatch, caplog):
    monkeypatch.setenv("LEAPSTAT", "python -m controller")
    load_site(file)
    assert caplog.text == ""


@pytest.mark.parametrize(("name", "value"), [("MQTT__PORT", "many"), ("ROOMS__KÜCHE__BAND", "[18,")])
def test_a_bad_variable_is_named(file, monkeypatch, name, value):
    monkeypatch.setenv(f"LEAPSTAT_{name}", value)
    with pytest.raises(InputError, match=f"overridden by LEAPSTAT_{name}: "):
        load_site(file)


def test_a_relative_path_starts_at_the_site_file(file, monkeypatch):
    monkeypatch.setenv("LEAPSTAT_MQTT__CA_FILE", "certs/ca.pem")
    assert load_site(file).mqtt.ca_file == file.parent / "certs/ca.pem"


def test_a_bad_profile_is_reported_with_the_file(file):
    file.write_text(site_text(sensor='{ device = "toaster", name = "a" }'))
    with pytest.raises(InputError, match=r"site\.toml: rooms\.den\.sensor\.device: "):
        load_site(file)
