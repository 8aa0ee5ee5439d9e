import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import equinox as eqx
import jax
import numpy as np
import pytest

import diffls as dl
from diffls.inference.maximum_likelihood import set_up
from tests import examples
from tests.inference.test_every_model import CASES

ROOT = Path(__file__).parents[2]


def start(*arguments, **environment):
    command = [sys.executable, "-m", "tests.numerics.on_many", *map(str, arguments)]
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, cwd=ROOT, env=os.environ | environment, text=True, stdout=pipe, stderr=pipe
    )


def figures(process):
    output, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    return json.loads(output.splitlines()[-1])


def assert_agree(ours, theirs):
    for name in ("values", "errors"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-10)


@pytest.fixture(scope="module")
def on_one_device():
    return figures(start())


@pytest.fixture
def port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.mark.slow
def test_several_devices_agree_with_one(on_one_device):
    many = figures(start(XLA_FLAGS="--xla_force_host_platform_device_count=3"))
    assert_agree(many, on_one_device)


@pytest.mark.slow
def test_two_processes_agree_with_one(on_one_device, port):
    for process in [start(port, 0), start(port, 1)]:
        assert_agree(figures(process), on_one_device)


@pytest.mark.slow
def test_when_a_process_dies_the_other_stops(port):
    survivor, victim = start(port, 0), start(port, 1, "die")
    try:
        victim.communicate(timeout=300)
        output, errors = survivor.communicate(timeout=120)
    finally:
        survivor.kill()
    assert victim.returncode == 9 and survivor.returncode != 0 and errors and "values" not in output


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=lambda case: case.__name__)
def test_every_likelihood_and_its_derivatives_lower_for_cuda(case):
    problem = set_up(*case(), None, None).problem
    params = problem.space.params(problem.space.coordinates({}))
    arrays, static = eqx.partition((problem.model, params, problem.sample), eqx.is_array)

    def everything(arrays, weights):
        model, params, sample = eqx.combine(arrays, static)
        return model.loglik(params, sample), model.loglik_derivatives(params, sample, weights)

    leaves, shape = jax.tree.flatten(arrays)
    flat = jax.jit(lambda leaves, w: tuple(jax.tree.leaves(everything(shape.unflatten(leaves), w))))
    exported = jax.export.export(flat, platforms=["cuda"])(leaves, problem.weights)
    assert exported.out_avals[-1].shape == (len(params),) * 2
    assert "callback" not in exported.mlir_module()


COUNT_COMPILATIONS = """
import jax, diffls as dl
from tests import examples
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
fit = dl.fit(examples.mroz_model(), dl.datasets.mroz()[%d:])
dl.simulate(fit, fit.model.taxes.reform({"exemption": %d}))
print(sum("compile" in name for name in events))
"""


@pytest.mark.slow
def test_a_later_process_neither_traces_nor_compiles(tmp_path):
    def run(first_row, exemption):
        command = [sys.executable, "-c", COUNT_COMPILATIONS % (first_row, exemption)]
        own = os.environ | {
            "XDG_CACHE_HOME": str(tmp_path),
            "HOME": str(tmp_path),
            "DIFFLS_CACHE": "",
        }
        return int(subprocess.check_output(command, cwd=ROOT, env=own))

    assert run(0, 800) > 0 and list(tmp_path.rglob("*diffls*"))
    assert run(50, 900) == 0


def test_another_fit_or_reform_in_one_process_compiles_nothing(mroz, caplog):
    def study(older, exemption):
        fit = dl.fit(examples.mroz_model(), mroz.assign(age=mroz.age + older))
        dl.simulate(fit, fit.model.taxes.reform({"exemption": exemption}))

    study(0, 800)
    with jax.log_compiles():
        study(1, 900)
    assert "Compiling" not in caplog.text
