"""Runs a function as process 1 of new PID, mount and network namespaces.

When process 1 ends, the kernel ends every other process there, and their devices and mounts go with
them. Process 1 is killed when its parent dies. So no clean-up code exists to be skipped.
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

from leoroute.engines.linux.system import linux
from leoroute.engines.linux.system.requirements import search_path
from topologies.base.errors import LeorouteError

T = TypeVar("T")

# Every Debian has this folder, and no user keeps files in it that a private mount would hide.
_MOUNT_POINT = "/run/lock"
SCRATCH = Path(_MOUNT_POINT, "leoroute")
_RECURSIVE_SLAVE = 0x4000 | 0x80000


def run_isolated(work: Callable[[], T], interactive: bool = False) -> T:
    """Returns what `work` returns, or raises what it raised. If `interactive`, the caller ignores
    Ctrl-C, and `work` gets it."""
    sys.stdout.flush()
    sys.stderr.flush()
    reader, writer = os.pipe()
    try:
        child = _fork(lambda: _serve(work, writer, interactive), reader, writer)
    except PermissionError:
        os.close(reader)
        raise _no_namespaces() from None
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


def go_on_isolated() -> None:
    """Returns in process 1 of new namespaces, for a caller that is root. The process that called
    waits for that one, and then exits with its status."""
    sys.stdout.flush()
    sys.stderr.flush()
    try:
        with linux.returning_to("pid_for_children"):
            linux.unshare(linux.NEW_PID)
            child = os.fork()
    except PermissionError:
        raise _no_namespaces() from None
    if child:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        os._exit(abs(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])))
    linux.prctl(linux.PR_SET_PDEATHSIG, signal.SIGKILL)
    _isolate()


def _fork(serve: Callable[[], NoReturn], reader: int, writer: int) -> int:
    if os.geteuid() == 0:
        with linux.returning_to("pid_for_children"):
            linux.unshare(linux.NEW_PID)
            if not (child := os.fork()):
                os.close(reader)
                serve()
    elif not (child := os.fork()):
        os.close(reader)
        _serve_without_root(serve, writer)
    return child


def _serve_without_root(serve: Callable[[], NoReturn], writer: int) -> NoReturn:
    """Runs in an intermediate process, which enters the user namespace. The caller must not enter
    it, because a user namespace cannot be left again."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        linux.become_root_of_new_namespaces()
        linux.prctl(linux.PR_SET_PDEATHSIG, signal.SIGKILL)
        os.environ["PATH"] = search_path()
        if not (child := os.fork()):
            serve()
        os.close(writer)
        os.waitpid(child, 0)
    except OSError:
        os.write(writer, pickle.dumps((None, _no_namespaces(as_root=False))))
    finally:
        os._exit(0)


def _no_namespaces(as_root: bool = True) -> LeorouteError:
    return LeorouteError(
        "this machine does not let root make namespaces; start a container with --privileged"
        if as_root
        else "this machine does not let users make namespaces; run the command with sudo"
    )


def _serve(work: Callable[[], object], writer: int, interactive: bool) -> NoReturn:
    try:
        linux.prctl(linux.PR_SET_PDEATHSIG, signal.SIGKILL)
        # The parent may have died before that call. If so, its end of the pipe is closed.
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
    try:
        linux.unshare(linux.NEW_MOUNT | linux.NEW_NET)
        linux.mount("none", "/", _RECURSIVE_SLAVE)
        linux.mount("proc", "/proc")
    except PermissionError:
        raise _no_namespaces(
            as_root=Path("/proc/self/uid_map").read_text().split()[1] == "0"
        ) from None
    linux.mount("tmpfs", _MOUNT_POINT, options="mode=0755")  # FRRouting drops root
    SCRATCH.mkdir()
    linux.raise_descriptor_limit()
    linux.disable_ipv6()
    linux.ip(["link set lo up"])


def _portable(error: BaseException) -> BaseException:
    """A copy of the error that survives pickling. Pickling loses the traceback, so an unexpected
    error carries it as text."""
    where = "".join(traceback.format_exception(error))
    try:
        copy: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(where)
    if not isinstance(error, LeorouteError):
        copy.add_note(f"In the emulator:\n{where}")
    return copy
