"""Opens a report in headless Chromium and works its player.

python tests/oracles/browser.py REPORT TITLE [SCREENSHOT]
"""

import os
import shutil
import sys
import time
from pathlib import Path

from selenium.webdriver import Chrome, ChromeOptions, ChromeService
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

QUIET = ("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-sync")


def program(name: str) -> str:
    return shutil.which(name) or sys.exit(f"{name} is not on the PATH")


def start() -> Chrome:
    options = ChromeOptions()
    options.binary_location = program("chromium")
    for flag in (*QUIET, "disable-component-update", "window-size=1200,900"):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return Chrome(options, ChromeService(program("chromedriver")))


def check(browser: Chrome, title: str) -> None:
    def picture() -> object:
        return browser.execute_script("return document.getElementById('replay-canvas').toDataURL()")

    play, slider, clock = (browser.find_element(By.ID, f"replay-{name}") for name in ("play", "time", "clock"))
    assert browser.title == title == browser.find_element(By.TAG_NAME, "h1").text
    assert browser.find_element(By.TAG_NAME, "h2").text == "Result"
    assert len(browser.find_elements(By.TAG_NAME, "script")) == 2
    assert browser.find_elements(By.CSS_SELECTOR, "figure svg polyline")

    answer = browser.find_element(By.CLASS_NAME, "headline")
    assert answer.is_displayed() and answer.location["y"] < 400
    assert not any(table.is_displayed() for table in browser.find_elements(By.TAG_NAME, "table")[1:])

    first, began = picture(), clock.text
    play.click()
    WebDriverWait(browser, 30).until(lambda _: clock.text != began)
    assert play.text == "Pause"
    play.click()
    paused = clock.text
    time.sleep(0.3)
    assert (play.text, clock.text) == ("Play", paused)

    slider.send_keys(Keys.END)
    assert clock.text != paused
    assert picture() != first
    slider.send_keys(Keys.HOME)
    assert (clock.text, picture()) == (began, first)
    slider.click()
    together = picture()
    layer = browser.find_elements(By.CSS_SELECTOR, "#replay-layers input")[1]
    layer.click()
    assert picture() != together
    layer.click()

    assert browser.execute_script("return performance.getEntriesByType('resource')") == []
    assert browser.get_log("browser") == []  # type: ignore[no-untyped-call]


def main(report: Path, title: str, screenshot: list[str]) -> None:
    with start() as browser:
        browser.get(report.resolve().as_uri())
        check(browser, title)
        for path in screenshot:
            browser.set_window_size(1200, browser.execute_script("return document.body.scrollHeight") + 150)
            browser.save_screenshot(path)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
