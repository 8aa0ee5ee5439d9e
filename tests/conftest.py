import os
from pathlib import Path

import jax
import matplotlib as mpl
import pytest
from hypothesis import HealthCheck, settings

import diffls as dl
from tests import examples

mpl.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_compilations(tmp_path_factory, worker_id):
    """Compiling is most of the tests' time, so the workers share a cache for this run."""
    base = tmp_path_factory.getbasetemp()
    jax.config.update(
        "jax_compilation_cache_dir", str((base if worker_id == "master" else base.parent) / "jax")
    )
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("DIFFLS_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs outside data: set DIFFLS_REFERENCE_DATA to their folder")
    return Path(folder)


@pytest.fixture
def mroz():
    return dl.datasets.mroz()


@pytest.fixture(scope="session")
def mroz_fit():
    return dl.fit(examples.mroz_model(), dl.datasets.mroz())


@pytest.fixture(scope="session")
def couples():
    return examples.synthetic_couples(3000)


@pytest.fixture(scope="session")
def couples_fit(couples):
    return dl.fit(examples.couples_model(), couples)
