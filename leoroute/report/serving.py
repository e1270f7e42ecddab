"""Serves one page on loopback, for browsers that may not read its folder, such as a snap."""

from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from topologies.base.errors import LeorouteError


class PageServer(ThreadingHTTPServer):
    def __init__(self, page: Path, port: int = 0) -> None:
        self.page = page.read_bytes()
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise LeorouteError(f"cannot listen on port {port}: {error.strerror}") from None
        self.url = f"http://127.0.0.1:{self.server_port}/"


class _Handler(BaseHTTPRequestHandler):
    server: PageServer

    def do_GET(self) -> None:
        # Against DNS rebinding: another site could point its name at 127.0.0.1, and read the page.
        if self.headers.get("Host", "").partition(":")[0] not in ("127.0.0.1", "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN)
        elif self.path != "/":
            self.send_error(HTTPStatus.NOT_FOUND)
        else:
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", "text/html; charset=utf-8")
            self.send_header("Content-Length", str(len(self.server.page)))
            self.end_headers()
            self.wfile.write(self.server.page)

    def log_message(self, format: str, *args: Any) -> None:
        """Suppresses the log line for each request."""
