import http.client
import signal
import subprocess
from urllib.parse import urlsplit
from xml.etree import ElementTree

import pytest
from selenium.webdriver.support.select import Select

from leoroute import save_result
from tests.support.browser import accessibility_faults, report_in, slide_to, text_of
from tests.support.scenarios import LEOROUTE, flow, leoroute, simulated

pytestmark = pytest.mark.slow

NASTY = '$(touch x); </script><b>"Zoë"</b> $a^$'


def test_the_slider_shows_the_path_before_during_and_after_a_cut_and_names_stay_text(tmp_path):
    stations = [
        {"name": NASTY, "lat": 48.85, "lon": 2.35},
        {"name": "=1+1", "lat": 35.7, "lon": 139.7},
    ]
    result = simulated(
        duration_s=4,
        ground={"stations": stations},
        traffic=[flow("udp", NASTY, "=1+1")],
        failures=[{"at_s": 2, "on_path": [NASTY, "=1+1"]}],
    )
    save_result(result, tmp_path)
    with report_in(tmp_path) as page:
        pictures = set()
        for path in result.paths:
            slide_to(page, path.t_s + 0.001)
            assert " \N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK} ".join(path.path) in text_of(
                page, "paths"
            )
            pictures.add(page.execute_script("return world.canvas.toDataURL()"))
        assert len(pictures) == len(result.paths) > 2
        assert page.execute_script("return world.frame.links.filter(link => link[2]).length") == 1
        assert "protected in" in text_of(page, "repairs")
        assert len(page.find_elements("css selector", "#charts svg")) == 3
        assert page.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert NASTY in ElementTree.parse(tmp_path / "map.svg").getroot().itertext()
    assert (tmp_path / "traffic.pdf").read_bytes().startswith(b"%PDF")


def test_a_comparison_has_its_table_and_a_map_for_each_scheme_also_after_back(tmp_path):
    done = leoroute("compare", "iridium", "--schemes=sr,ospf", "--seeds=2", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    with report_in(tmp_path) as page:
        assert "±" in text_of(page, "summary")
        assert page.execute_script("return world.frame.domains.domains.length") == 6
        Select(page.find_element("id", "run")).select_by_visible_text("ospf")
        assert page.execute_script("return world.frame.domains") is None
        page.find_element("id", "by-load").click()
        # A page that listens for its unloading is not kept whole, and is built anew after Back.
        page.execute_script("addEventListener('unload', () => {}); window.isKept = true")
        page.get("about:blank")
        page.back()
        assert not page.execute_script("return window.isKept")
        assert Select(page.find_element("id", "run")).first_selected_option.text == "ospf"
        assert page.find_element("id", "by-load").is_selected()
        assert page.execute_script("return [run.label, !!world.frame.loads]") == ["ospf", True]
        assert accessibility_faults(page) == []


def test_a_terminal_moves_along_its_track_on_the_map(tmp_path):
    ship = {"name": "Ship", "lat": 0, "lon": 179, "to": {"lat": 0, "lon": -178}, "speed_kmh": 6679}
    keys = {"ground": {"stations": [ship]}, "traffic": [flow("ping", "Ship", "s1_1")]}
    save_result(simulated(**keys, duration_s=2, time_scale=60), tmp_path)
    with report_in(tmp_path) as page:
        slide_to(page, 2)
        place, legs = page.execute_script("return [world.frame.places.slice(132), world.trackLegs]")
        assert [round(degrees, 1) for degrees in place] == [0, -179, 0, 179, 0, -179.5, 0, -178]
        assert legs == [[67, 68], [68, 69]]
        assert "its track" in text_of(page, "legend")


def test_report_serves_its_page_and_nothing_else(tmp_path):
    def ask(route, **headers):
        connection = http.client.HTTPConnection(address)
        connection.request("GET", route, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read()

    save_result(simulated(duration_s=1), tmp_path)
    command = ["env", "--default-signal=INT", *LEOROUTE, "report", tmp_path, "--serve"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = urlsplit(server.stdout.readline().split()[1]).netloc
            assert address.startswith("127.0.0.1:")
            assert ask("/") == (200, (tmp_path / "report.html").read_bytes())
            assert ask("/result.json")[0] == 404
            assert ask("/", Host="elsewhere.example")[0] == 403
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0
