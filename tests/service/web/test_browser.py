"""The page as a phone shows it, in headless Chromium."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from controller.control.status import Fault
from tests.service.web.building import at, board_at_noon, site_of
from tests.support.waiting import wait_for

MARKUP = """<img src=x onerror="document.title='run'"><script>&amp; {{ 7*7 }} <!-- '"><b>"""
PHONE = {"width": 360, "height": 740, "pixelRatio": 1}
QUIET = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
QUIET += " --disable-component-update --disable-sync --disable-dev-shm-usage"


@pytest.fixture(scope="module")
def phone():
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
    options.add_experimental_option("mobileEmulation", {"deviceMetrics": PHONE})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield chromium


def charts_drawn(phone):
    return phone.execute_script("return [...document.images].filter(image => image.naturalWidth).length")


def test_a_room_name_full_of_markup_stays_text_and_the_page_fits_a_phone(phone, serve):
    rooms = [MARKUP, "W" * 100]
    board, supervisor = board_at_noon(site_of(*rooms))
    supervisor.change(faults=(Fault("sensor_stale", MARKUP),))
    board.update(supervisor, at(12.1))
    origin = f"http://127.0.0.1:{serve(board).port}/"
    phone.get(origin)
    wait_for(lambda: charts_drawn(phone) == 2, "both charts")
    assert [heading.text for heading in phone.find_elements(By.TAG_NAME, "h2")] == rooms
    assert phone.find_element(By.CSS_SELECTOR, "article .faults").text == MARKUP
    assert (phone.title, phone.find_elements(By.CSS_SELECTOR, "script, h2 *")) == ("Leapstat", [])
    assert phone.execute_script("return document.documentElement.scrollWidth") == PHONE["width"]
    fetched = phone.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert sorted(fetched) == [f"{origin}charts/0.svg", f"{origin}charts/1.svg"]
    assert phone.get_log("browser") == []


def test_of_two_hundred_rooms_only_those_near_the_screen_are_drawn(phone, serve):
    board, _ = board_at_noon(site_of(*(f"room {index}" for index in range(200))))
    phone.get(f"http://127.0.0.1:{serve(board).port}/")
    wait_for(lambda: charts_drawn(phone), "the first chart")
    assert len(phone.find_elements(By.TAG_NAME, "article")) == 200
    assert charts_drawn(phone) < 40
