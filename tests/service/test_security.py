"""Real Mosquitto with TLS, client certificates, passwords and the ACL from `leapstat acl`."""

import json
import shutil
import subprocess

import pytest
from click.testing import CliRunner

from controller.cli.main import cli
from controller.devices.message import Message
from controller.service.mqtt.link import BrokerError, Connection
from controller.site import parse_site
from tests.support.mosquitto import free_port
from tests.support.sites import DEN, write_site
from tests.support.waiting import PATIENCE_S, wait_for

PASSWORD = "correct horse battery"


@pytest.fixture(scope="module")
def certs(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    folder = tmp_path_factory.mktemp("certs")

    def make(name, *more):
        command = (
            f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}"
        )
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run([*command.split(), *files, *more], cwd=folder, check=True, capture_output=True)

    signed = ("-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    make("ca", "-addext", "keyUsage=keyCertSign")
    make("stranger")
    make("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("client", *signed)
    # As in `man mosquitto-tls`: no key usage in the authority, and no extension at all in what it signs.
    for command in (
        "req -new -x509 -days 2 -extensions v3_ca -keyout home-ca.key -out home-ca.pem -nodes -subj /CN=home",
        "genrsa -out home.key 2048",
        "req -out home.csr -key home.key -new -subj /CN=localhost",
        "x509 -req -in home.csr -CA home-ca.pem -CAkey home-ca.key -CAcreateserial -out home.pem -days 2",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def secure(mosquitto, certs, tmp_path):
    """Its port demands everything. `open_port` is for the test's own client, which plays the devices."""
    config = write_site(tmp_path, DEN + "[home_assistant]\ndiscovery = true", mosquitto.port)
    (tmp_path / "acl").write_text(CliRunner().invoke(cli, ["acl", "--config", str(config)]).stdout)
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "passwd", "leapstat", PASSWORD], check=True)
    mosquitto.open_port = free_port()
    mosquitto.kill()
    mosquitto.start(f"""
allow_anonymous false
password_file {tmp_path}/passwd
acl_file {tmp_path}/acl
cafile {certs}/ca.pem
certfile {certs}/broker.pem
keyfile {certs}/broker.key
require_certificate true
listener {mosquitto.open_port} 127.0.0.1
allow_anonymous true""")
    mosquitto.await_listener(mosquitto.open_port)
    return mosquitto


def login(certs, **changes):
    keys = {"username": "leapstat", "password": PASSWORD}
    keys |= {"ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "client.key"}
    given = {key: value for key, value in (keys | changes).items() if value}
    values = {key: str(certs / value) if key.endswith("_file") else value for key, value in given.items()}
    return "\n".join(f"{key} = {json.dumps(value)}" for key, value in values.items())


def settings(port, certs, host="127.0.0.1", **changes):
    return parse_site(f'{DEN}[mqtt]\nhost = "{host}"\nport = {port}\n{login(certs, **changes)}').mqtt


def test_the_daemon_works_under_its_acl_and_keeps_the_password_secret(
    secure, certs, watch, run_daemon, leapstat, tmp_path
):
    (tmp_path / "mqtt-password").write_text(PASSWORD + "\n")
    watcher = watch(secure.open_port)
    daemon = run_daemon(
        secure.port,
        DEN + "[home_assistant]\ndiscovery = true",
        mqtt=login(certs, password=None),
        env={"CREDENTIALS_DIRECTORY": str(tmp_path)},
    )
    watcher.expect("leapstat/status", "online")
    watcher.expect_json("homeassistant/climate/leapstat/den/config", bool)
    watcher.publish("den/temperature", "19")
    watcher.expect("den/heater", "ON")
    watcher.publish("leapstat/rooms/den/set", '{"mode": "off"}')
    watcher.expect("den/heater", "OFF")
    status = leapstat("status", "--config", tmp_path / "site.toml", env={"LEAPSTAT_MQTT__PASSWORD": PASSWORD})
    assert "den" in status.communicate()[0], status.log.read_text()
    daemon.terminate()
    assert daemon.wait(PATIENCE_S) == 0
    watcher.expect("leapstat/status", "offline")
    state = (tmp_path / "state" / "state.sqlite3").read_text("latin-1")
    assert PASSWORD not in f"{daemon.log.read_text()}{watcher.heard}{state}"


def test_the_acl_grants_nothing_else(secure, certs, watch):
    watcher = watch(secure.open_port)
    watcher.publish("door/state", "open", retain=True)
    watcher.publish("den/temperature", "19", retain=True)
    with Connection(settings(secure.port, certs)) as connection:
        connection.subscribe(["#"])
        connection.confirm()
        assert [message.topic for message in connection.poll(0)] == ["den/temperature"]
        connection.publish(Message(topic, "1") for topic in ("door/unlock", "den/temperature", "den/heater"))
        watcher.expect("den/heater", "1")
    assert [topic for topic, payload, _ in watcher.heard if payload == "1"] == ["den/heater"]


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        ({"password": "not the one"}, "refused the login: check mqtt.username and mqtt.password"),
        ({"ca_file": "stranger.pem"}, "certificate is not trusted"),
        ({"host": "localhost"}, "certificate is not trusted .*mismatch"),
        ({"cert_file": None, "key_file": None}, "client certificate"),
        ({"cert_file": "stranger.pem", "key_file": "stranger.key"}, "client certificate"),
        ({"key_file": "stranger.key"}, "key does not belong"),
        ({"ca_file": "absent.pem"}, "mqtt.ca_file: .*no such file"),
        ({"ca_file": "ca.key"}, "mqtt.ca_file: .*PEM"),
        ({"ca_file": None, "cert_file": None, "key_file": None}, "may expect TLS"),
    ],
)
def test_a_wrong_password_or_certificate_gives_a_plain_message(secure, certs, mistake, advice):
    with pytest.raises(BrokerError, match=advice):
        Connection(settings(secure.port, certs, **mistake))


def test_an_authority_made_as_mosquittos_manual_says_is_accepted_and_still_verified(mosquitto, certs):
    mosquitto.kill()
    mosquitto.start(f"allow_anonymous true\ncertfile {certs}/home.pem\nkeyfile {certs}/home.key")
    anonymous = dict.fromkeys(("username", "password", "cert_file", "key_file"))
    with Connection(settings(mosquitto.port, certs, "localhost", ca_file="home-ca.pem", **anonymous)) as link:
        link.confirm()
    for host, authority in (("127.0.0.1", "home-ca.pem"), ("localhost", "stranger.pem")):
        with pytest.raises(BrokerError, match="certificate is not trusted"):
            Connection(settings(mosquitto.port, certs, host, ca_file=authority, **anonymous))


def test_tls_to_a_plain_port_is_explained(mosquitto, certs):
    with pytest.raises(BrokerError, match="speaks TLS"):
        Connection(settings(mosquitto.port, certs))


def test_the_daemon_logs_a_refused_login_without_the_password(secure, certs, run_daemon):
    daemon = run_daemon(secure.port, mqtt=login(certs, password="not the one"))
    wait_for(lambda: "refused the login" in daemon.log.read_text(), "the refusal")
    assert "not the one" not in daemon.log.read_text()
    assert daemon.poll() is None
