"""Headless Chromium, kept off the network."""

import os
import shutil
import subprocess
import threading
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium_axe_python import Axe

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
def page_at(url, is_clean=True):
    """If `is_clean`, the page must end with nothing in its console."""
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
        assert not is_clean or page.get_log("browser") == []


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


def click_on_map(page, *names):
    """A node, or the link between two."""
    script = "const n = [...arguments].map(name => world.numbers.get(name));"
    script += "world.canvas.scrollIntoView({ block: 'center' });"
    x, y = page.execute_script(
        script + "return n.length > 1 ? world.middle(...n) : world.point(n[0])", *names
    )
    canvas = page.find_element("id", "map")
    offset = round(x - canvas.size["width"] / 2), round(y - canvas.size["height"] / 2)
    ActionChains(page, 0).move_to_element_with_offset(canvas, *offset).click().perform()


def set_width(page, pixels):
    """A headless window cannot be as narrow as a phone."""
    metrics = {"width": pixels, "height": 1500, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    for _ in range(3):
        page.execute_async_script("requestAnimationFrame(arguments[0])")


def accessibility_faults(page):
    (axe := Axe(page)).inject()
    found = axe.run()["violations"]
    return [(one["id"], one["impact"], one["nodes"][0]["html"]) for one in found]
