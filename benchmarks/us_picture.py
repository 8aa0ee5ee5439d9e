"""Draws docs/us-population.png from the results.json of `diffls run us-population`."""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from diffls.report.style import BLUE, GREY, ORANGE, axes

REFORMS = {
    "larger_eitc": ("A larger earned income credit", BLUE),
    "refundable_child_credit": ("A fully refundable child credit", ORANGE),
}


def draw(ax, label, reforms_by_group, outcome, factor):
    ax, places = axes(ax, label, ""), np.arange(len(reforms_by_group))
    for offset, (reform, (words, colour)) in zip((-0.2, 0.2), REFORMS.items(), strict=True):
        rows = [
            next(x for x in own[reform] if x["outcome"] == outcome and x["earner"] is None)
            for own in reforms_by_group.values()
        ]
        change, error = (
            factor * np.array([x[key] for x in rows]) for key in ("change", "std_error")
        )
        ax.barh(places + offset, change, 0.38, xerr=1.96 * abs(error), color=colour, label=words)
    ax.set_yticks(places, list(reforms_by_group))
    ax.axvline(0, color=GREY, lw=0.8)
    ax.grid(axis="y", visible=False)
    ax.invert_yaxis()


def main(path):
    results = json.loads(Path(path).read_text("utf-8"))
    groups = {
        x.replace("_", " "): results["groups"][x]["reforms"] for x in ("couples", "lone_parents")
    }
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    cost, work = figure.subplots(1, 2)
    units = {"everyone": results["reforms"], **groups, "not modelled": results["others"]["reforms"]}
    draw(cost, "Cost after responses, dollars a tax unit a year", units, "revenue", -1)
    adults = {"all modelled adults": results["reforms"], **groups}
    draw(work, "Change in employment, percentage points", adults, "participation", 100)
    figure.legend(
        *cost.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    figure.savefig(Path(__file__).parents[1] / "docs" / "us-population.png", dpi=120)


if __name__ == "__main__":
    main(sys.argv[1])
