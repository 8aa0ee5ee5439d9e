"""Times the five replications, and writes their table into the manual.

`python benchmarks/replications.py [PAPER ...]`. The first run of each fills the store.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from diffls.replications import PAPERS, Replication

MANUAL = Path(__file__).parents[1] / "docs" / "replications.md"


def heading(paper):
    return f"| **`{paper}`** | | | |"


def lines(replication):
    overview = replication.summary().tables["overview"].to_frame()
    cells = overview[["exhibit", "subject", "outcome", "remark"]]
    return [f"| {' | '.join(row)} |".replace("|  |", "| |") for row in cells.values]


def in_manual(paper):
    """The lines under the paper's heading, up to the next heading or the table's end."""
    pattern = re.escape(heading(paper)) + r"\n((?:\| [^*].*\n)*)"
    return re.search(pattern, MANUAL.read_text("utf-8"))[1].splitlines()


def write(paper, new):
    old, text = in_manual(paper), MANUAL.read_text("utf-8")
    before, after = ("\n".join([heading(paper), *each]) for each in (old, new))
    MANUAL.write_text(text.replace(before, after), "utf-8")


def seconds(*arguments):
    began = time.perf_counter()
    command = [sys.executable, "-m", "diffls", "replicate", *arguments]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    for paper in sys.argv[1:] or PAPERS:
        with tempfile.TemporaryDirectory() as folder:
            first = seconds(paper, "--out", f"{folder}/first")
            warm, with_plots = seconds(paper), seconds(paper, "--out", f"{folder}/again")
        print(f"{paper}: first {first:.0f} s, then {warm:.0f} s, or {with_plots:.0f} s with plots")
        write(paper, lines(Replication(paper)))
