"""Draws docs/robustness.png: `python benchmarks/lone_parents.py FILE`, for the ACS's persons."""

import sys
from pathlib import Path

import diffls as dl

FIGURES = [
    "elasticity of hours",
    "larger_eitc: participation",
    "refundable_child_credit: participation",
    "refundable_child_credit: revenue",
]

if __name__ == "__main__":
    checks = dl.robustness("us-population", group="lone_parents", data=sys.argv[1])
    print(checks)
    picture = Path(__file__).parents[1] / "docs" / "robustness.png"
    dl.plots.robustness(checks, FIGURES).savefig(picture, dpi=110)
