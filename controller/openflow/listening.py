"""Where the controller listens."""

import errno
import socket
import ssl
from pathlib import Path
from typing import NamedTuple

from topologies.base.errors import InputError, LeorouteError

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 6653
SCENARIO_VARIABLE = "LEOROUTE_SCENARIO"
SCHEME_VARIABLE = "LEOROUTE_SCHEME"


class TlsFiles(NamedTuple):
    key: Path
    certificate: Path
    authority: Path


def check_port_is_free(host: str, port: int, option: str) -> int:
    """Refuses a busy port. Ryu would silently share it, and the two controllers would each get some
    of the switches.

    Gives the port, which for 0 is one that the system chose.
    """
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, port))
            return int(probe.getsockname()[1])
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise LeorouteError(
                    f"port {port} on {host} is in use; stop the other controller, or choose "
                    f"another with {option} and give Mininet --controller remote,port=N"
                ) from None
            raise LeorouteError(f"cannot listen on {host} port {port}: {error.strerror}") from None


def is_loopback(host: str) -> bool:
    return host in ("localhost", "::1") or host.startswith("127.")


def tls_files(
    key: Path | None, certificate: Path | None, authority: Path | None
) -> TlsFiles | None:
    """Checks the TLS files by loading them, because Ryu and os-ken notice a bad file only when a
    switch connects."""
    if not (key or certificate or authority):
        return None
    if not (key and certificate and authority):
        raise InputError("TLS needs all of --tls-key, --tls-cert and --tls-ca")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")
        context.load_verify_locations(authority)
    except OSError as error:
        raise InputError(f"cannot use {key}, {certificate} and {authority}: {error}") from None
    return TlsFiles(key, certificate, authority)
