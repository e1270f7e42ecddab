"""Runs a function as process 1 of new PID, mount and network namespaces.

When process 1 ends, the kernel ends every other process there, and their devices and mounts go
with them. It is killed when its parent dies. So there is no clean-up code that could be skipped.
"""

import os
import pickle
import select
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn, TypeVar

from leoroute.emulator.system import linux
from topologies.errors import LeorouteError

T = TypeVar("T")

# Every Debian has this folder, and no user keeps files in it that a private mount would hide.
_MOUNT_POINT = "/run/lock"
SCRATCH = Path(_MOUNT_POINT, "leoroute")
_RECURSIVE_SLAVE = 0x4000 | 0x80000


def run_isolated(work: Callable[[], T], interactive: bool = False) -> T:
    """Gives what `work` returns, or raises what it raised. Ctrl-C is its own if `interactive`."""
    sys.stdout.flush()
    sys.stderr.flush()
    reader, writer = os.pipe()
    try:
        with linux.returning_to("pid_for_children"):
            linux.unshare(linux.NEW_PID)
            if not (child := os.fork()):
                os.close(reader)
                _serve(work, writer, interactive)
    except PermissionError:
        os.close(reader)
        raise LeorouteError(
            "this machine does not let root make namespaces; start a container with --privileged"
        ) from None
    finally:
        os.close(writer)
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN) if interactive else None
    try:
        with os.fdopen(reader, "rb") as answer:
            reply = answer.read()
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        if on_interrupt:
            signal.signal(signal.SIGINT, on_interrupt)
    if not reply:
        raise LeorouteError("the emulator was killed; the machine may have run out of memory")
    value: T
    value, error = pickle.loads(reply)
    if error:
        raise error
    return value


def _serve(work: Callable[[], object], writer: int, interactive: bool) -> NoReturn:
    try:
        linux.prctl(linux.PR_SET_PDEATHSIG, signal.SIGKILL)
        # The parent may have died before that call; its end of the pipe tells.
        orphaned = select.poll()
        orphaned.register(writer, select.POLLERR)
        if orphaned.poll(0):
            os._exit(1)
        signal.signal(signal.SIGINT, signal.default_int_handler if interactive else signal.SIG_DFL)
        try:
            _isolate()
            reply = pickle.dumps((work(), None))
        except BaseException as error:
            reply = pickle.dumps((None, _portable(error)))
        sys.stdout.flush()
        sys.stderr.flush()
        with os.fdopen(writer, "wb", closefd=False) as answer:
            answer.write(reply)
    finally:
        os._exit(0)


def _isolate() -> None:
    linux.unshare(linux.NEW_MOUNT | linux.NEW_NET)
    linux.mount("none", "/", _RECURSIVE_SLAVE)
    linux.mount("proc", "/proc")
    linux.mount("tmpfs", _MOUNT_POINT, options="mode=0755")  # FRRouting drops root
    SCRATCH.mkdir()
    linux.raise_descriptor_limit()
    linux.disable_ipv6()
    linux.ip(["link set lo up"])


def _portable(error: BaseException) -> BaseException:
    """The error in a form that survives the pipe, with the traceback that would not."""
    where = "".join(traceback.format_exception(error))
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(where)
    if not isinstance(error, LeorouteError):
        copy.add_note(f"In the emulator:\n{where}")
    return copy
