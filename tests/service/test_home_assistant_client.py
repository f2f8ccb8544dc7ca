"""HTTPS, and servers that are not Home Assistant. Each is a small WebSocket server on loopback."""

import json
import logging
import shutil
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest
from websockets.sync.server import serve

from controller.devices._entity_mirror import Mirror
from controller.devices.message import Message
from controller.service.home_assistant._client import Client, HomeAssistantError
from controller.service.home_assistant._session import Interest, open_session
from controller.site import HomeAssistant
from tests.support.waiting import PATIENCE_S

TOKEN = "a-secret-token"
ANSWERS = {
    "get_config": {"type": "result", "result": {"unit_system": {"temperature": "°C"}}},
    "subscribe_entities": {"type": "event", "event": {"a": {f"switch.{it}": {"s": "off"} for it in "ab"}}},
    "render_template": {"type": "event", "event": {"result": [0, [], []]}},
    "ping": {"type": "pong"},
}


@contextmanager
def server(answers=ANSWERS, **options):
    """Yields its port and the requests that it has heard."""
    heard = []

    def talk(connection):
        connection.send('{"type": "auth_required"}')
        for request in map(json.loads, connection):
            heard.append(request)
            answer = answers.get(request["type"], {"type": "result" if "id" in request else "auth_ok"})
            connection.send(json.dumps(answer | {"id": request.get("id")}))

    with serve(talk, "127.0.0.1", 0, logger=logging.Logger("unheard", 100), **options) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        yield listener.socket.getsockname()[1], heard


def settings(url, **more):
    return HomeAssistant(url=url, token=TOKEN, **more)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_the_token_goes_only_to_a_server_whose_certificate_and_name_are_right(tmp_path, caplog):
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=home -keyout key"
    )
    command += " -out cert -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(cert := tmp_path / "cert", tmp_path / "key")
    caplog.set_level(logging.DEBUG)
    with server(ssl=context) as (port, heard):
        for url, ca_file in ((f"https://127.0.0.1:{port}", None), (f"https://localhost:{port}", cert)):
            with pytest.raises(HomeAssistantError, match="certificate is not trusted"):
                Client(settings(url, ca_file=ca_file))
        with pytest.raises(HomeAssistantError, match="should start with https://"):
            Client(settings(f"http://127.0.0.1:{port}"))
        assert heard == []
        with Client(settings(f"https://127.0.0.1:{port}", ca_file=cert)):
            assert heard == [{"type": "auth", "access_token": TOKEN}]
    assert TOKEN not in caplog.text


def test_a_redirect_is_not_followed():
    with server() as (other_port, heard):

        def redirect(connection, _request):
            response = connection.respond(302, "")
            response.headers["Location"] = f"ws://127.0.0.1:{other_port}/api/websocket"
            return response

        with server(process_request=redirect) as (port, _), pytest.raises(HomeAssistantError):
            Client(settings(f"http://127.0.0.1:{port}"))
        assert heard == []


def test_a_missing_token_says_where_to_put_one():
    with pytest.raises(HomeAssistantError, match="LEAPSTAT_HOME_ASSISTANT__TOKEN"):
        Client(HomeAssistant(url="http://127.0.0.1:8123"))


def test_an_answer_of_the_wrong_shape_is_an_outage_and_not_a_crash():
    answers = ANSWERS | {"subscribe_entities": {"type": "event", "event": {"a": {"switch.a": []}}}}
    with server(answers) as (port, _), pytest.raises(HomeAssistantError, match="not understood"):
        open_session(settings(f"http://127.0.0.1:{port}"), Interest(), Mirror(()), print).__enter__()


def test_only_named_equipment_is_commanded_and_never_late():
    named, only_heard = Message("entity#switch.a/set", "ON"), Message("entity#switch.b/set", "ON")
    interest = Interest(topics=("entity#switch.b/on",), commands=(named,))
    with (
        server() as (port, heard),
        open_session(settings(f"http://127.0.0.1:{port}"), interest, Mirror(()), print) as session,
    ):
        session.command([named, only_heard], time.monotonic())
        session.finish(PATIENCE_S)
        with pytest.raises(HomeAssistantError):
            session.command([named], time.monotonic() - 60)
    assert [it["target"] for it in heard if it["type"] == "call_service"] == [{"entity_id": "switch.a"}]
