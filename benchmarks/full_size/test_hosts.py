# ruff: noqa: F811
import json

import numpy as np

import diffls as dl
from tests.study.test_processes import as_under_slurm, folder, start  # noqa: F401


def test_two_hosts_give_the_results_of_one(folder):
    words = "study.toml", "--data", "data.csv"
    first, second = as_under_slurm(
        folder, [*words, "--out", "two", "--save", "fit.diffls"], [*words, "--out", "second"]
    )
    assert (first[2], second[2]) == (0, 0), first[1] + second[1]
    alone = start(folder, *words, "--out", "one")
    assert alone.communicate(timeout=400)[0] in first[0] and alone.returncode == 0
    one, two = (json.loads((folder / x / "results.json").read_text()) for x in ("one", "two"))
    assert one == two and one["optimum"] and one["microsimulations"] and one["fit"]["first_stages"]
    assert "Estimates" not in second[0] and not (folder / "second").exists()
    errors = [row["std_error"] for row in one["fit"]["parameters"].values()]
    np.testing.assert_array_equal(dl.load(folder / "fit.diffls").std_errors, errors)
