"""The page as a phone and a desktop show it, in headless Chromium."""

import os
import shutil
from datetime import UTC, datetime, timedelta

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.common.actions.pointer_input import PointerInput
from selenium.webdriver.common.by import By

from controller.control.status import Answer, Fault
from tests.service.web.building import at, board_at_noon, site_of
from tests.support.mosquitto import free_port
from tests.support.sites import DEN
from tests.support.waiting import PATIENCE_S, wait_for

MARKUP = """<img src=x onerror="document.title='run'"><script>&amp; {{ 7*7 }} <!-- '"><b>"""
PASSWORD = "a long enough password"
PHONE = {"width": 360, "height": 740, "mobile": True}
DESKTOP = {"width": 1400, "height": 900, "mobile": False}
QUIET = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
QUIET += " --disable-component-update --disable-sync --disable-dev-shm-usage"


@pytest.fixture(scope="module")
def chromium():
    browser, driver = (
        shutil.which("chromium") or shutil.which("chromium-browser"),
        shutil.which("chromedriver"),
    )
    if not (browser and driver):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    # Chromium refuses to start as root with its sandbox.
    for flag in QUIET.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield started


def emulate(chromium, screen):
    chromium.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {**screen, "deviceScaleFactor": 1})
    yield chromium
    chromium.get("about:blank")
    chromium.get_log("browser")


@pytest.fixture
def phone(chromium):
    yield from emulate(chromium, PHONE)


@pytest.fixture
def desktop(chromium):
    yield from emulate(chromium, DESKTOP)


def find(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector)


def texts(browser, selector):
    """Read in one go, since a refresh may replace the elements at any moment."""
    script = "return [...document.querySelectorAll(arguments[0])].map(node => node.innerText)"
    return browser.execute_script(script, selector)


def charts_drawn(browser):
    return len(texts(browser, ".chart svg"))


def visit(browser, server):
    browser.get(origin := f"http://127.0.0.1:{server.port}/")
    wait_for(lambda: charts_drawn(browser), "a chart")
    return origin


def test_a_room_name_full_of_markup_stays_text_and_the_page_fits_a_phone(phone, serve):
    rooms = [MARKUP, "W" * 100]
    board, supervisor = board_at_noon(site_of(*rooms))
    supervisor.change(faults=(Fault("sensor_stale", MARKUP),))
    board.update(supervisor, at(12.1))
    origin = visit(phone, serve(board, ask=lambda room, *_: Answer(True, room), controls=True))
    find(phone, ".chart").click()
    assert MARKUP in find(phone, ".values").text
    find(phone, "#warmer-0").click()
    wait_for(lambda: texts(phone, "#room-0 .answer") == [MARKUP], "the answer")
    assert texts(phone, "h2") == rooms
    assert find(phone, "article .faults").text == MARKUP
    assert (phone.title, texts(phone, "body script, body img, h2 *")) == ("Leapstat", [])
    fetched = phone.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert all(name.startswith(origin) for name in fetched)
    for page in (origin, find(phone, ".figures a").get_attribute("href"), f"{origin}details"):
        phone.get(page)
        assert phone.execute_script("return document.documentElement.scrollWidth") == PHONE["width"]
    assert phone.get_log("browser") == []


def test_of_two_hundred_rooms_only_those_near_the_screen_are_drawn(phone, serve):
    board, _ = board_at_noon(site_of(*(f"room {index}" for index in range(200))))
    phone.get(f"http://127.0.0.1:{serve(board).port}/#room-100")
    wait_for(lambda: texts(phone, "#room-100 svg"), "the chart that was linked to")
    assert len(texts(phone, "article")) == 200
    assert charts_drawn(phone) < 10


def test_thirty_rooms_fit_on_a_phone_with_trouble_first(phone, serve):
    board, supervisor = board_at_noon(site_of(*(f"room {index}" for index in range(30))))
    supervisor.of_room = {"room 7": {"temp_c": 17.0}, "room 29": {"faults": (Fault("sensor_stale", ""),)}}
    board.update(supervisor, at(12.1))
    visit(phone, serve(board))
    assert texts(phone, ".tiles span")[:3] == ["room 29", "room 7", "room 0"]
    tiles = find(phone, ".tiles").rect
    assert tiles["y"] + tiles["height"] < 640  # The browser's own bars take the rest.


def test_one_room_fills_a_desktop_with_type_of_the_usual_size(desktop, serve):
    visit(desktop, serve(board_at_noon(site_of("den"))[0]))
    assert find(desktop, ".chart svg").rect["width"] > 0.9 * DESKTOP["width"]
    scale, sizes = desktop.execute_script("""return [
        document.querySelector("svg").getScreenCTM().a,
        [...document.querySelectorAll("body *")].map(node => getComputedStyle(node).fontSize),
    ]""")
    assert (scale, set(sizes)) == (pytest.approx(1, abs=0.01), {"13px", "15px", "22px"})


def test_values_follow_the_pointer_and_the_arrow_keys(desktop, serve):
    visit(desktop, serve(board_at_noon(site_of("den"))[0]))
    ActionChains(desktop).move_to_element(find(desktop, "svg .heat.planned")).perform()
    assert texts(desktop, ".values *")[:3] == ["Thu 14:00, planned", "room", "21 °C"]
    find(desktop, ".chart").send_keys(Keys.ARROW_RIGHT)
    assert texts(desktop, ".values b") == ["Thu 14:05, planned"]


def test_values_follow_a_finger_and_a_tap_on_them_does_not_reach_the_button_beneath(phone, serve):
    def tap(selector):
        finger = ActionBuilder(phone, mouse=PointerInput("touch", "finger"))
        finger.pointer_action.move_to(find(phone, selector)).pointer_down().pointer_up()
        finger.perform()

    visit(phone, serve(board_at_noon(site_of("den"))[0], ask=print, controls=True))
    tap("svg .heat.planned")
    assert "on, 1 kW" in texts(phone, ".values span")
    tap("#away")
    wait_for(lambda: not texts(phone, ".values"), "the values to go")
    assert phone.switch_to.active_element.tag_name not in ("button", "input")


def test_a_refresh_keeps_what_was_chosen_and_says_when_leapstat_is_gone(phone, serve):
    board, supervisor = board_at_noon(site_of("den"))
    server = serve(board, ask=print, controls=True)
    visit(phone, server)
    phone.execute_script("document.querySelector('select').value = '8h'")
    supervisor.change(temp_c=23.4)
    board.update(supervisor, at(12.1))
    phone.execute_script("return refresh()")
    assert texts(phone, "strong") == ["23.4 °C"]
    assert find(phone, "select").get_attribute("value") == "8h"
    assert not find(phone, "#unreachable").is_displayed()
    server.stop()
    phone.execute_script("return refresh()")
    assert find(phone, "#unreachable").is_displayed()
    find(phone, "#warmer-0").click()
    wait_for(lambda: "did not answer" in "".join(texts(phone, ".answer")), "the failure")


def test_without_javascript_there_are_still_charts_and_controls(phone, serve):
    server = serve(
        board_at_noon(site_of("den"))[0], ask=lambda _, request, __: Answer(True, str(request)), controls=True
    )
    phone.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        phone.get(f"http://127.0.0.1:{server.port}/")
        assert find(phone, ".chart img").get_property("naturalWidth")
        find(phone, "#mode-0").send_keys(Keys.ENTER)
        wait_for(lambda: texts(phone, ".answer") == ["{'mode': 'off'}"], "the answer")
    finally:
        phone.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})


def test_an_owner_does_each_everyday_job_on_a_real_daemon(phone, broker, watch, run_daemon, tmp_path):
    def press(selector):
        phone.execute_script("document.querySelector('.answer')?.remove()")
        find(phone, selector).click()
        return wait_for(lambda: texts(phone, ".answer.accepted"), f"an answer to {selector}")[0]

    def room_is(**wanted):
        watcher.expect_json("leapstat/rooms/den", lambda room: wanted.items() <= room.items())

    (tmp_path / "web-password").write_text(f"{PASSWORD}\n")
    watcher, port, recording = watch(broker.port), free_port(), tmp_path / "traffic.jsonl"
    daemon = run_daemon(broker.port, f"{DEN}[web]\nport = {port}\ncontrols = true", "--record", recording)
    watcher.expect("leapstat/status", "online")
    phone.get(f"http://127.0.0.1:{port}/")
    wait_for(lambda: texts(phone, ".reasons dd")[:1] == ["waiting for a first reading"], "the page")
    assert texts(phone, ".action, button") == []
    phone.find_element(By.LINK_TEXT, "Log in").click()
    find(phone, "[name=password]").send_keys(PASSWORD, Keys.ENTER)
    wait_for(lambda: charts_drawn(phone), "the page after logging in")

    watcher.publish("den/temperature", "20.5")
    room_is(temperature=20.5)
    assert "21 " in press("#warmer-0")
    assert texts(phone, ".heading p")[0].startswith("21 to ")
    watcher.expect("den/heater", "ON")
    press("#cooler-0")
    press("#cooler-0")
    room_is(low=19)
    press("[name=mode][value=auto]")
    room_is(low=20, override_until=None)

    for button in ("#mode-0", "#site-mode"):
        press(button)
        assert texts(phone, ".action") == ["off"]
        press(button)
        room_is(mode="auto")

    back = datetime.now(UTC) + timedelta(days=13)
    phone.execute_script("document.getElementById('away-until').value = arguments[0]", f"{back:%FT18:00}")
    assert f"{back.day} {back:%b} 18:00" in press("#away")
    assert texts(phone, "#site p")[0].startswith("Away until")
    room_is(low=12)
    press("#away")
    room_is(low=20)

    phone.find_element(By.LINK_TEXT, "Past week").click()
    wait_for(lambda: "heater on" in texts(phone, ".switches td"), "the week's switches")
    phone.find_element(By.LINK_TEXT, "Report").click()
    wait_for(lambda: texts(phone, ".headline"), "the report")
    daemon.terminate()
    assert daemon.wait(PATIENCE_S) == 0
    for file in (daemon.log, recording, *(tmp_path / "state").iterdir()):
        assert PASSWORD.encode() not in file.read_bytes()
