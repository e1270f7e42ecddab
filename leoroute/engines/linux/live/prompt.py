"""Mininet's prompt, with commands for a constellation."""

import io
import os
import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile
from typing import Any

from mininet.cli import CLI
from mininet.log import error, output

from leoroute.engines.linux.network import ConstellationNet
from leoroute.engines.linux.system.sandbox import SCRATCH
from leoroute.results.summary import domain_lines, printable
from topologies.base.errors import InputError

_EXITS = "exit", "quit"


class Prompt(CLI):  # type: ignore[misc]
    def default(self, line: str) -> None:
        """Mininet knows a host by one name. This lets a command start with any name of its node."""
        with suppress(ValueError, InputError):
            words = shlex.shlex(rest := io.StringIO(line), posix=True)
            words.whitespace_split = True
            if (name := words.get_token() or "") not in self.mn:
                line = f"{self.mn.host_of(self.mn.host_node(name))} {rest.read()}"
        super().default(line)

    def do_fail(self, line: str) -> None:
        """Fail a satellite, a gateway or a link.
        Usage: fail NODE | fail A B"""
        self._obey(self.mn.fail, line, (1, 2), "fail NODE | fail A B")

    def do_restore(self, line: str) -> None:
        """Undo `fail`.
        Usage: restore NODE | restore A B"""
        self._obey(self.mn.restore, line, (1, 2), "restore NODE | restore A B")

    def do_domains(self, line: str) -> None:
        """Show the relays and their domains."""
        domains = self.mn.domains()
        lines = domain_lines(domains) if domains else ["This scheme has no domains."]
        output(printable("\n".join(lines)) + "\n")

    def do_trace(self, line: str) -> None:
        """Send a packet between two hosts, and show each hop with its labels.
        Usage: trace FROM TO"""
        self._obey(self._trace, line, (2,), "trace FROM TO")

    def _trace(self, source: str, target: str) -> None:
        report = self.mn.trace(source, target, explain=True)
        rows = [
            f"{hop.sender:>12} > {hop.receiver:<12} "
            + ", ".join(f"{n} ({words})" for n, words in zip(hop.labels, hop.segments, strict=True))
            for hop in report.hops
        ]
        if not report.delivered:
            rows.append(f"The packet was lost. At {report.node}, {report.reason}.")
            rows += [f"  {text}" for text in (report.rule, report.group) if text]
        output(printable("\n".join(rows)) + "\n")

    def _obey(
        self, action: Callable[..., Any], line: str, counts: tuple[int, ...], use: str
    ) -> None:
        try:
            if len(names := shlex.split(line)) not in counts:
                raise ValueError
            action(*names)
        except ValueError:
            error(f"usage: {use}\n")
        except InputError as fault:
            error(printable(str(fault)) + "\n")


def open_prompt(net: ConstellationNet, say: Callable[[str], None]) -> None:
    hosts = " ".join(host.name for host in net.hosts[:12])
    say(f"Hosts: {hosts}. Try `pingall`, `trace A B`, `fail`, `help`; `exit` ends the run.")
    # Redirected standard output is reserved for the result, so the prompt then uses standard error.
    sys.stdout.flush()
    if not os.isatty(1):
        os.dup2(2, 1)
    if sys.stdin.isatty():
        Prompt(net, stdin=sys.stdin)
        return
    # Mininet would feed the rest of a piped script to the first program that a line starts.
    commands = SCRATCH / "commands"
    lines = takewhile(lambda line: line.strip() not in _EXITS, sys.stdin.read().splitlines())
    commands.write_text("\n".join(lines))
    silence, _ = os.pipe()
    with os.fdopen(silence) as no_keys:
        Prompt(net, stdin=no_keys, script=str(commands))
