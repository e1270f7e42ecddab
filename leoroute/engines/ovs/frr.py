"""FRRouting on every node: the kernel forwards, and private zebra and ospfd daemons route."""

import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from functools import cache
from ipaddress import IPv4Address
from pathlib import Path

from controller.schemes import scheme_settings
from leoroute.engines.linux.system import linux
from leoroute.engines.linux.system.requirements import FRR_FOLDER
from leoroute.engines.ovs.taps import Tap, TapFabric
from topologies.base.clock import Clock
from topologies.contacts.plan import ContactPlan

_FIRST_ROUTER_ID = IPv4Address("10.128.0.1")
# All links share one MAC address, and so need no ARP, which would cost a round trip after each cut.
_LINK_MAC = "02:00:00:00:00:01"
# A terminal's links cost more than any path, so nothing is routed through one.
_TERMINAL_COST, _MOST_COST, _COST_UNIT_S = 30_000, 65_535, 1e-5
_KERNEL_SETTINGS = {
    "ip_forward": 1,
    "conf/all/rp_filter": 0,
    "conf/default/rp_filter": 0,
    "conf/all/ignore_routes_with_linkdown": 1,
    "conf/all/send_redirects": 0,
    "conf/all/proxy_arp": 1,
    "conf/all/accept_local": 1,
}
# The daemons keep crash logs and state in fixed places, so each gets empty ones of its own.
_PRIVATE_FOLDERS = (
    "unshare",
    "--mount",
    "sh",
    "-c",
    "state=/var/lib/frr; [ -d $state ] || state=/var/lib; "
    "for folder in /var/tmp /run/frr $state; do "
    '[ ! -d $folder ] || mount -t tmpfs none $folder || exit; done; exec "$@"',
    "sh",
)


def bfdd_options(program: Path, folder: Path) -> list[str]:
    """Before FRRouting 10.1, each bfdd needs its own control socket. Later versions have none."""
    control = [f"--bfdctl={folder}/bfd"] if "--bfdctl" in _usage(program) else []
    return [f"--config_file={folder}/bfdd.conf", *control]


@cache
def _usage(program: Path) -> str:
    done = subprocess.run([program, "--help"], capture_output=True, text=True, check=False)
    return done.stdout + done.stderr


class RouterFabric(TapFabric):
    reports_ports = False

    def __init__(self, plan: ContactPlan, folder: Path) -> None:
        super().__init__(plan, folder, Clock(), sharing=1)
        self._bfd_ms = plan.scenario.links.bfd_interval_ms
        self._by_delay = scheme_settings(plan.scenario).costs == "delay"
        self._daemons: list[subprocess.Popen[bytes]] = []
        self._unconverged = list(range(len(self.names)))

    def set_carrier(self, tap: Tap, on: bool) -> None:
        """Sets the carrier and the operational state: Linux uses a next hop until both go."""
        tap.set_carrier(on)
        tap.set_running(on)

    def configure(self) -> None:
        for node, shard in enumerate(self.shards):
            commands = ["link set lo up"]
            for port in self.plan.ports[node]:
                name = self.interface(node, port)
                commands.append(f"link set {name} address {_LINK_MAC} arp off mtu {self.mtu} up")
                commands.append(f"address add {_FIRST_ROUTER_ID + node}/32 dev {name}")
            if host := self.plan.constellation.hosts.get(node):
                name = self.interface(node, host.port)
                # ospfd holds external routes back for a second, but advertises a loopback's address
                # at once. So the host's address goes on the loopback, and its local route is
                # replaced by a route to the host.
                commands += [
                    f"address add {_FIRST_ROUTER_ID + node}/32 dev {name}",
                    f"address add {host.address}/32 dev lo",
                    f"route delete local {host.address} table local",
                    f"route add {host.address}/32 dev {name}",
                ]
            with shard.namespace.entered():
                for key, value in _KERNEL_SETTINGS.items():
                    Path("/proc/sys/net/ipv4", key).write_text(str(value))
                if host:
                    Path(f"/proc/sys/net/ipv4/neigh/{name}/proxy_delay").write_text("0")
                # The link process does the queueing, so the taps need no qdisc. With one, each lost
                # carrier would also hold a kernel-wide lock for milliseconds.
                qdiscs = (f"qdisc add dev {n} root noqueue\n" for n in self.interfaces_in(shard))
                linux.call(["tc", "-batch", "-"], "".join(qdiscs))
                linux.ip(commands)
            shard.folder.mkdir()
            shutil.chown(shard.folder, "frr", "frr")
            (shard.folder / "ospfd.conf").write_text("\n".join(self._ospf(node)) + "\n")

    def start(self) -> None:
        for shard in self.shards:
            self._spawn("zebra", shard.nodes[0], "--config_file=/dev/null")
        for node, shard in enumerate(self.shards):
            # A daemon that does not find zebra at once waits ten seconds to try again.
            while not (shard.folder / "zebra.vty").exists():
                self.check()
                time.sleep(0.01)
            if self._bfd_ms:
                profile = ["bfd", " profile link", "  detect-multiplier 3"]
                profile += [f"  {way}-interval {self._bfd_ms}" for way in ("receive", "transmit")]
                (shard.folder / "bfdd.conf").write_text("\n".join(profile) + "\n")
                self._spawn("bfdd", node, *bfdd_options(FRR_FOLDER / "bfdd", shard.folder))
            self._spawn("ospfd", node, f"--config_file={shard.folder}/ospfd.conf")

    def is_converged(self) -> bool:
        """Whether every planned neighbour is fully adjacent, and watched by BFD if that is on."""
        while self._unconverged:
            node = self._unconverged[-1]
            wanted = sum(bool(self.plan.wire_at(node, port, 0)) for port in self.plan.ports[node])
            answers = [self._ask(node, "ospfd", "show ip ospf neighbor").count("Full/")]
            if self._bfd_ms:
                answers.append(self._ask(node, "bfdd", "show bfd peers").count("Status: up"))
            if min(answers) < wanted:
                return False
            self._unconverged.pop()
        return True

    def why_unconverged(self) -> str:
        return (
            f"FRRouting did not converge in time: {self.names[self._unconverged[-1]]} still lacks "
            "a neighbour; use fewer satellites, or a less busy machine"
        )

    def check(self) -> None:
        linux.require_running("FRRouting", self._daemons, self.folder / "frr.log")

    def dropped_by_rules(self, node: int) -> int:
        with self.shard_of(node).namespace.entered():
            return linux.ip_counter("thread-self", "InNoRoutes")

    def rules(self, node: int) -> dict[str, list[str]]:
        with self.shard_of(node).namespace.entered():
            return {"routes": linux.call(["ip", "-oneline", "route"]).splitlines()}

    def _ospf(self, node: int) -> Iterator[str]:
        """The lines of a node's ospfd.conf. Timers are as short as FRRouting allows, so that ospfd
        reacts to the first event without delay."""
        constellation = self.plan.constellation
        for port in self.plan.ports[node]:
            wire, start_s, _ = self.plan.contacts_of(node, port)[0]
            delay_s = constellation.wire_delays_s([wire], max(start_s, 0))[0]
            cost = round(delay_s / _COST_UNIT_S) if self._by_delay else 1
            if node in constellation.terminals:
                cost += _TERMINAL_COST
            yield f"interface {self.interface(node, port)}"
            yield from (" ip ospf area 0", " ip ospf network point-to-point")
            yield f" ip ospf cost {min(max(cost, 1), _MOST_COST)}"
            yield " ip ospf dead-interval minimal hello-multiplier 4"
            yield " ip ospf retransmit-interval 1"
            yield from (" ip ospf bfd", " ip ospf bfd profile link") if self._bfd_ms else ()
        yield from ("interface lo", " ip ospf area 0") if node in constellation.hosts else ()
        yield from ("router ospf", f" ospf router-id {_FIRST_ROUTER_ID + node}")
        yield from (" timers throttle spf 0 10 200", " timers throttle lsa all 0")
        yield " timers lsa min-arrival 0"

    def _spawn(self, program: str, node: int, *options: str) -> None:
        shard = self.shards[node]
        common = [f"--vty_socket={shard.folder}", f"--pid_file={shard.folder}/{program}.pid"]
        common += [f"--socket={shard.folder}/zserv", "--vty_port=0"]
        command = *_PRIVATE_FOLDERS, str(FRR_FOLDER / program), *common, *options
        with shard.namespace.entered():
            self._daemons.append(linux.spawn(command, self.folder / "frr.log"))

    def _ask(self, node: int, program: str, command: str) -> str:
        """A daemon's reply to a vty command; empty while the daemon is starting."""
        with socket.socket(socket.AF_UNIX) as line:
            if line.connect_ex(os.fspath(self.shards[node].folder / f"{program}.vty")):
                return ""
            for words in ("enable", command):
                line.sendall(words.encode() + b"\0")
                answer = b""
                # An answer ends with three zero bytes and a status.
                while answer[-4:-1] != b"\0\0\0" and (more := line.recv(65536)):
                    answer += more
        return answer[:-4].decode()
