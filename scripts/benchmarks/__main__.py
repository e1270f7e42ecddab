import sys

from benchmarks import emulator

BENCHMARKS = {
    "startup": emulator.startup,
    "delay": emulator.delay,
    "tcp": emulator.tcp,
    "cut": emulator.cut,
}

names = sys.argv[1:] or list(BENCHMARKS)
if not set(names) <= set(BENCHMARKS):
    sys.exit("benchmarks: " + " ".join(BENCHMARKS))
print("| Measure | Target | Measured |\n|---|---|---|")
for name in names:
    for row in BENCHMARKS[name]():
        print("| " + " | ".join(row) + " |", flush=True)
