"""Which outside controller a run has, and how the run gets at it."""

import os
import socket
import sys
from dataclasses import dataclass
from pathlib import Path

from controller import launch
from controller.openflow.listening import DEFAULT_HOST, DEFAULT_PORT
from controller.schemes import scheme_of
from controller.schemes.user.apps import runtime_for
from leoroute.engines.linux.system.linux import NetworkNamespace
from topologies.base.errors import InputError, LeorouteError
from topologies.scenario.schema import Scenario

_PATIENCE_S = 5


@dataclass(frozen=True)
class Attachment:
    #: What the result calls the controller's runtime, and the controller itself.
    runtime: str
    name: str
    #: What starts the controller, inside the run. None for one that is running already.
    command: list[str] | None = None
    address: tuple[str, int] = DEFAULT_HOST, DEFAULT_PORT
    #: For a controller that is running already: the namespace in which it has that address.
    namespace: NetworkNamespace | None = None


def attach(
    scenario: Scenario, runtime: str | None, command: str | None, address: str | None
) -> Attachment | None:
    """The scenario's outside controller; None if the scheme is one of ours."""
    if not scheme_of(scenario).is_outside:
        return None
    if file := scenario.scheme_file:
        runtime = runtime_for(file, runtime)
        return Attachment(runtime, file.name, launch.app_command(runtime, file))
    if runtime:
        raise InputError("--runtime is for a scheme or an app's file; leave it out")
    if command is not None and address is None:
        return of_command(command)
    if address is not None and command is None:
        return of_address(address)
    raise InputError("an outside controller needs one of --controller-command and --controller")


def of_command(text: str) -> Attachment:
    if not text.strip():
        raise InputError('--controller-command: give one, like "ovs-testcontroller ptcp:{port}"')
    # Under sudo the PATH lacks the virtual environment, which has ryu-manager.
    path = f"PATH={os.environ.get('PATH', os.defpath)}:{Path(sys.executable).parent}"
    command = ["env", path, "sh", "-c", text.replace("{port}", str(DEFAULT_PORT))]
    return Attachment("outside", text, command)


def of_address(text: str, must_listen: bool = True) -> Attachment:
    """Call this before the run enters its namespaces, in which the address means nothing."""
    host, _, port = text.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and 0 < int(port) < 1 << 16):
        raise InputError(f"--controller {text}: give a host and a port, like 127.0.0.1:6653")
    address = host.strip("[]"), int(port)
    if must_listen:
        try:
            with socket.create_connection(address, _PATIENCE_S) as probe:
                address = probe.getpeername()[:2]
        except (OSError, UnicodeError) as error:
            why = getattr(error, "strerror", None) or error
            raise LeorouteError(
                f"--controller {text}: cannot reach it ({why}); start the controller first"
            ) from None
    return Attachment("outside", text, None, address, NetworkNamespace("/proc/thread-self/ns/net"))
