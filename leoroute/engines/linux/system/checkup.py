"""Checks the machine by trying namespaces and controllers: an installed package can still fail."""

import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from importlib.util import find_spec

from controller import launch
from controller.openflow import listening
from leoroute.engines.linux.system.requirements import Requirement, requirements
from leoroute.engines.linux.system.sandbox import run_isolated
from topologies.base.errors import LeorouteError

_PATIENCE_S = 60
_OPENFLOW_13_HELLO = b"\x04\x00"


def checkup() -> Iterator[Requirement]:
    yield from (needs := list(requirements()))
    if all(need.ok or need.optional for need in needs):
        yield Requirement("namespaces", _can_isolate(), "start a container with --privileged")
    # `leoroute run` uses Ryu wherever it is installed, so an installed Ryu has to work.
    if has_ryu := find_spec("ryu") is not None:
        yield _controller("Ryu", "ryu", optional=False)
    else:
        remedy = "scripts/setup builds it; without it, os-ken runs the controller"
        yield Requirement("Ryu", False, remedy, optional=True)
    yield _controller("os-ken", "os-ken", optional=has_ryu)


def require_controller() -> None:
    """Exits unless Ryu starts. `scripts/setup` calls this at its end, perhaps without root."""
    if not (ryu := _controller("Ryu", "ryu", optional=False)).ok:
        raise SystemExit(ryu.remedy)


def _can_isolate() -> bool:
    try:
        return run_isolated(lambda: True)
    except (LeorouteError, OSError):
        return False


def _controller(name: str, runtime: str, optional: bool) -> Requirement:
    """Starts the controller on loopback, and connects to it as a switch would."""
    host = listening.DEFAULT_HOST
    port = listening.check_port_is_free(host, 0, "")
    variables = {listening.SCENARIO_VARIABLE: "iridium", listening.SCHEME_VARIABLE: ""}
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            launch.command(runtime, host, port),
            env=os.environ | variables,
            cwd="/",  # where no file can hide the preset
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
        )
        try:
            ok = _says_hello(process, (host, port))
        finally:
            process.kill()
            process.wait()
        log.seek(0)
        lines = log.read().decode(errors="replace").strip().splitlines()
    cause = "" if ok or not lines else f" ({lines[-1]})"
    remedy = f"the controller does not start{cause}; remove .venv, and run scripts/setup again"
    return Requirement(name, ok, remedy, optional)


def _says_hello(process: subprocess.Popen[bytes], address: tuple[str, int]) -> bool:
    deadline = time.monotonic() + _PATIENCE_S
    while process.poll() is None and time.monotonic() < deadline:
        try:
            with socket.create_connection(address, _PATIENCE_S) as switch:
                return switch.recv(2) == _OPENFLOW_13_HELLO
        except OSError:
            time.sleep(0.1)
    return False
