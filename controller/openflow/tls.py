"""Mends Ryu's TLS server, which forgets its key after the first switch has connected."""

import ssl
from collections.abc import Callable
from importlib import import_module
from typing import Any

from controller.openflow.framework import PACKAGE, hub


def mend_ryu() -> None:
    if PACKAGE == "ryu":
        vars(import_module("ryu.controller.controller"))["StreamServer"] = _server


def _server(address: Any, serve: Callable[[Any, Any], None], **tls: Any) -> Any:
    if not tls:
        return hub.StreamServer(address, serve)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tls["certfile"], tls["keyfile"])
    if "ca_certs" in tls:
        context.verify_mode = ssl.CERT_REQUIRED
        context.load_verify_locations(tls["ca_certs"])

    def handshake(plain: Any, peer: Any) -> None:
        try:
            secured = context.wrap_socket(plain, server_side=True)
        except OSError:
            plain.close()
        else:
            serve(secured, peer)

    return hub.StreamServer(address, handshake)
