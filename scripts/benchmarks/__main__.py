"""The command behind `scripts/bench`."""

import argparse
import inspect
import time
from functools import partial
from pathlib import Path

from benchmarks import (
    DOCS,
    MissingData,
    Row,
    access,
    bounds,
    chaos,
    countries,
    dish,
    emulator,
    fleets,
    gateways,
    learning,
    load,
    manual,
    model,
    moving,
    mutation,
    ns3,
    outside,
    papers,
    planning,
    promise,
    queues,
    relays,
    repairs,
    scale,
    schemes,
    shell,
    slowdown,
    studies,
    tcp,
    tcp_linux,
)

BENCHMARKS = {
    function.__name__: function
    for function in (
        *(emulator.startup, emulator.delay, emulator.tcp, emulator.cut, emulator.silent),
        *(emulator.handovers, emulator.agreement, emulator.soak, schemes.schemes),
        *(schemes.storm, promise.promise, promise.promise_in_band),
        *(queues.queues_ns3, queues.queues_linux),
        *(outside.outside_delay, outside.outside_programs),
        *(model.throughput, model.round_trip, model.first_ping, model.outage),
        *(slowdown.slow_iridium, slowdown.slow_starlink, slowdown.slow_handovers),
        *(slowdown.slow_gateways, slowdown.slow_silent, slowdown.slow_schemes, slowdown.slow_tcp),
        *(shell.starlink, shell.largest, fleets.fleets, fleets.oneweb),
        *(access.access, dish.dish_tcp, dish.dish_replay),
        *(gateways.gateways, load.optimum, load.balance, load.connections),
        *(relays.relays, relays.computing, chaos.chaos, repairs.repairs, planning.failover),
        *(planning.reaction, planning.growth, planning.hypatia, planning.simulator),
        *(planning.in_band, studies.studies, studies.availability, studies.ospf_timers),
        *(countries.countries, countries.countries_highest),
        *(bounds.large_inputs, bounds.lowest_versions, bounds.large_page),
        *(learning.stepping, learning.learning, learning.baselines3),
        *(tcp_linux.tcp_linux, tcp_linux.tcp_grid, tcp.tcp_mathis, ns3.tcp_ns3, tcp.tcp_hypatia),
        *(moving.flight, moving.moving_cost),
        *(scale.scale, ns3.ns3, papers.papers, mutation.mutation),
    )
}
_NOTEWORTHY_STEAL = 0.05


def _stolen_and_all_ticks() -> tuple[int, int]:
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[-1], sum(ticks)


def measure(name: str) -> None:
    """Runs a benchmark, prints all its rows, and writes those that belong on the page."""
    began, before = time.monotonic(), _stolen_and_all_ticks()
    rows = [Row(*row) for row in BENCHMARKS[name]()]
    stolen, every = (now - then for now, then in zip(_stolen_and_all_ticks(), before, strict=True))
    share = stolen / max(every, 1)
    print(manual.as_table_rows(name, [row[:3] for row in rows]), end="")
    print(f"{time.monotonic() - began:.0f} s, steal {100 * share:.0f} %", flush=True)
    kept = [row[:3] for row in rows if row.misses_target or not row.is_detail]
    if share > _NOTEWORTHY_STEAL:
        kept[0] = (f"{kept[0][0]} (steal {100 * share:.0f} %)", *kept[0][1:])
    manual.rewrite(DOCS / "performance.md", partial(manual.with_rows, name=name, rows=kept))


def description(name: str) -> str:
    function = BENCHMARKS[name]
    return f"{name}: {inspect.getdoc(inspect.getmodule(function))}\n\n{inspect.getdoc(function)}"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "scripts/bench",
        description="Runs benchmarks, and writes their figures to docs/performance.md.",
        allow_abbrev=False,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="the default is all benchmarks")
    parser.add_argument("--list", action="store_true", help="name the benchmarks, and run none")
    parser.add_argument("--describe", action="store_true", help="print their methods, and run none")
    options = parser.parse_args(arguments)
    names, known = options.names or list(BENCHMARKS), "The benchmarks are: " + " ".join(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]!r}. {known}")
    if options.list:
        print(known)
    elif options.describe:
        print(*map(description, names), sep="\n\n\n")
    else:
        for name in names:
            try:
                measure(name)
            except MissingData as missing:
                print(f"{name} is skipped: it {missing}")


if __name__ == "__main__":
    main()
