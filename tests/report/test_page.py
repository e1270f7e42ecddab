"""What a reader of the report can find out, by pointer and by keyboard, on any screen."""

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from leoroute import save_result
from leoroute.results.summary import summary
from tests.support.browser import (
    accessibility_faults,
    click_on_map,
    report_in,
    set_width,
    slide_to,
    text_of,
)
from tests.support.scenarios import flow, simulated

pytestmark = pytest.mark.slow

PICTURE = "return world.canvas.toDataURL()"
COLOURS_DRAWN = """const { width, height } = world.canvas;
return new Set(new Uint32Array(world.pen.getImageData(0, 0, width, height).data.buffer)).size"""


@pytest.fixture(scope="module")
def demo():
    return simulated("demo")


@pytest.fixture(scope="module")
def browser(demo, tmp_path_factory):
    save_result(demo, folder := tmp_path_factory.mktemp("demo"))
    with report_in(folder) as page:
        yield page


@pytest.fixture
def page(browser):
    set_width(browser, 1280)
    browser.refresh()
    return browser


def press(page, *keys):
    ActionChains(page).send_keys(*keys).perform()


def test_it_opens_at_the_first_failure_with_its_cost_its_causes_and_its_place(page, demo):
    lost = demo.packets(1).lost_s
    cost = f"ping lost 1, udp lost {(count := int((lost < 5).sum()))}"
    assert cost in summary(demo)
    assert text_of(page, "moment") == f"4.00 s: link s4_9 - s4_10 failed ({cost})"
    repairs = text_of(page, "repairs")
    assert f"udp, Paris to Luanda: {count} on a link as it went down; at s4_10" in repairs
    assert f"{count} ms of traffic lost" in repairs
    assert "repaired in 0" not in repairs
    places = page.execute_script(
        "return [...world.frame.losses].map(([n, k]) => [run.names[n], k])"
    )
    assert dict(places) == {"s4_9": 1, "s4_10": count}


def test_the_globe_turns(page):
    flat = page.execute_script(PICTURE)
    page.find_element("id", "globe").click()
    first = page.execute_script(PICTURE)
    assert first != flat
    WebDriverWait(page, 60).until(lambda _: page.execute_script(PICTURE) != first)


def test_a_click_opens_the_details_of_a_satellite_a_link_or_a_station(page, demo):
    number, domain = next(
        (n, d) for n, d in enumerate(demo.domains[0].domains) if "s4_0" in d.members
    )
    click_on_map(page, "s4_0")
    facts = text_of(page, "facts")
    assert f"{number}, of {len(domain.members)} satellites" in facts
    assert f"Computing relay\n{domain.computing}" in facts
    assert "% of 100 Mbit/s" in facts
    assert f"domain {number}" in text_of(page, "domains")
    on_path = page.execute_script(
        """const [x, y] = world.point(world.numbers.get("s4_0")).map(Math.floor);
        return [...world.pen.getImageData(x, y, 1, 1).data].slice(0, 3)"""
    )
    assert "#" + bytes(on_path).hex().upper() == page.execute_script(
        f"return domainColour({number})"
    )
    click_on_map(page, "s4_9", "s4_10")
    assert "State\nfailed" in text_of(page, "facts")
    click_on_map(page, "Tokyo")
    assert "Kind\nterminal" in text_of(page, "facts")


def test_charts_give_values_and_zoom_with_the_map(page):
    chart = page.find_element("css selector", "#charts svg")
    page.execute_script("arguments[0].scrollIntoView()", chart)

    def at(t_s):
        x = page.execute_script("return charts.x(arguments[0])", t_s) - chart.size["width"] / 2
        return ActionChains(page, 0).move_to_element_with_offset(chart, round(x), 0)

    at(2).perform()
    assert "udp, Paris to Luanda: 39." in page.find_element("css selector", ".chart .tip").text
    at(9).click_and_hold().perform()
    at(11).release().perform()
    span = page.execute_script("return [+slider.min, +slider.max, timeline.t]")
    assert span == pytest.approx([9, 11, 10], abs=0.03)
    assert "9.6 s" in page.find_elements("css selector", "#charts svg")[-1].text


def test_choosing_an_event_shows_the_map_just_after_it(page):
    page.find_element("xpath", "//*[@id='events']//button[.='satellite s4_10 failed']").click()
    assert 10 < page.execute_script("return timeline.t") < 10.1
    assert page.execute_script("return world.frame.links.filter((link) => link[2]).length") == 4
    assert "s4_10" not in text_of(page, "paths")


def test_the_keyboard_steps_through_a_repair_and_opens_details(page):
    slide_to(page, 0)
    moments = []
    for _ in range(4):
        press(page, "n")
        moments.append(text_of(page, "moment"))
    for words, moment in zip(
        ("failed", "protected again", "came back", "s4_10 failed"), moments, strict=True
    ):
        assert words in moment
    press(page, "p")
    assert text_of(page, "moment") == moments[2]
    while page.switch_to.active_element.get_attribute("id") != "find":
        press(page, Keys.TAB)
    press(page, "tokyo", Keys.ENTER)
    assert page.switch_to.active_element.text == "Tokyo"
    for _ in range(3):
        press(page, Keys.TAB)
    assert page.switch_to.active_element.text.startswith("to s")
    press(page, Keys.ENTER)
    assert "to the ground" in text_of(page, "facts")
    press(page, Keys.ESCAPE, "+")
    assert not page.find_element("id", "details").is_displayed()
    assert page.execute_script("return world.view.zoom") > 1


def test_tcp_availability_and_control_traffic_have_their_figures(page, demo):
    tables = text_of(page, "traffic")
    assert f"\t{demo.traffic[2].retransmits}\t" in tables
    assert "Mean round trip" in tables
    assert f"\t{100 * demo.traffic[1].availability:.2f}\t100\t" in tables
    assert f"{demo.signalling.messages:,} since time 0" in text_of(page, "counters")


@pytest.mark.parametrize("width", [1280, 400])
def test_it_fits_the_screen_and_is_accessible(page, width):
    click_on_map(page, "s4_0")
    page.execute_script("world.zoomBy(20, [world.canvas.clientWidth, world.canvas.clientHeight])")
    set_width(page, width)
    assert page.execute_script("return document.documentElement.scrollWidth") <= width
    texts = page.find_elements("css selector", "#charts text")
    assert min(text.size["height"] for text in texts[:10]) >= 11
    page.execute_script("world.select(null)")
    assert page.execute_script(COLOURS_DRAWN) > 2
    assert accessibility_faults(page) == []


def test_a_large_run_shows_all_or_says_what_it_leaves_out(tmp_path):
    cities = "Paris", "Tokyo", "Luanda", "New York"
    traffic = [flow("udp", a, b, rate_pps=20) for a in cities for b in cities if a != b]
    traffic.insert(0, flow("iperf", size_mb=0.05))
    failures = [{"at_s": 0.1, "for_s": 0.01, "every_s": 0.02, "link": ["s0_0", "s0_1"]}]
    keys = {"routing": {"scheme": "ospf"}, "links": {"queue": "codel", "ecn": True}}
    result = simulated(duration_s=5, traffic=traffic, failures=failures, **keys)
    downs = sum(event.kind == "link_down" for event in result.events)
    save_result(result, tmp_path)
    with report_in(tmp_path) as page:
        assert f"\t{result.traffic[0].completion_s:.3f}\t" in text_of(page, "traffic")
        assert "Queue marks" in text_of(page, "counters")
        goodput = page.execute_script("return charts.pointsOf(run.series[0], 'mbps')")
        assert len([value for _, value in goodput if value]) >= 2
        assert "the paths of 8 more are left out" in text_of(page, "paths")
        marks = page.find_element("css selector", "#charts .failures").get_attribute("d")
        assert marks.count("M") == downs > 200
        page.find_element("css selector", "#repairs > button").click()
        assert len(page.find_elements("css selector", "#repairs .failure")) == downs
        assert text_of(page, "events").split("came back")[0].count("failed") == 200
        Select(page.find_element("id", "flows")).select_by_visible_text("9 to 13")
        assert "udp, New York to Luanda" in text_of(page, "charts")


def test_routine_events_cover_no_chart_and_the_time_scale_is_told(tmp_path):
    result = simulated(duration_s=12, time_scale=60, traffic=[flow("ping")])
    assert sum(event.kind == "domains_formed" for event in result.events) > 1
    save_result(result, tmp_path)
    with report_in(tmp_path) as page:
        assert "Each second stands for a minute" in text_of(page, "about")
        dashed = page.find_elements("css selector", "#charts [stroke-dasharray]")
        assert {mark.get_attribute("d") for mark in dashed} == {""}
        assert "moved" not in text_of(page, "events")
        page.find_element("css selector", "#events summary").click()
        events = text_of(page, "events")
        assert "moved" in events
        assert "; 0 satellites" not in events
        assert "; 1 satellites" not in events
