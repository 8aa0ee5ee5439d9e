import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

NOTEBOOKS = sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [c for c in json.loads(path.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]


def pictures(path):
    outputs = [output for cell in code_cells(path) for output in cell["outputs"]]
    assert all(output["output_type"] != "error" for output in outputs)
    return sum("image/png" in output.get("data", {}) for output in outputs)


@each_notebook
def test_it_can_be_read_with_its_plots(path):
    assert pictures(path) > 0 and all(cell["execution_count"] for cell in code_cells(path))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
@each_notebook
def test_it_runs_and_draws_its_plots(path):
    plt.close("all")
    namespace = {"__name__": "notebook"}
    for cell in code_cells(path):
        exec(compile("".join(cell["source"]), str(path), "exec"), namespace)
    assert len(plt.get_fignums()) == pictures(path)
    plt.close("all")
