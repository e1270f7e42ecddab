"""Headless Chromium, kept off the network."""

import os
import shutil
import subprocess
import threading
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains

from leoroute.report.serving import PageServer

_OPTIONS = [
    "--headless=new",
    "--window-size=1280,1500",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def page_at(url):
    """The page must end with nothing in its console."""
    program = shutil.which("chromedriver")
    if not program or subprocess.run([program, "--version"], capture_output=True).returncode:
        pytest.skip("no working Chromium; Ubuntu's is a snap, and only a stub in a container")
    options = webdriver.ChromeOptions()
    # Chromium's sandbox refuses to run as root.
    for option in _OPTIONS + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(option)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(program)) as page:
        page.get(url)
        yield page
        assert page.get_log("browser") == []


@contextmanager
def report_in(folder):
    """Served on loopback, since a snap's browser cannot read /tmp."""
    with PageServer(folder / "report.html") as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            with page_at(server.url) as page:
                yield page
        finally:
            server.shutdown()


def text_of(page, element):
    return page.execute_script("return document.getElementById(arguments[0]).innerText", element)


def slide_to(page, t_s):
    page.execute_script(
        "slider.value = arguments[0]; slider.dispatchEvent(new Event('input'))", t_s
    )


def click_link(page, a, b):
    x, y = page.execute_script(
        "return world.middle(...[...arguments].map(n => world.numbers.get(n)))", a, b
    )
    canvas = page.find_element("id", "map")
    offset = round(x - canvas.size["width"] / 2), round(y - canvas.size["height"] / 2)
    ActionChains(page).move_to_element_with_offset(canvas, *offset).click().perform()
