"""The routes of the HTTP API, and the reply to each."""

import json
from http import HTTPStatus
from typing import NamedTuple, Self
from urllib.parse import parse_qsl, unquote, urlsplit

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from pydantic import model_validator

from leoroute.engines.linux.live.backend import LiveNetwork
from topologies.base.errors import InputError
from topologies.scenario.section import Pair, Rate, Section
from topologies.scenario.validation import validated

_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


class Refusal(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class Reply(NamedTuple):
    status: HTTPStatus
    content_type: str
    body: bytes


class _Part(Section):
    link: Pair | None = None
    satellite: str | None = None
    gateway: str | None = None

    @model_validator(mode="after")
    def _is_one(self) -> Self:
        if [self.link, self.satellite, self.gateway].count(None) != 2:
            raise ValueError("give exactly one of link, satellite and gateway")
        return self


class _Rate(Section):
    link: Pair
    rate_mbps: Rate


def as_reply(document: object, status: HTTPStatus = HTTPStatus.OK) -> Reply:
    return Reply(status, "application/json", json.dumps(document, allow_nan=False).encode())


def answer(backend: LiveNetwork, method: str, target: str, body: object) -> Reply:
    url = urlsplit(target)
    query = dict(parse_qsl(url.query))
    match method, [unquote(part) for part in url.path.strip("/").split("/")]:
        case "GET", [""]:
            return Reply(HTTPStatus.OK, "text/html; charset=utf-8", backend.page().encode())
        case "GET", ["metrics"]:
            registry = CollectorRegistry()
            registry.register(backend)
            return Reply(HTTPStatus.OK, CONTENT_TYPE_LATEST, generate_latest(registry))
        case "GET", ["frame"]:
            return as_reply(backend.frame())
        case "GET", ["api", "topology"]:
            return as_reply(backend.topology())
        case "GET", ["api", "domains"]:
            return as_reply(backend.domains())
        case "GET", ["api", "paths"]:
            return as_reply(backend.paths())
        case "GET", ["api", "trace"]:
            if (explain := query.pop("explain", "false")) not in _BOOLEANS:
                raise InputError("explain must be true or false")
            if query.keys() != {"from", "to"}:
                raise InputError("give two stations, as ?from=Paris&to=Tokyo")
            return as_reply(backend.trace(query["from"], query["to"], _BOOLEANS[explain]))
        case "GET", ["api", "switches", name, "rules"]:
            return as_reply(backend.net.fabric.rules(backend.net.number_of(name)))
        case "GET", ["api", "events"]:
            return as_reply({"events": backend.events()})
        case "POST", ["api", "fail" | "restore" as change]:
            part = validated(_Part, body, "body")
            names = part.link or (part.satellite or part.gateway or "",)
            (backend.net.fail if change == "fail" else backend.net.restore)(*names)
        case "POST", ["api", "rate"]:
            rate = validated(_Rate, body, "body")
            backend.net.set_rate(*rate.link, rate.rate_mbps)
        case _:
            raise Refusal(HTTPStatus.NOT_FOUND, f"there is no {method} {url.path[:80]}")
    return as_reply({"ok": True})
