"""The few system calls that Python 3.11 does not wrap, and namespaces built on them."""

import ctypes
import os
import re
import resource
import socket
import struct
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from topologies.base.errors import LeorouteError

NEW_MOUNT, NEW_USER, NEW_PID, NEW_NET = 0x20000, 0x10000000, 0x20000000, 0x40000000
_BIND = 0x1000
PR_SET_PDEATHSIG, PR_SET_TIMERSLACK = 1, 29
SOL_PACKET, _PACKET_STATISTICS = 263, 6
# A processor wakes late from a long sleep, and on time from a short one. So a long sleep ends this
# much early.
_WAKE_EARLY_S = 0.0003

_libc = ctypes.CDLL(None, use_errno=True)


def _checked(status: int) -> None:
    if status:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def unshare(kinds: int) -> None:
    _checked(_libc.unshare(kinds))


def prctl(option: int, value: int) -> None:
    _checked(_libc.prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0))))


def mount(kind: str, target: str, flags: int = 0, options: str = "") -> None:
    arguments = kind.encode(), target.encode(), kind.encode(), ctypes.c_ulong(flags)
    _checked(_libc.mount(*arguments, options.encode()))


def bind(file: Path, over: str) -> None:
    _checked(_libc.mount(bytes(file), over.encode(), None, ctypes.c_ulong(_BIND), None))


def bind_packet_socket(own: socket.socket, frame_type: int, interface: int) -> None:
    """Binds a packet socket by interface index, or 0 for all. Python's `bind` needs a name."""
    address = struct.pack("HHi12x", socket.AF_PACKET, socket.htons(frame_type), interface)
    _checked(_libc.bind(own.fileno(), address, len(address)))


class PacketCounts(NamedTuple):
    #: Frames that passed the socket's filter, and those of them that it had no room for.
    received: int
    dropped: int


def take_packet_counts(own: socket.socket) -> PacketCounts:
    """A packet socket's counts since the last call. Reading them resets them."""
    return PacketCounts(*struct.unpack("II", own.getsockopt(SOL_PACKET, _PACKET_STATISTICS, 8)))


def become_root_of_new_namespaces() -> None:
    """Enters a new user namespace as its root, which gives no rights outside it. The caller must
    have no threads. Its next child is process 1 of a new PID namespace."""
    user, group = os.geteuid(), os.getegid()
    unshare(NEW_USER | NEW_PID)
    for name, text in (
        ("setgroups", "deny"),
        ("uid_map", f"0 {user} 1"),
        ("gid_map", f"0 {group} 1"),
    ):
        Path("/proc/self", name).write_text(text)


@contextmanager
def returning_to(namespace: str) -> Iterator[None]:
    """Returns the thread to its present namespace of this kind when the block ends."""
    process, home = os.getpid(), os.open(f"/proc/thread-self/ns/{namespace}", os.O_RDONLY)
    try:
        yield
    finally:
        if os.getpid() == process:
            _checked(_libc.setns(home, 0))
        os.close(home)


class NetworkNamespace:
    """A network namespace held by a descriptor and not by a name, so it ends with its processes."""

    def __init__(self, path: str | None = None) -> None:
        """Opens the namespace at `path`, or makes a new one, without IPv6."""
        with returning_to("net"):
            if path is None:
                unshare(NEW_NET)
                disable_ipv6()
            self.fd = os.open(path or "/proc/thread-self/ns/net", os.O_RDONLY)

    @property
    def path(self) -> str:
        return f"/proc/{os.getpid()}/fd/{self.fd}"

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets, devices and processes made in the block belong to this namespace."""
        with returning_to("net"):
            _checked(_libc.setns(self.fd, NEW_NET))
            yield

    def unread_bytes(self, interface: int) -> int:
        """The most bytes that wait unread in a packet socket on the interface with this index."""
        table = b""
        # The kernel gives this file a page at a time, however much is asked for.
        while page := os.pread(self._packet_sockets, 1 << 16, len(table)):
            table += page
        rows = map(bytes.split, table.splitlines()[1:])
        return max((int(row[6]) for row in rows if row[4] == b"%d" % interface), default=0)

    def packet_drops(self) -> dict[str, int]:
        """By interface, the frames that its packet socket had no room for."""
        with self.entered():
            listing = call(["ss", "--packet", "--all", "--memory", "--numeric"])
        found = re.findall(r":(\S+)\s+\*\s+skmem:\(\S*,d(\d+)\)", listing)
        return {interface: int(drops) for interface, drops in found}

    @cached_property
    def _packet_sockets(self) -> int:
        with self.entered():
            return os.open("/proc/thread-self/net/packet", os.O_RDONLY)


def disable_ipv6() -> None:
    for scope in ("all", "default"):
        if (setting := Path(f"/proc/sys/net/ipv6/conf/{scope}/disable_ipv6")).exists():
            setting.write_text("1")


def set_realtime_priority(thread: int, rank: int, is_inherited: bool = False) -> None:
    """Lets a thread run as soon as it wakes. The usual scheduler adds half a millisecond a hop."""
    policy = os.SCHED_RR | (0 if is_inherited else os.SCHED_RESET_ON_FORK)
    try:
        os.sched_setscheduler(thread, policy, os.sched_param(rank))
    except PermissionError:  # as in most containers
        raise_priority(thread)


def threads_of(pid: int) -> list[int]:
    """The IDs of a process's threads; empty if the process has ended."""
    with suppress(OSError):
        return [int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()]
    return []


def raise_priority(thread: int) -> None:
    """Gives a thread more CPU time by its nice value, without starving other threads."""
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, thread, -5)


def sleep_s(left_s: float) -> float:
    """How long a loop should sleep, so as to be awake for an event that is due in `left_s`."""
    return min(max(left_s - _WAKE_EARLY_S * (left_s > 3 * _WAKE_EARLY_S), 0.0), 0.5)


def let_wake_late(thread: int, by_s: float) -> None:
    with suppress(OSError):  # as in most containers
        Path(f"/proc/{thread}/timerslack_ns").write_text(str(round(by_s * 1e9)))


def is_listening(pid: int, port: int) -> bool:
    """Whether anything in that process's network namespace listens on the TCP port."""
    return f":{port:04X} 00000000:0000 0A" in Path(f"/proc/{pid}/net/tcp").read_text()


def ip_counter(process: int | str, name: str) -> int:
    """An IPv4 counter in the network namespace of `process`, which is a PID or "thread-self"."""
    files = (Path(f"/proc/{process}/net/{file}").read_text() for file in ("snmp", "netstat"))
    lines = [line.split() for text in files for line in text.splitlines()]
    own = [words for words in lines if words[0] in ("Ip:", "IpExt:")]
    return int([*own[1], *own[3]][[*own[0], *own[2]].index(name)])


def raise_descriptor_limit() -> None:
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # mnexec closes every possible descriptor, which takes minutes at some systems' hard limit.
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 1 << 16), hard))


def call(command: Sequence[str], text: str = "", env: Mapping[str, str] | None = None) -> str:
    done = subprocess.run(command, input=text, env=env, capture_output=True, text=True, check=False)
    if done.returncode:
        raise LeorouteError(f"{command[0]} failed: {done.stderr.strip() or done.returncode}")
    return done.stdout


def ip(commands: Sequence[str]) -> None:
    call(["ip", "-batch", "-"], "\n".join(commands) + "\n")


def spawn(command: Sequence[str], log: Path, **variables: str) -> "subprocess.Popen[bytes]":
    """Starts a daemon in a session of its own, with `variables` added to its environment."""
    with log.open("ab") as file:
        streams: Any = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
        process: subprocess.Popen[bytes] = subprocess.Popen(
            command, env=os.environ | variables, start_new_session=True, **streams
        )
    return process


def require_running(name: str, daemons: list[subprocess.Popen[bytes]], log: Path) -> None:
    for daemon in daemons:
        if daemon.poll() is not None:
            said = log.read_text(errors="replace").strip()
            raise LeorouteError(f"{name} ended with status {daemon.returncode}: {said[-400:]}")
