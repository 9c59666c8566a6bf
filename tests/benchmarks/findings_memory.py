"""Peak memory of findings and report at 10 and 100 million cells: `python -m tests.benchmarks.findings_memory`."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MOST_GROWTH = 1.5


def study(millions):
    """About that many cells. Prices make the difference, so that the two cubes need the same solves."""
    discounts, exponents = {10: (20, 10), 100: (80, 25)}[millions]
    parameters = {
        "demand": {"mean": 4.5, "sd": {"from": 1, "to": 4, "count": 10}},
        "spot_rate": 10,
        "waiting_cost_ratio": {"from": 0.1, "to": 0.3, "count": 10},
        "discount_factor": 0.95,
        "capacity": {"from": 0, "to": 49},
        "interval": {"from": 1, "to": 10},
        "unit_discount": {"from": 0.7, "to": 1, "count": discounts},
        "volume_exponent": {"from": 0.9, "to": 1, "count": exponents},
    }
    return {"model": "make-to-order", "parameters": parameters}


def work(task, millions, cube):
    """Runs in a process of its own, and prints its peak in MB and its processor seconds."""
    import freightcube

    run, findings, report = freightcube.run, freightcube.findings, freightcube.report  # imports are not timed
    started = time.process_time()
    if task == "run":
        run(study(int(millions)), cube, progress=False)
    elif task == "findings":
        str(findings(cube))
    else:
        report(cube, f"{cube}.html")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(peak / 1e6, time.process_time() - started)


def measured(task, millions, cube):
    line = [sys.executable, "-m", __spec__.name, task, str(millions), str(cube)]
    return [float(figure) for figure in subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout.split()]


def main():
    peaks = {}
    with tempfile.TemporaryDirectory() as folder:
        for millions in (10, 100):
            cube = Path(folder, f"{millions}.zarr")
            measured("run", millions, cube)
            for task in ("findings", "report"):
                peaks[task, millions], seconds = measured(task, millions, cube)
                print(f"{task}, {millions} million cells: {peaks[task, millions]:.0f} MB, {seconds:.1f} s", flush=True)
            print(f"the report takes {Path(f'{cube}.html').stat().st_size / 1e6:.1f} MB")
    growth = {task: peaks[task, 100] / peaks[task, 10] for task in ("findings", "report")}
    print(", ".join(f"{task} grew {times:.2f} times" for task, times in growth.items()))
    sys.exit(max(growth.values()) > MOST_GROWTH)


if __name__ == "__main__":
    work(*sys.argv[1:]) if sys.argv[1:] else main()
