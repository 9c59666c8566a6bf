"""Time, memory and disk of a closed-form sweep as it grows: `python -m tests.benchmarks.sizing`. Linux only."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import freightcube

RANGES = {
    "replenishment_cost": (40, 320, 25),
    "holding_cost": (1, 8, 20),
    "dispatch_cost": (5, 40, 20),
    "waiting_cost": (2, 16, 20),
}


def study(rates):
    axes = {name: dict(zip(("from", "to", "count"), span, strict=True)) for name, span in RANGES.items()}
    return {"model": "consolidation", "parameters": axes | {"arrival_rate": {"from": 2, "to": 16, "count": rates}}}


def measure(rates):
    with tempfile.TemporaryDirectory() as warm_up, tempfile.TemporaryDirectory() as folder:
        freightcube.run(study(2), warm_up)
        start = time.perf_counter()
        cells = freightcube.run(study(rates), folder).status.size
        seconds = time.perf_counter() - start
        disk = sum(path.stat().st_size for path in Path(folder).rglob("*"))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"| {cells:,} | {seconds:.1f} s | {memory / 1e3:.0f} MB | {disk / 1e9:.2f} GB |")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(int(sys.argv[1]))
    else:
        print("| cells | time | peak memory | disk |\n|---|---|---|---|", flush=True)
        for rates in ("50", "500"):  # a process each, since peak memory never falls
            subprocess.run([sys.executable, "-m", __spec__.name, rates], check=True)
