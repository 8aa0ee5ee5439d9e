"""Whole runs of the command, and latent jobs. The first release runs the same functions.

The couples are 10,000 rows of the American Community Survey, from acs2024_couples.csv.gz in the
folder that DIFFLS_REFERENCE_DATA names. Their study is acs-2024 with 100 draws, and without what
the first release cannot fit on so few. The population is that folder's acs2024_persons.csv.gz.
"""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from run import ROOT, peak_gb, rows, timed

CHANGES = {
    '[elasticities]\nby = "school_f"': "",
    "C(state) + kids0_5": "kids0_5",
    "draws = 32\n": "",
}


def _command(folder, *words):
    started = time.perf_counter()
    subprocess.run([sys.executable, *map(str, words)], cwd=folder, check=True, capture_output=True)
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "peak GB": peak_gb(resource.RUSAGE_CHILDREN)}


def couples(folder):
    survey = pd.read_csv(Path(os.environ["DIFFLS_REFERENCE_DATA"], "acs2024_couples.csv.gz"))
    survey.sample(10_000, random_state=1).to_csv(folder / "data.csv", index=False)
    study = (ROOT / "diffls/study/shipped/acs-2024.toml").read_text()
    for old, new in CHANGES.items():
        assert old in study
        study = study.replace(old, new)
    (folder / "couples.toml").write_text(study)


def couples_study(folder, share=1):
    rows(folder, share).to_csv(folder / "part.csv", index=False)
    figures = _command(folder, "-m", "diffls", "run", "couples.toml", "--data", "part.csv")
    results = json.loads((folder / "couples-results/results.json").read_text())
    revenue = next(row for row in results["reforms"]["larger_eitc"] if row["outcome"] == "revenue")
    return figures | {"loglik": results["fit"]["loglik"], "revenue": revenue["change"]}


def persons(folder):
    couples(folder)
    survey = pd.read_csv(Path(os.environ["DIFFLS_REFERENCE_DATA"], "acs2024_persons.csv.gz"))
    survey.to_csv(folder / "persons.csv", index=False)


def population_study(folder, share=1):
    survey = pd.read_csv(folder / "persons.csv")
    households = survey.SERIALNO.unique()
    part = survey[survey.SERIALNO.isin(households[: round(float(share) * len(households))])]
    part.to_csv(folder / "part.csv", index=False)
    return _command(folder, "-m", "diffls", "run", "us-population", "--data", "part.csv")


def nothing(folder):
    pass


def mroz_study(folder, share=1):
    """The shipped study has one number of rows."""
    return _command(folder, "-m", "diffls", "run", "mroz")


def imports(folder):
    return _command(folder, "-c", "import jax, pandas, equinox, formulaic, matplotlib.pyplot")


def jobs(folder):
    from diffls.replications.dagsvik_strom import synthetic_sample

    synthetic_sample(2000, 0).to_csv(folder / "data.csv", index=False)


def latent_jobs(folder, share=1):
    from diffls import fit
    from diffls.replications.dagsvik_strom.sample import HELD, model

    data, latent, figures = rows(folder, share), model(), {}
    with timed(figures):
        result = fit(latent, data, fixed=HELD)
    assert result.converged
    return figures | {"loglik": result.loglik}
