import os
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import diffls as dl
from diffls.cli import app
from diffls.tables import Summary, Table, figure

ROOT = Path(__file__).parent.parent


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


def test_a_command_without_its_argument_says_so():
    result = CliRunner().invoke(app, ["run"], catch_exceptions=False)
    assert result.exit_code == 2 and "Missing argument" in result.stderr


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


def test_users_text_stays_text_in_markdown_and_latex():
    table = Table("", pd.DataFrame({"a|b": [r"[x] 5% & $y_1^2$ \input{z}"]}))
    assert r"| a\|b |" in table.to_markdown() and r"\$y\_1\^2\$ \\input" in table.to_markdown()
    escaped = r"{[}x{]} 5\% \& \$y\_1\textasciicircum{}2\$ \textbackslash{}input\{z\} \\"
    assert escaped in table.to_latex()


def test_fits_side_by_side(mroz_fit, mroz):
    known = dl.fit(mroz_fit.model, mroz, first_stage="known")
    held = dl.fit(mroz_fit.model, mroz, fixed={"leisure.wife:age": 0})
    table = dl.compare({"with_age": known, "without": held}, ["leisure.wife:age", "consumption^2"])
    cells = table.to_frame().to_numpy()
    assert cells[2:4, 1].tolist() == ["1.173", "(0.1573)"] and cells[1, 2] == "(held)"
    assert "with_age" in str(table) and "-1,098.55" in table.to_markdown()


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for module in (dl, dl.taxes, dl.plots):
        assert [name for name in module.__all__ if f"`{name}`" not in page] == []


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, ROOT], check=True)
    subprocess.run(
        [*pip, "install", "--no-deps", "-t", tmp_path / "lib", *tmp_path.glob("*.whl")], check=True
    )
    code = "import diffls.cli; print(diffls.__file__); diffls.cli.app(['run', 'mroz'])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "lib")}
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert output.startswith(str(tmp_path)) and "-0.303" in output
