"""Times `read_orders` on one and ten million order lines: `python -m tests.benchmarks.reading`."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from freightcube import read_orders

SIZES = (1_000_000, 10_000_000)


def write_orders(path, lines):
    """Times to the second, so that nearly every date is a text of its own. Returns the total quantity."""
    random = np.random.default_rng(0)
    quantities = random.integers(1, 100_000, lines) / 4
    table = {
        "date": np.datetime64("2020-01-01", "s") + random.integers(0, 5 * 365 * 86_400, lines),
        "lane": pa.array([f"Lane {number}" for number in range(200)]).take(random.integers(0, 200, lines)),
        "quantity": quantities,
    }
    csv.write_csv(pa.table(table), path)
    return quantities.sum()


def seconds_to_read(path, total):
    start = time.perf_counter()
    orders = read_orders(path, lane="lane")
    seconds = time.perf_counter() - start
    np.testing.assert_allclose(orders.sum(), total, rtol=1e-12)
    return seconds


def main():
    warnings.filterwarnings("ignore", ".*left out 1 note")
    print(f"{'lines':>12} {'regular s':>10} {'ragged s':>10}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "orders.csv"
        seconds_to_read(path, write_orders(path, 1000))
        for lines in SIZES:
            total = write_orders(path, lines)
            regular = seconds_to_read(path, total)
            with path.open("a") as file:
                file.write("End of report\n")
            print(f"{lines:>12,} {regular:>10.1f} {seconds_to_read(path, total):>10.1f}", flush=True)


if __name__ == "__main__":
    main()
