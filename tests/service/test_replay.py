import io
import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from controller.errors import InputError
from controller.service.playback.replay import replay
from controller.service.state.store import Store
from controller.site import parse_site
from tests.support.sites import DEN


def line(time, topic=None, payload=None):
    message = {"topic": topic, "payload": payload} if topic else {}
    return json.dumps({"at": f"2027-01-14T{time}+00:00"} | message).encode()


def answers(lines, site=DEN, state_dir=None):
    with Store(state_dir) as store:
        return [json.loads(answer) for answer in replay(parse_site(site), lines, store)]


def commands(answer):
    return [(out["at"][11:19], out["payload"]) for out in answer if out["topic"] == "den/heater"]


def test_each_line_gets_one_answer_and_a_cold_room_gets_heat():
    first, blank, cold = answers([line("07:00"), b"\r\n", line("07:01", "den/temperature", "18")])
    online = {"at": "2027-01-14T07:00:00+00:00", "topic": "leapstat/status", "payload": "online"}
    assert online | {"retain": True} in first
    assert blank == []
    assert commands(cold)[-1] == ("07:01:00", "ON")
    assert not any(out["retain"] for out in cold if out["topic"] == "den/heater")


def test_a_timer_fires_at_its_own_instant_between_lines():
    lines = [line("07:00", "den/temperature", "19"), line("07:02", "den/temperature", "23"), line("07:25")]
    *_, later = answers(lines, DEN + 'min_on = "10min"')
    assert next(command for command in commands(later) if command[1] == "OFF") == ("07:10:00", "OFF")


@pytest.mark.parametrize("answered", [True, False])
def test_a_switch_between_two_lines_is_not_overdue_before_the_second(answered):
    site = DEN + 'min_on = "10min"\nstate = { topic = "den/state" }'
    lines = [line("07:00", "den/temperature", "19"), line("07:00", "den/state", "ON")]
    lines += [line("07:02", "den/temperature", "23"), line("07:25")]
    lines += [line("07:25", "den/state", "OFF")] * answered + [line("07:30")]
    *before, last = answers(lines, site)
    assert "actuator_unresponsive" not in str(before)
    assert ("actuator_unresponsive" in str(last)) != answered


def test_after_a_restart_a_lone_heater_is_told_on_with_the_first_cold_reading(tmp_path):
    answers([line("07:00", "den/temperature", "18")], state_dir=tmp_path)
    (answer,) = answers([line("07:05", "den/temperature", "18")], state_dir=tmp_path)
    assert commands(answer) == [("07:05:00", "ON")]


def test_a_status_is_sent_only_when_it_changes():
    reading = line("07:00", "den/temperature", "21.5")
    first, repeated = answers([reading, reading])
    assert any(out["topic"] == "leapstat/rooms/den" for out in first)
    assert repeated == []


def test_lost_state_shows_in_each_room(tmp_path):
    (tmp_path / "state.sqlite3").write_text("not a database")
    (answer,) = answers([line("07:00")], state_dir=tmp_path)
    room = next(json.loads(out["payload"]) for out in answer if out["topic"] == "leapstat/rooms/den")
    assert [fault.partition(":")[0] for fault in room["faults"]] == ["state_corrupt"]


def test_the_example_in_the_manual_is_true():
    manual = (Path(__file__).parents[2] / "docs" / "commands.md").read_text("utf-8")
    given, shown = re.findall(r"```json\n(.*?)```", manual, re.DOTALL)
    first, _ = answers(given.encode().splitlines(), DEN.replace("UTC", "Europe/Berlin"))
    assert json.loads(shown) in first


def test_no_socket_is_opened(monkeypatch):
    monkeypatch.setattr(socket.socket, "__init__", lambda *_: pytest.fail("a socket was opened"))
    assert commands(answers([line("07:00", "den/temperature", "18")])[0])[-1][1] == "ON"


def test_minimum_times_hold_across_a_restart_only_with_a_state_directory(tmp_path):
    site = DEN + 'min_off = "20min"'
    answers([line("07:00", "den/temperature", "19"), line("07:01", "den/temperature", "23")], site, tmp_path)
    after = [line("07:02", "den/temperature", "19"), line("07:25")]
    for state_dir, start in ((tmp_path, "07:21:00"), (None, "07:02:00")):
        sent = [command for answer in answers(after, site, state_dir) for command in commands(answer)]
        assert next(at for at, payload in sent if payload == "ON") == start


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (b"07:00 den 19", "not JSON"),
        (b'{"at": "\xb0"}', "not JSON in UTF-8"),
        (b"[" * 100_000, "not JSON"),
        (b"[]", '"at" is missing'),
        (b'{"at": 12}', "ISO 8601"),
        (b'{"at": "9999-12-31T23:59Z"}', "years"),
        (b'{"at": "2027-01-14T08:00Z", "topik": "a"}', "unknown key 'topik'"),
        (b'{"at": "2027-01-14T08:00Z", "topic": "a", "payload": null}', 'needs a "payload"'),
        (b'{"at": "2027-01-14T08:00Z", "payload": "19"}', '"topic"'),
        (b'{"at": "2027-01-14T08:00Z", "topic": "a", "payload": "", "retain": 2}', "true or false"),
        (line("06:59"), "earlier than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_line_is_named_with_its_cause(bad, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        answers([line("07:00"), bad])


@pytest.fixture
def command(tmp_path):
    (tmp_path / "site.toml").write_text(DEN)
    return [sys.executable, "-m", "controller", "replay", "--config", tmp_path / "site.toml"]


def test_two_processes_give_the_same_output(command, monkeypatch):
    lines = [line(f"{hour:02}:00", "den/temperature", str(19 + 2 * hour)) for hour in range(3)]
    outputs = []
    for hash_seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", hash_seed)
        outputs.append(
            subprocess.run(command, input=b"\n".join(lines), capture_output=True, check=True).stdout
        )
    assert outputs[0] == outputs[1]
    assert len(outputs[0].splitlines()) == len(lines)


def test_f05_an_acknowledged_override_survives_kill_9(command, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*command, "--state-dir", tmp_path / "state"], **pipes) as process:
        process.stdin.write(line("07:00", "leapstat/rooms/den/set", '{"mode": "off"}') + b"\n")
        assert rb"\"mode\": \"off\"" in process.stdout.readline()
        process.kill()
    after = answers([line("07:01", "den/temperature", "15"), line("07:20")], state_dir=tmp_path / "state")
    assert {payload for answer in after for _, payload in commands(answer)} == {"OFF"}


@pytest.mark.parametrize("filler", [b" ", b"a"])
def test_a_line_past_the_limit_is_refused_without_being_read_to_its_end(filler):
    stream = io.BytesIO(line("07:00").ljust((16 << 20) - 1) + b"\n" + filler * (20 << 20))
    with pytest.raises(InputError, match="line 2: this is longer than the limit of 16 MiB"):
        answers(stream)
    assert stream.tell() == (32 << 20) + 1
