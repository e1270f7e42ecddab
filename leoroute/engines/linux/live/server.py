"""Serves the API on loopback. The process may be root, so requests from other sites are refused,
and changes need a token."""

import errno
import json
import os
import secrets
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from leoroute.engines.linux.live.backend import LiveNetwork
from leoroute.engines.linux.live.routes import Refusal, Reply, answer, as_reply
from topologies.base.errors import InputError, LeorouteError

TOKEN_VARIABLE = "LEOROUTE_TOKEN"
_MOST_BODY_BYTES = 10_000
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
}


class ApiServer(ThreadingHTTPServer):
    backend: LiveNetwork

    def __init__(self, port: int) -> None:
        """Binds the port at once, so that a port in use is reported before the network is built."""
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise LeorouteError(
                f"cannot listen on port {port}: {cause}; choose another with --dashboard-port"
            ) from None
        self.token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(18)
        self.hosts = {f"{name}:{self.server_port}" for name in ("127.0.0.1", "localhost")}

    @property
    def url(self) -> str:
        """The live map's URL. A browser does not send the fragment, so the token is in no log."""
        return f"http://127.0.0.1:{self.server_port}/#token={self.token}"

    def start(self, backend: LiveNetwork) -> None:
        self.backend = backend
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Prints nothing: a browser that disconnects during a reply is not worth reporting."""


class _Handler(BaseHTTPRequestHandler):
    server: ApiServer
    timeout = 10

    def do_GET(self) -> None:
        try:
            self._check_sender()
            body = self._authorised_body() if self.command == "POST" else None
            reply = answer(self.server.backend, self.command, self.path, body)
        except Refusal as refusal:
            reply = as_reply({"error": str(refusal)}, refusal.status)
        except LeorouteError as error:
            is_ours = not isinstance(error, InputError)
            status = HTTPStatus.INTERNAL_SERVER_ERROR if is_ours else HTTPStatus.BAD_REQUEST
            reply = as_reply({"error": str(error)}, status)
        self._send(reply)

    do_POST = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Logs no requests, which would mix with the run's own output on the console."""

    def _check_sender(self) -> None:
        """Checks `Host` and `Origin`. Another site could point its own name at 127.0.0.1 (DNS
        rebinding), or post from a page of its own."""
        hosts = self.server.hosts
        if self.headers.get("Host", "").lower() not in hosts:
            raise Refusal(HTTPStatus.FORBIDDEN, f"the Host must be {min(hosts)}")
        if self.headers.get("Origin") not in (None, *(f"http://{host}" for host in hosts)):
            raise Refusal(HTTPStatus.FORBIDDEN, "requests from other sites are refused")

    def _authorised_body(self) -> dict[str, Any]:
        given = self.headers.get("Authorization", "").encode(errors="replace")
        if not secrets.compare_digest(given, f"Bearer {self.server.token}".encode()):
            message = "a change needs the header `Authorization: Bearer TOKEN`; the run printed it"
            raise Refusal(HTTPStatus.UNAUTHORIZED, message)
        try:
            if not 0 <= (length := int(self.headers.get("Content-Length", 0))) <= _MOST_BODY_BYTES:
                raise ValueError
            body = json.loads(self.rfile.read(length))
        except (ValueError, RecursionError):
            body = None
        if not isinstance(body, dict):
            raise InputError("the body must be a short JSON object")
        return body

    def _send(self, reply: Reply) -> None:
        self.send_response(reply.status)
        own = {"Content-Type": reply.content_type, "Content-Length": str(len(reply.body))}
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)
