"""OpenFlow over TLS."""

import json
import socket
import ssl
import subprocess

import pytest

from tests.support.scenarios import LEOROUTE
from tests.switches.support import eventually

# These run at idle priority, beside an emulation that may take every core for a while.
PATIENCE_S = 60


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
            with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as plain:
                return context.wrap_socket(plain, server_hostname="leoroute").recv(2)
        except OSError:
            return b""

    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            port = json.loads(process.stdout.readline())["port"]
            assert eventually(lambda: greeting(signed=True), PATIENCE_S) == b"\x04\x00"
            assert not greeting(signed=False)
            assert greeting(signed=True)
        finally:
            process.kill()
