"""Where the controller listens."""

import errno
import socket

from topologies.errors import LeorouteError

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 6653
SCENARIO_VARIABLE = "LEOROUTE_SCENARIO"
SCHEME_VARIABLE = "LEOROUTE_SCHEME"


def check_port_is_free(host: str, port: int, option: str) -> None:
    """Ryu shares a busy port without a word, and two controllers would split the switches."""
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, port))
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise LeorouteError(
                    f"port {port} on {host} is in use; stop the other controller, or choose "
                    f"another with {option} and give Mininet --controller remote,port=N"
                ) from None
            raise LeorouteError(f"cannot listen on {host} port {port}: {error.strerror}") from None
