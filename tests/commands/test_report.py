from xml.etree import ElementTree

from selenium.webdriver.support.select import Select

from leoroute import save_result
from tests.support.browser import page_at, slide_to, text_of
from tests.support.scenarios import flow, leoroute, simulated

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
    with page_at((tmp_path / "report.html").as_uri()) as page:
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


def test_a_comparison_has_its_table_and_a_map_for_each_scheme(tmp_path):
    done = leoroute("compare", "iridium", "--schemes=sr,ospf", "--seeds=2", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    with page_at((tmp_path / "report.html").as_uri()) as page:
        assert "±" in text_of(page, "summary")
        assert page.execute_script("return world.frame.domains.domains.length") == 6
        Select(page.find_element("id", "run")).select_by_visible_text("ospf")
        assert page.execute_script("return world.frame.domains") is None
