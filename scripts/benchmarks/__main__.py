import sys

from benchmarks import (
    access,
    chaos,
    emulator,
    fleets,
    model,
    planning,
    repairs,
    scale,
    schemes,
    shell,
)

BENCHMARKS = {
    function.__name__: function
    for function in (
        *(emulator.startup, emulator.delay, emulator.tcp, emulator.cut, emulator.silent),
        *(emulator.handovers, emulator.relays, emulator.agreement, emulator.soak),
        *(shell.starlink, shell.largest, fleets.fleets, fleets.oneweb, access.access),
        *(model.throughput, model.round_trip, model.first_ping, model.outage, model.alarms),
        *(planning.backups, planning.reaction, planning.growth, planning.hypatia),
        *(
            planning.simulator,
            chaos.chaos,
            repairs.repairs,
            scale.scale,
            scale.ns3,
            planning.failover,
            schemes.schemes,
        ),
    )
}

names = sys.argv[1:] or list(BENCHMARKS)
if not set(names) <= set(BENCHMARKS):
    print("The benchmarks are: " + " ".join(BENCHMARKS))
    sys.exit(0 if names == ["--list"] else 2)
if names != ["schemes"]:
    print("| Measure | Target | Measured |\n|---|---|---|")
for name in names:
    for row in BENCHMARKS[name]():
        print("| " + " | ".join(row) + " |" if row else "", flush=True)
