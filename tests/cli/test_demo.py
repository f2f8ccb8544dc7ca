import os
import re
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener


def altered_demo(set_up):
    """The demo in a process of its own, after some lines that change its world."""
    script = f"{set_up}\nfrom controller.cli.main import main\nmain()"
    command = [sys.executable, "-c", script, "demo", "--seconds", "0"]
    environment = os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"}
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=environment, timeout=300)


def test_the_demo_controls_its_house_for_a_day_and_keeps_its_page_up(leapstat):
    demo = leapstat("demo", "--seconds", 0, "--keep")
    output = ""
    while "Still running" not in output:
        line = demo.stdout.readline()
        assert line, output + demo.log.read_text()
        output += line
    assert "\x1b" not in output
    assert len(re.findall(r"^\d\d:00  lounge", output, re.MULTILINE)) == 24
    assert len(set(re.findall(r"heat_pump flow (\d+) °C", output))) > 2
    ours, thermostat = map(float, re.search(r"^cost +(\S+) +(\S+)", output, re.MULTILINE).groups())
    assert 0 < ours < thermostat

    page = re.search(r"http://127\.0\.0\.1:\d+/", output)[0]
    with build_opener(ProxyHandler({})).open(page + "metrics", timeout=30) as answer:
        assert 'room="lounge"' in answer.read().decode()
    demo.terminate()
    assert demo.wait(60) == 0


def test_when_the_relays_do_not_close_the_terminal_shows_it_and_the_demo_fails():
    result = altered_demo(
        "import controller.cli.demo as demo, simulators.building as building\n"
        "demo._DAY_S = 4 * 3600\n"
        "building.working = lambda site, on: frozenset()"
    )
    assert result.returncode == 1
    assert "control failed: the rooms were" in result.stderr
    assert "Wednesday 04:00" in result.stdout and "●" in result.stdout


def test_without_the_demo_extra_the_message_names_it():
    result = altered_demo("import sys\nsys.modules['amqtt'] = None")
    assert (result.returncode, result.stdout) == (2, "")
    assert "pip install 'leapstat[demo]'" in result.stderr and "Traceback" not in result.stderr
