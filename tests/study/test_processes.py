"""The command as a process: on several hosts, interrupted, and with few imports."""

import os
import signal
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest

import diffls as dl
from diffls.study import catalogue

pytestmark = pytest.mark.slow

MROZ = catalogue.locate("mroz")[0].read_text("utf-8")
EVERYTHING = """
[microsimulate]
draws = 4

[optimize]
levers = { exemption = [0, 3000] }
objective = "hours"
revenue = "free"
starts = 1
draws = 10
"""


def start(folder, *words, **environment):
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-m", "diffls", "run", *words],
        cwd=folder,
        env=os.environ | environment,
        text=True,
        stdout=pipe,
        stderr=pipe,
    )


def as_under_slurm(folder, *commands):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    job = {
        "SLURM_JOB_ID": "1",
        "SLURM_STEP_NODELIST": "127.0.0.1",
        "SLURM_NTASKS": "2",
        "SLURM_STEP_NUM_NODES": "2",
        "SLURM_LOCALID": "0",
        "JAX_COORDINATOR_PORT": str(port),
        "JAX_COORDINATOR_BIND_ADDRESS": f"127.0.0.1:{port}",
    }
    processes = [
        start(folder, *words, "--distributed", SLURM_PROCID=str(k), **job)
        for k, words in enumerate(commands)
    ]
    try:
        return [(*each.communicate(timeout=400), each.returncode) for each in processes]
    finally:
        for process in processes:
            process.kill()


@pytest.fixture
def folder(tmp_path):
    """With enough copies of Mroz's sample, each a cluster, for every pass to be divided."""
    mroz = dl.datasets.mroz()
    pd.concat([mroz.assign(family=mroz.index)] * 3).to_csv(tmp_path / "data.csv", index=False)
    study = MROZ.replace("[data]", '[data]\ncluster = "family"')
    (tmp_path / "study.toml").write_text(study + EVERYTHING)
    return tmp_path


@pytest.mark.parametrize(("file", "cause"), [("other.csv", "differ"), ("missing.csv", "missing")])
def test_all_hosts_stop_if_one_has_other_data(folder, file, cause):
    pd.read_csv(folder / "data.csv")[1:].to_csv(folder / "other.csv", index=False)
    commands = (["study.toml", "--data", name] for name in ("data.csv", file))
    for _, errors, status in as_under_slurm(folder, *commands):
        assert status == 2 and cause in errors


def test_outside_a_job_there_is_nobody_to_share_with(tmp_path):
    process = start(tmp_path, "mroz", "--distributed")
    assert "srun" in process.communicate(timeout=100)[1] and process.returncode == 2


@pytest.fixture
def heeding_ctrl_c():
    """A job in the background ignores it, and so would its children."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    ("estimate", "seconds"),
    [('method = "nuts"\nwarmup = 100000', 12), ('method = "ml"', 1)],
    ids=["sampling", "compiling"],
)
def test_ctrl_c_ends_a_run(folder, estimate, seconds, heeding_ctrl_c):
    (folder / "study.toml").write_text(f"{MROZ}\n[estimate]\n{estimate}")
    cache = {"DIFFLS_CACHE": "off"} if seconds == 1 else {}
    process = start(folder, "study.toml", "--data", "data.csv", **cache)
    try:
        assert any("Estimating" in line for line in process.stderr)
        time.sleep(seconds)
        process.send_signal(signal.SIGINT)
        # How soon is for a benchmark. The sampling would take minutes.
        assert process.wait(timeout=20) == 130
    finally:
        process.kill()
    assert not (folder / "study-results").exists()


def test_maximum_likelihood_loads_nothing_that_it_does_not_use(tmp_path):
    process = start(tmp_path, "mroz", PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.split("|")[-1].strip() for line in process.communicate()[1].splitlines()}
    unused = {"numpyro", "arviz", "optax", "scipy.stats", "scipy.optimize", "pyreadstat"}
    assert "jax" in loaded and not loaded & unused
