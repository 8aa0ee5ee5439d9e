import atexit
import gc
import os
import shutil
import tempfile
from pathlib import Path

# Compiling is most of the tests' time, so the workers and their subprocesses share one store.
if "DIFFLS_CACHE" not in os.environ:
    os.environ["DIFFLS_CACHE"] = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, os.environ["DIFFLS_CACHE"], ignore_errors=True)

# Tax-Calculator takes longer to compile than to run on so few households.
os.environ["NOTAXCALCJIT"] = "1"

import matplotlib as mpl
import pytest
from hypothesis import HealthCheck, settings

import diffls as dl
from diffls.numerics import programs
from tests import examples

# Tracing makes millions of objects that last, and Python would keep searching them.
gc.set_threshold(100_000)
atexit.register(gc.freeze)

mpl.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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


@pytest.fixture(scope="module", autouse=True)
def released_programs():
    """Each compiled program holds memory maps, of which a process may have only 65,530."""
    yield
    programs.make_room()
