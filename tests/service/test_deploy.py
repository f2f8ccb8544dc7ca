"""The unit is checked offline, and the installer in a folder. Nothing is installed or started."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from controller.cli.main import cli

DEPLOY = Path(__file__).parents[2] / "deploy"
UNIT = (DEPLOY / "leapstat.service").read_text()
PROGRAM = "/opt/leapstat/bin/leapstat"


@pytest.fixture
def analyze(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")

    def run(unit, *arguments):
        # `verify` wants the program to exist.
        (tmp_path / "leapstat.service").write_text(unit.replace(PROGRAM, sys.executable))
        command = ["systemd-analyze", *arguments, tmp_path / "leapstat.service"]
        return subprocess.run(command, capture_output=True, text=True)

    return run


def test_the_unit_passes_verification_and_a_misspelt_one_does_not(analyze):
    verified = analyze(UNIT, "verify", "--recursive-errors=no")
    assert verified.returncode == 0, verified.stderr
    assert analyze(UNIT.replace("WatchdogSec", "WatchDog"), "verify", "--recursive-errors=no").returncode != 0


def test_the_security_score_is_at_most_2_5(analyze):
    scored = analyze(UNIT, "security", "--offline=true", "--threshold=25")
    assert scored.returncode == 0, scored.stdout + scored.stderr


def test_the_unit_runs_commands_that_exist():
    commands = [shlex.split(line)[1:] for line in UNIT.splitlines() if f"={PROGRAM} " in line]
    assert [name for name, *_ in commands] == ["run", "check", "release"]
    for name, *arguments in commands:
        cli.get_command(None, name).make_context(name, arguments)


def test_the_installer_lays_out_what_the_unit_needs_and_keeps_the_password(tmp_path):
    # A stand-in for Python, whose environment has a pip that only says what it was asked.
    (tmp_path / "python3").write_text(
        '#!/bin/sh\n[ "$1" = -c ] || { mkdir -p "$3/bin"; echo \'echo pip "$@"\' > "$3/bin/pip"; }\n'
        '[ "$1" = -c ] || chmod +x "$3/bin/pip"\n'
    )
    (tmp_path / "python3").chmod(0o755)
    root = tmp_path / "root"
    env = {"DESTDIR": str(root), "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    first = subprocess.run([DEPLOY / "install.sh"], env=env, capture_output=True, text=True, check=True)
    assert f"pip install --upgrade {DEPLOY.parent}" in first.stdout
    assert (root / "etc/systemd/system/leapstat.service").read_text() == UNIT
    password = root / "etc/leapstat/mqtt-password"
    assert password.stat().st_mode & 0o777 == 0o600
    assert (root / "etc/leapstat/home-assistant-token").stat().st_mode & 0o777 == 0o600
    password.write_text("secret")
    subprocess.run([DEPLOY / "install.sh"], env=env, capture_output=True, check=True)
    assert password.read_text() == "secret"
