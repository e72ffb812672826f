"""Headless Chromium, for the tests of the live page and the report. Nothing is downloaded."""

import json
import os
from contextlib import contextmanager

from selenium import webdriver

from tests.needs import program

PHONE, DESKTOP = 360, 1280
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, url, width=DESKTOP, scheme="light"):
        self.driver.get("about:blank")
        self.requests(), self.errors()  # forget those of the page before
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width == PHONE}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        self.driver.get(url)

    def value(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def text(self, selector="body"):
        """What a reader sees there, in one step, since the page may swap its parts at any time."""
        return self.value(
            "[...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
            ".map(e => e.innerText).join('\\n')",
            selector,
        )

    def count(self, selector):
        return self.value("document.querySelectorAll(arguments[0]).length", selector)

    def page_width(self):
        return self.value("document.documentElement.scrollWidth")

    def requests(self):
        """The addresses asked for since the last call, but those that hold their own data."""
        logged = self.driver.get_log("performance")
        messages = (json.loads(entry["message"])["message"] for entry in logged)
        sent = (m["params"] for m in messages if m["method"] == "Network.requestWillBeSent")
        return [url for each in sent if not (url := each["request"]["url"]).startswith("data:")]

    def errors(self):
        return [e["message"] for e in self.driver.get_log("browser") if e["level"] == "SEVERE"]


@contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    for flag in _FLAGS.split():
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # it does not start as root otherwise
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "ALL"})
    service = webdriver.ChromeService(executable_path=program("chromedriver"))
    with webdriver.Chrome(options, service) as driver:
        yield Browser(driver)
