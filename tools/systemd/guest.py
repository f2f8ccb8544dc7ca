"""Installs, crashes and upgrades Leapstat under a live systemd. `run.sh` runs this in a throwaway guest.

The broker demands a password throughout, and the heater is judged by the messages that really reach it.
"""

import hashlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path

OLD, NEW = Path("/srv/old"), Path("/srv/new")
ETC = Path("/etc/leapstat")
UNIT = Path("/etc/systemd/system/leapstat.service")
DROP_INS = Path(f"{UNIT}.d")
CONFIG = ("--config", ETC / "site.toml")
PASSWORD, TOKEN = 'it\'s a "$ecret" 100% \\ long', "token-4f1c9a7e"
HOUSE = ("-u", "house", "-P", "house")
PATIENCE_S = 400
SITE = """
timezone = "UTC"

[mqtt]
username = "leapstat"

[rooms.den]
sensor = { topic = "den/temperature" }
band = [20, 22]

[actuators.heater]
heats = ["den"]
command = { topic = "den/heater", on = "ON", off = "OFF" }
"""

heard: list[tuple[float, str, str]] = []
"""Each message's time on the monotonic clock, which is also systemd's, with its topic and payload."""


def run(*command: object, check: bool = True) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=3600)
    assert not (check and done.returncode), f"{command} failed:\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


def show(name: str) -> str:
    return run("systemctl", "show", "leapstat", "--value", "--property", name)


def wait_for(what: str, condition: Callable[[], object]) -> None:
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(1)


def payloads(topic: str, since_s: float = 0.0, until_s: float = float("inf")) -> list[str]:
    return [payload for at_s, on, payload in heard if on == topic and since_s < at_s < until_s]


def start_house() -> None:
    """A broker that lets nobody in without a password, and a room that stays cold."""
    run("mosquitto_passwd", "-b", "-c", "/etc/mosquitto/passwd", "leapstat", PASSWORD)
    run("mosquitto_passwd", "-b", "/etc/mosquitto/passwd", "house", "house")
    run("chown", "mosquitto", "/etc/mosquitto/passwd")
    Path("/etc/mosquitto/conf.d/test.conf").write_text(
        "listener 1883 127.0.0.1\nallow_anonymous false\npassword_file /etc/mosquitto/passwd\n"
    )
    run("systemctl", "restart", "mosquitto")

    def listen() -> None:
        watcher = subprocess.Popen(
            ["mosquitto_sub", *HOUSE, "-v", "-t", "#"], stdout=subprocess.PIPE, text=True
        )
        for line in watcher.stdout:
            topic, _, payload = line.rstrip("\n").partition(" ")
            heard.append((time.monotonic(), topic, payload))

    def report() -> None:
        while True:
            run("mosquitto_pub", *HOUSE, "-t", "den/temperature", "-m", "17", check=False)
            time.sleep(5)

    for job in (listen, report):
        threading.Thread(target=job, daemon=True).start()
    wait_for("the broker", lambda: payloads("den/temperature"))


def install(clone: Path) -> None:
    # Compiling all of scipy takes an emulator minutes. The dry run, as root, compiles what is really used.
    run("env", *(() if UNIT.exists() else ("PIP_COMPILE=0",)), clone / "deploy/install.sh")
    (ETC / "mqtt-password").write_text(PASSWORD + "\n")
    (ETC / "site.toml").write_text(SITE)
    # An emulated processor can need more than the 90 s that the released unit allows for a start.
    DROP_INS.mkdir(exist_ok=True)
    (DROP_INS / "slow.conf").write_text("[Service]\nTimeoutStartSec=5min\n")
    run("systemctl", "daemon-reload")


def await_heat() -> None:
    """Until the daemon that runs now has switched the heater on."""
    wait_for("the service to run", lambda: show("SubState") == "running")
    since_s = started_s()
    wait_for("the heater to be on", lambda: payloads("den/heater", since_s)[-1:] == ["ON"])


def started_s() -> float:
    return int(show("ExecMainStartTimestampMonotonic")) / 1e6


def commands_after(blow: signal.Signals) -> list[str]:
    """What the heater is sent between the signal and the next daemon's start, so by the release alone."""
    await_heat()
    os.kill(int(show("MainPID")), blow)
    struck_s = time.monotonic()
    wait_for("the restart", lambda: started_s() > struck_s)
    return payloads("den/heater", struck_s, started_s())


def assert_released_after(blow: signal.Signals) -> None:
    commands = commands_after(blow)
    assert commands[-1:] == ["OFF"], f"the heater was sent {commands}"


def files_holding(secret: str) -> list[str]:
    places = ("/run", "/dev/shm", "/tmp", "/var/tmp", "/var/lib/leapstat", "/var/log")
    return run("grep", "-rlsF", "--devices=skip", secret, *places, check=False).splitlines()


def assert_secrets_are_private() -> None:
    assert (ETC / "mqtt-password").stat().st_mode & 0o777 == 0o600
    copies = files_holding(PASSWORD)
    assert any("leapstat-credentials" in file for file in copies), copies
    for file in (*copies, *files_holding(TOKEN)):
        assert run("stat", "--file-system", "--format=%T", file) in ("tmpfs", "ramfs"), f"{file} is on disk"
        assert not run("runuser", "-u", "nobody", "--", "cat", file, check=False), f"anyone can read {file}"
    shown = run("systemctl", "show", "leapstat") + run("journalctl", "-o", "cat") + str(heard)
    shown += Path(f"/proc/{show('MainPID')}/environ").read_text()
    assert "$ecret" not in shown and TOKEN not in shown


def assert_a_stop_releases_and_leaves_no_secret() -> None:
    await_heat()
    run("systemctl", "stop", "leapstat")
    wait_for("the heater to be off", lambda: payloads("den/heater")[-1] == "OFF")
    assert show("Result") == "success"
    wait_for("the copies to go", lambda: not files_holding(PASSWORD) + files_holding(TOKEN))


def install_the_release_and_override_a_room() -> None:
    run("systemctl", "stop", "leapstat", check=False)
    run("rm", "-rf", ETC, DROP_INS, "/var/lib/leapstat")
    install(OLD)
    run("systemctl", "start", "leapstat")
    await_heat()
    since_s = time.monotonic()
    run("mosquitto_pub", *HOUSE, "-t", "leapstat/rooms/den/set", "-m", '{"band": [21, 23], "for": "6h"}')
    wait_for("the override", lambda: 21 in lows_c(since_s))


def lows_c(since_s: float) -> list[float]:
    return [json.loads(state)["low"] for state in payloads("leapstat/rooms/den", since_s)]


def assert_the_override_is_kept() -> None:
    await_heat()
    since_s = started_s()
    wait_for("the room's state", lambda: lows_c(since_s))
    assert lows_c(since_s)[-1] == 21


def test_install_sh_installs_and_starts_nothing() -> None:
    install(NEW)
    assert show("ActiveState") == "inactive"
    (ETC / "home-assistant-token").write_text(TOKEN + "\n")


def test_a_dry_run_by_hand_logs_in_and_commands_nothing() -> None:
    def is_heating() -> bool:
        return "heating" in str(payloads("leapstat/dry-run/rooms/den"))

    command = ["leapstat", "run", "--dry-run", *CONFIG]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as dry_run:
        try:
            wait_for("the dry run", lambda: is_heating() or dry_run.poll() is not None)
        finally:
            dry_run.terminate()
        log = dry_run.communicate()[1]
    assert is_heating(), log
    assert not payloads("den/heater")


def test_the_service_heats_and_reloads() -> None:
    run("systemctl", "enable", "--now", "leapstat")
    await_heat()
    (ETC / "site.toml").write_text(SITE.replace("[20, 22]", "[19, 22]"))
    run("systemctl", "reload", "leapstat")
    wait_for("the new band", lambda: 19 in lows_c(0))
    assert "online" in run("leapstat", "status", *CONFIG)


def test_a_crash_releases_the_heater_and_the_restart_heats_again() -> None:
    assert_released_after(signal.SIGKILL)
    await_heat()


def test_a_watchdog_kill_releases_the_heater() -> None:
    assert_released_after(signal.SIGSTOP)
    assert "Watchdog timeout" in run("journalctl", "-u", "leapstat", "-o", "cat")


def test_a_crash_with_a_broken_site_file_releases_the_heater() -> None:
    await_heat()
    (ETC / "site.toml").write_text("[[[")
    try:
        assert_released_after(signal.SIGKILL)
    finally:
        (ETC / "site.toml").write_text(SITE)


def test_the_token_is_there_after_a_crash() -> None:
    Path("/srv/probe.py").write_text(
        "import hashlib\nfrom controller.service.host.site_file import load_token\n"
        f"print(hashlib.sha256(load_token('{ETC}/site.toml').encode()).hexdigest())\n"
    )
    (DROP_INS / "probe.conf").write_text("[Service]\nExecStopPost=/opt/leapstat/bin/python /srv/probe.py\n")
    await_heat()
    run("systemctl", "daemon-reload")
    assert_released_after(signal.SIGKILL)
    assert hashlib.sha256(TOKEN.encode()).hexdigest() in run("journalctl", "-u", "leapstat", "-o", "cat")
    (DROP_INS / "probe.conf").unlink()
    run("systemctl", "daemon-reload")


def test_the_secrets_stay_private_and_go_when_the_service_stops() -> None:
    await_heat()
    assert_secrets_are_private()
    assert_a_stop_releases_and_leaves_no_secret()


def test_the_service_starts_with_no_token_file() -> None:
    (ETC / "home-assistant-token").unlink()
    run("systemctl", "start", "leapstat")
    await_heat()


def test_the_first_release_leaves_the_heater_on_so_this_test_can_see_the_fault() -> None:
    install_the_release_and_override_a_room()
    assert "OFF" not in commands_after(signal.SIGKILL)


def test_upgrading_only_the_package_mends_it() -> None:
    await_heat()
    run("/opt/leapstat/bin/pip", "install", "--upgrade", NEW)
    run("systemctl", "restart", "leapstat")
    assert UNIT.read_text() == (OLD / "deploy/leapstat.service").read_text()
    assert_the_override_is_kept()
    assert_released_after(signal.SIGKILL)
    assert_released_after(signal.SIGSTOP)
    await_heat()
    assert_secrets_are_private()
    assert_a_stop_releases_and_leaves_no_secret()


def test_running_install_sh_again_mends_it() -> None:
    install_the_release_and_override_a_room()
    before_s = started_s()
    # From a wheel, which pip would skip if its version number were the one installed.
    run("/opt/leapstat/bin/pip", "wheel", "--no-deps", "--wheel-dir", "/srv/built", NEW)
    run(NEW / "deploy/install.sh", *Path("/srv/built").glob("*.whl"))
    assert started_s() > before_s
    assert_the_override_is_kept()
    assert_released_after(signal.SIGKILL)
    await_heat()
    assert_secrets_are_private()


def main() -> None:
    """Each test starts from what the one before it left, so the first failure ends the run."""
    print(run("systemctl", "--version").splitlines()[0], "with Python", sys.version.split()[0])
    start_house()
    tests = [test for name, test in globals().items() if name.startswith("test_")]
    for passed, test in enumerate(tests):
        began_s, name = time.monotonic(), test.__name__.removeprefix("test_").replace("_", " ")
        try:
            test()
        except Exception:
            print(f"FAILED: {name}\n{traceback.format_exc()}")
            print(run("journalctl", "-u", "leapstat", "-n", "60", "-o", "short-monotonic"))
            print(f"{passed} passed, 1 failed, {len(tests) - passed - 1} skipped")
            return
        print(f"ok: {name} ({time.monotonic() - began_s:.0f} s)")
    print(f"{len(tests)} passed, 0 failed")


if __name__ == "__main__":
    if not (OLD.is_dir() and Path(__file__).is_relative_to(NEW)):
        sys.exit("This replaces the machine's Leapstat and its broker's passwords. Use tools/systemd/run.sh.")
    main()
    time.sleep(2)  # For the serial port to drain before the power goes.
