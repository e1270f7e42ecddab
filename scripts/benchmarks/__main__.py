import sys
import time
from functools import partial
from pathlib import Path

from benchmarks import (
    DOCS,
    MissingData,
    access,
    chaos,
    dish,
    emulator,
    fleets,
    gateways,
    load,
    manual,
    model,
    moving,
    mutation,
    ns3,
    papers,
    planning,
    promise,
    relays,
    repairs,
    scale,
    schemes,
    shell,
    slowdown,
    tcp,
    tcp_linux,
)

BENCHMARKS = {
    function.__name__: function
    for function in (
        *(emulator.startup, emulator.delay, emulator.tcp, emulator.cut, emulator.silent),
        *(emulator.handovers, emulator.agreement, emulator.soak, schemes.schemes),
        *(schemes.storm, promise.promise),
        *(model.throughput, model.round_trip, model.first_ping, model.outage),
        *(slowdown.slow_iridium, slowdown.slow_starlink, slowdown.slow_handovers),
        *(slowdown.slow_gateways, slowdown.slow_silent, slowdown.slow_schemes, slowdown.slow_tcp),
        *(shell.starlink, shell.largest, fleets.fleets, fleets.oneweb),
        *(access.access, dish.dish_tcp, dish.dish_replay),
        *(gateways.gateways, load.optimum, load.balance, load.connections),
        *(relays.relays, relays.computing, chaos.chaos, repairs.repairs, planning.failover),
        *(planning.reaction, planning.growth, planning.hypatia, planning.simulator),
        *(tcp_linux.tcp_linux, tcp.tcp_mathis, ns3.tcp_ns3, tcp.tcp_hypatia),
        *(moving.flight, moving.moving_cost),
        *(scale.scale, ns3.ns3, papers.papers, mutation.mutation),
    )
}
_NOTEWORTHY_STEAL = 0.05


def _stolen_and_all_ticks() -> tuple[int, int]:
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[-1], sum(ticks)


def measure(name: str) -> None:
    began, before = time.monotonic(), _stolen_and_all_ticks()
    rows = list(BENCHMARKS[name]())
    stolen, every = (now - then for now, then in zip(_stolen_and_all_ticks(), before, strict=True))
    if (share := stolen / max(every, 1)) > _NOTEWORTHY_STEAL:
        rows[0] = (f"{rows[0][0]} (steal {100 * share:.0f} %)", *rows[0][1:])
    print(manual.as_table_rows(name, rows) + f"{time.monotonic() - began:.0f} s", flush=True)
    manual.rewrite(DOCS / "performance.md", partial(manual.with_rows, name=name, rows=rows))


if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if not set(names) <= set(BENCHMARKS):
        print("The benchmarks are: " + " ".join(BENCHMARKS))
        sys.exit(0 if names == ["--list"] else 2)
    for name in names:
        try:
            measure(name)
        except MissingData as missing:
            print(f"{name} is skipped: it {missing}")
