"""The one benchmark command: `python -m tests.benchmarks [PART OF A NAME...] [--device gpu]`.

Each race runs in a new process on one core, so compile time is real and both sides share that core.
"""

import argparse
import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from dask.system import CPU_COUNT

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
# As the command line sets it.
SETTINGS = {"JAX_CPU_ENABLE_ASYNC_DISPATCH": "false"}
SCALING_RACE, SCALING_TARGET = "make-to-order, yardstick", 1.7
HEADER = ("race", "solves", "cells/s", "solves/s", "compile s", "peer", "peer solves/s", "ratio", "target")


def all_races():
    for found in iter_modules([str(Path(__file__).parent)]):
        if not found.name.startswith("_"):
            for race in getattr(import_module(f"{__package__}.{found.name}"), "races", list)():
                yield found.name, race.name


def measured(module, name, device, *more):
    environment = {key: value for key, value in os.environ.items() if key != "JAX_COMPILATION_CACHE_DIR"}
    environment |= ONE_THREAD | SETTINGS
    line = [sys.executable, "-m", f"{__package__}._measure", module, name, device, *more]
    return json.loads(subprocess.run(line, env=environment, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])


def figure(number):
    return f"{float(f'{number:.3g}'):,.10g}"


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def report(name, ours, peers):
    rate = ours["solves"] / ours["seconds"]
    first = (
        name,
        f"{ours['solves']:,}",
        figure(ours["cells"] / ours["seconds"]),
        figure(rate),
        f"{ours['compile']:.1f}",
    )
    for peer in peers:
        ratio, target = rate / peer["rate"], peer["target"]
        verdict = "" if target is None else figure(target) + " **missed**" * (ratio < target)
        row(*first, peer["name"], figure(peer["rate"]), figure(ratio), verdict)
        first = ("",) * len(first)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the races whose name contains one of these")
    parser.add_argument("--device", default="cpu", choices=["cpu", "gpu"], help="ours; the peers stay on one core")
    options = parser.parse_args()
    chosen = [race for race in all_races() if not options.names or any(part in race[1] for part in options.names)]
    if not chosen:
        parser.error(f"no such race. Choose from: {'; '.join(name for _, name in all_races())}")
    if options.device == "gpu":
        from freightcube.sweeps.devices import find_devices
        from freightcube.sweeps.mistakes import StudyError

        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
        try:
            find_devices("gpu")
        except StudyError as error:
            parser.error(str(error))
    row(*HEADER)
    row(*["---"] * len(HEADER))
    failed = []
    for module, name in chosen:
        try:
            ours = measured(module, name, options.device, "1")
        except subprocess.CalledProcessError:
            failed.append(name)
            continue
        report(name, ours, ours["peers"])
        if name == SCALING_RACE and options.device == "cpu" and CPU_COUNT > 1:
            one_core = {
                "name": "the same on one core",
                "rate": ours["solves"] / ours["seconds"],
                "target": SCALING_TARGET,
            }
            report(f"{name}, two cores", measured(module, name, options.device, "2"), [one_core])
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
