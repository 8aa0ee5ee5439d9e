import pickle
import subprocess
import sys

import pandas as pd
import pytest

import diffls as dl
from diffls.tables import Summary, Table, figure


def python(code):
    command = [sys.executable, "-c", f"import os; os.environ.pop('JAX_ENABLE_X64', 0); {code}"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def test_every_public_name_exists_and_is_documented():
    for module in (dl, dl.taxes, dl.plots, dl.datasets):
        for name in set(module.__all__) - {"Money"}:
            assert getattr(module, name).__doc__, name


@pytest.mark.parametrize("imports", ["diffls, jax", "jax, diffls"])
def test_importing_turns_on_64_bits(imports):
    assert python(f"import {imports}; print(jax.numpy.ones(1).dtype)") == "float64"


def test_the_command_line_loads_without_jax():
    assert python("import diffls.cli, sys; print({'jax', 'pandas'} & set(sys.modules))") == "set()"


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234.5678, "1,234.6"), (-0.0, "0"), (0.00123456, "0.0012346"), (12_345_678.9, "12,345,679")],
)
def test_figures(value, text):
    assert figure(value) == text


def test_users_text_stays_text_in_tables():
    summary = Summary({"t": Table("<b>", pd.DataFrame({"[red]x": ["<script>[bold]"]}), ("<i>",))})
    assert "[red]x" in summary and "[bold]" in summary
    assert not any(tag in summary._repr_html_() for tag in ("<b>", "<script>", "<i>"))


def test_an_error_survives_a_trip_between_processes():
    error = dl.InputError("key", "cause.", "Remedy.", "file")
    assert str(pickle.loads(pickle.dumps(error))) == "file, key: cause.\nRemedy."
