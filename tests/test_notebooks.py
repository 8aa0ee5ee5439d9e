import importlib
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

from diffls.replications import PAPERS

FOLDER = Path(__file__).parent.parent / "notebooks"
NOTEBOOKS = sorted(path.stem for path in FOLDER.glob("*.ipynb"))


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def pictures(notebook):
    """How many each cell shows."""
    cells = code_cells(notebook)
    assert all(output.output_type != "error" for cell in cells for output in cell.outputs)
    return [sum("image/png" in each.get("data", {}) for each in cell.outputs) for cell in cells]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_it_can_be_read_with_its_plots(name):
    notebook = read(name)
    assert any(pictures(notebook)) and all(cell.execution_count for cell in code_cells(notebook))


@pytest.mark.parametrize("paper", PAPERS)
def test_a_papers_notebook_has_a_picture_for_each_of_its_figures(paper):
    listed = importlib.import_module(f"diffls.replications.{PAPERS[paper]}.exhibits").PAPER.exhibits
    figures = [each for each in listed if each.draw and each.name.startswith("Figure")]
    assert sum(pictures(read(paper))) >= len(figures) > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_notebook_runs_in_a_kernel_and_draws_its_plots(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # a kernel has its own
    executed = nbclient.execute(read(name), cwd=str(tmp_path), timeout=600)
    assert pictures(executed) == pictures(read(name))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
@pytest.mark.parametrize("name", [name for name in NOTEBOOKS if name not in PAPERS])
def test_any_other_runs_and_draws_its_plots(name):
    """In this process, which has much of it compiled already."""
    plt.close("all")
    namespace = {"__name__": "notebook"}
    for cell in code_cells(read(name)):
        exec(compile(cell.source, name, "exec"), namespace)
    assert len(plt.get_fignums()) == sum(pictures(read(name)))
    plt.close("all")
