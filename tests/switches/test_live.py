"""The live map and the HTTP API of one run, and OpenFlow over TLS."""

import http.client
import json
import socket
import ssl
import subprocess
from itertools import pairwise
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families
from selenium.webdriver import Keys

from tests.support.browser import accessibility_faults, click_on_map, page_at, slide_to, text_of
from tests.support.scenarios import LEOROUTE
from tests.switches.support import SMALL, eventually
from topologies.formats.scenario.files import as_toml

pytestmark = pytest.mark.switches


@pytest.fixture(scope="module", params=["ovs", "model"])
def url(request, tmp_path_factory):
    file = tmp_path_factory.mktemp("live") / "s.toml"
    traffic = [{"kind": "ping", "from": "Paris", "to": "Tokyo"}]
    file.write_text(as_toml({"preset": "iridium", "time_scale": 0, "traffic": traffic, **SMALL}))
    command = [*LEOROUTE, "run", file, "--dashboard", "--dashboard-port=0", "--duration=200"]
    command += ["--switches", request.param]
    with subprocess.Popen(command, text=True, stderr=subprocess.PIPE) as process:
        yield next(line.split()[-1] for line in process.stderr if line.startswith("Live map"))
        process.kill()


def ask(url, route, body=None, **headers):
    parts = urlsplit(url)
    headers = {"Authorization": "Bearer " + parts.fragment.removeprefix("token="), **headers}
    connection = http.client.HTTPConnection(parts.netloc)
    connection.request("POST" if body else "GET", route, body and json.dumps(body), headers)
    reply = connection.getresponse()
    text = reply.read().decode()
    connection.close()
    return reply.status, text if route == "/metrics" else json.loads(text)


def path_of(url):
    paths = ask(url, "/api/paths")[1]["paths"]
    return paths and paths[0]["delivered"] and not paths[0]["detours"] and paths[0]["path"]


def test_the_live_map_looks_without_cutting_and_has_a_button_that_cuts(url):
    before = eventually(lambda: path_of(url))
    address, token = url.split("#")

    def press(words):
        eventually(lambda: text_of(page, "change") == words)
        page.find_element("id", "change").click()

    with page_at(address, is_clean=False) as page:
        first = eventually(lambda: text_of(page, "paths"))
        click_on_map(page, *before[2:4])
        press("Fail this link")
        assert "with its token" in text_of(page, "reason")
        assert {link["state"] for link in ask(url, "/api/topology")[1]["links"]} == {"up"}
        page.execute_script("location.hash = arguments[0]", token)
        eventually(lambda: not text_of(page, "reason"))
        press("Fail this link")
        eventually(lambda: "failed" in text_of(page, "events"))
        eventually(lambda: (now := text_of(page, "paths")) != first and "lost" not in now)
        assert tuple(before[2:4]) not in pairwise(eventually(lambda: path_of(url)))

        slide_to(page, 0)
        assert text_of(page, "paths") == first
        page.find_element("id", "time").send_keys(Keys.RIGHT)
        assert page.execute_script("return timeline.t === frames[1].t")
        press("Restore this link")
        eventually(lambda: "came back" in text_of(page, "events"))
        eventually(lambda: text_of(page, "paths") == first)

        ask(url, "/api/fail", {"satellite": before[2]})
        eventually(lambda: f"{before[2]} has failed; restore that" in text_of(page, "reason"))
        ask(url, "/api/restore", {"satellite": before[2]})
        click_on_map(page, before[3])
        page.find_element("css selector", "#rules summary").click()
        eventually(lambda: "priority=" in text_of(page, "rule-text"))
        assert accessibility_faults(page) == []
        assert page.get_log("browser") == []

        page.execute_cdp_cmd("Network.enable", {})
        page.execute_cdp_cmd("Network.setBlockedURLs", {"urls": ["*/frame"]})
        eventually(lambda: "trying again" in text_of(page, "notice"))
        page.execute_cdp_cmd("Network.setBlockedURLs", {"urls": []})
        eventually(lambda: not text_of(page, "notice"))
    eventually(lambda: path_of(url) == before)


def test_the_api_describes_the_network_and_changes_it(url):
    topology = ask(url, "/api/topology")[1]
    assert (len(topology["satellites"]), topology["stations"][0]["name"]) == (32, "Paris")
    assert sum(len(d["members"]) for d in ask(url, "/api/domains")[1]["domains"]) == 32
    assert any("10.0.0.4" in rule for rule in ask(url, "/api/switches/Paris/rules")[1]["flows"])
    assert ask(url, "/api/switches/New%20York/rules")[1]["flows"]
    hops = ask(url, "/api/trace?from=Paris&to=Tokyo")[1]["hops"]
    assert hops[0]["segments"] == ["station Tokyo"]
    explained = ask(url, "/api/trace?from=Paris&to=Tokyo&explain=true")[1]
    assert (explained["hops"], explained["node"], explained["rule"]) == (hops, "Tokyo", None)
    assert ask(url, "/api/trace?from=Paris&to=Tokyo&explain=why")[0] == 400

    def delay_ms():
        return ask(url, "/frame")[1]["delays"][0] or 0

    eventually(lambda: path_of(url))  # a frame has no delays until the first tracer has landed
    quick_ms, link = eventually(delay_ms), [hops[0]["sender"], hops[0]["receiver"]]
    assert ask(url, "/api/rate", {"link": link, "rate_mbps": 0.005})[0] == 200
    eventually(lambda: delay_ms() > quick_ms + 100)
    ask(url, "/api/rate", {"link": link, "rate_mbps": 100})
    assert ask(url, "/api/fail", {"satellite": "s0_0"}) == (200, {"ok": True})
    families = text_string_to_metric_families(ask(url, "/metrics")[1])
    links = {s.labels["state"]: s.value for f in families for s in f.samples if "state" in s.labels}
    assert links["down"] >= 2
    ask(url, "/api/restore", {"satellite": "s0_0"})
    assert "satellite_up" in [event["kind"] for event in ask(url, "/api/events")[1]["events"]]


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        ({"satellite": "s1_1"}, {"Authorization": "Bearer wrong"}, 401),
        ({"satellite": "s1_1"}, {"Origin": "http://elsewhere.example"}, 403),
        (None, {"Host": "elsewhere.example"}, 403),
        ({"satellite": "s1_99"}, {}, 400),
        ({"link": ["s1_1", "s1_4"]}, {}, 400),
        ([1], {}, 400),
    ],
)
def test_a_stranger_or_a_bad_request_is_refused_and_changes_nothing(url, body, headers, status):
    assert ask(url, "/api/fail" if body else "/api/topology", body, **headers)[0] == status
    assert {link["state"] for link in ask(url, "/api/topology")[1]["links"]} == {"up"}


@pytest.mark.parametrize("runtime", ["ryu", "os-ken"])
def test_with_tls_only_a_signed_switch_is_greeted(tmp_path, runtime):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=leoroute"]
    subprocess.run(["openssl", *request, "-keyout", key, "-out", certificate], check=True)
    tls = [f"--tls-key={key}", f"--tls-cert={certificate}", f"--tls-ca={certificate}"]
    command = [*LEOROUTE, "controller", "iridium", "--port=0", "--json", "--runtime", runtime, *tls]

    def greeting(signed):
        context = ssl.create_default_context(cafile=certificate)
        if signed:
            context.load_cert_chain(certificate, key)
        try:
            with socket.create_connection(("127.0.0.1", port), 5) as plain:
                return context.wrap_socket(plain, server_hostname="leoroute").recv(2)
        except OSError:
            return b""

    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            port = json.loads(process.stdout.readline())["port"]
            assert eventually(lambda: greeting(signed=True)) == b"\x04\x00"
            assert not greeting(signed=False)
            assert greeting(signed=True)
        finally:
            process.kill()
