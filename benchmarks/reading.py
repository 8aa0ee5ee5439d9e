"""Reading a wide CSV file, against pandas: `python benchmarks/reading.py [ROWS] [REPEATS]`.

The file is shaped like the ACS's persons. Each reading has a process of its own, whose peak memory
is reported, and the least of the repeats counts. Imports are not timed. It exits with 1 if diffls
takes over 1.5 times pandas's time or memory, or is slower than pandas with 30 columns.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

COLUMNS, USED, ROWS_AT_ONCE = 280, 30, 50_000
NAMES = [f"v{k}" for k in range(COLUMNS)]
SOME = NAMES[:: COLUMNS // USED][:USED]
READERS = {
    "pandas": "pandas, all columns",
    "diffls": "diffls, all columns",
    "pandas-some": f"pandas, usecols of {USED}",
    "diffls-some": f"diffls, {USED} columns",
}


def column(random, place, first, size):
    """An identifier, a few words, and then codes, amounts with blanks, and decimals."""
    if place == 0:
        return pa.array([f"2024HU{k // 3:07}" for k in range(first, first + size)])
    if place < 4:
        return pa.array(random.choice(["north", "south", "east", "west"], size))
    if place % 7 == 0:
        return pa.array(random.lognormal(3, 1, size).round(2))
    if place % 7 < 3:
        return pa.array(random.integers(0, 100_000, size), mask=random.random(size) < 0.3)
    return pa.array(random.integers(0, 10 if place % 2 else 100, size))


def write(path, rows):
    random = np.random.default_rng(0)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with open(path, "wb") as file:
        file.write(",".join(NAMES).encode() + b"\n")
        for first in range(0, rows, ROWS_AT_ONCE):
            size = min(ROWS_AT_ONCE, rows - first)
            table = pa.table([column(random, k, first, size) for k in range(COLUMNS)], NAMES)
            pyarrow.csv.write_csv(table, file, options)


def measure(reader, path):
    library, _, some = reader.partition("-")
    if library == "pandas":
        from pandas import read_csv as read

        options = {"usecols": SOME} if some else {}
    else:
        from diffls import read

        options = {"columns": SOME} if some else {}
    clock, processor = time.perf_counter(), time.process_time()
    data = read(path, **options)
    figures = {"seconds": time.perf_counter() - clock, "cpu": time.process_time() - processor}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    figures["gigabytes"] = peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9
    total = sum(float(values.sum()) for _, values in data.items() if values.dtype.kind in "if")
    print(json.dumps(figures | {"total": total}))


def in_own_process(*arguments):
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def main(rows=1_000_000, repeats=1):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "persons.csv"
        # A process starts with its parent's peak memory, so the parent stays small.
        in_own_process("write", path, rows)
        print(f"{rows:,} rows, {COLUMNS} columns, {path.stat().st_size / 1e9:.2f} GB")
        best = {}
        for reader, label in READERS.items():
            runs = [json.loads(in_own_process("measure", reader, path)) for _ in range(repeats)]
            own = best[reader] = {key: min(run[key] for run in runs) for key in runs[0]}
            print(
                f"{label:<24}{own['seconds']:7.1f} s{own['cpu']:7.1f} s of processors"
                f"{own['gigabytes']:7.2f} GB"
            )
    for ending in ("", "-some"):
        totals = (best[library + ending]["total"] for library in ("diffls", "pandas"))
        np.testing.assert_allclose(*totals, rtol=1e-12)
    seconds, memory = (
        best["diffls"][key] / best["pandas"][key] for key in ("seconds", "gigabytes")
    )
    some = best["diffls-some"]["seconds"] / best["pandas"]["seconds"]
    print(
        f"Of pandas's whole file: time {seconds:.2f}, memory {memory:.2f}, with {USED} {some:.2f}"
    )
    return int(max(seconds, memory) > 1.5 or some >= 1)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["measure", reader, path]:
            measure(reader, path)
        case ["write", path, rows]:
            write(path, int(rows))
        case sizes:
            sys.exit(main(*map(int, sizes)))
