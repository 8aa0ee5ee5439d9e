"""What the five papers share, mostly on a paper made up for the purpose."""

import importlib
import json

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

import diffls as dl
from benchmarks.replications import in_manual
from diffls.cli import app
from diffls.errors import warn
from diffls.replications import PAPERS, Replication
from diffls.replications.obi import exhibits
from diffls.replications.paper import Comparison, Exhibit, Paper
from diffls.replications.rows import Kind, Printed, Row


def compare(seed):
    warn("It is thin.")
    warn("From the estimation: It is thin.")
    rows = [
        Row("near", Printed("1.50"), 1.504, Kind.PRINTED_INPUTS),
        Row("far", Printed("1.50"), 1.506, Kind.PRINTED_INPUTS),
        Row("vague", Printed("0.2"), seed, Kind.SYNTHETIC, std_error=1),
    ]
    return Comparison(rows, ["A note."])


@pytest.fixture
def made_up(monkeypatch):
    listed = (
        Exhibit("Table 1", "sums", compare=compare),
        Exhibit("Figure A-1", "a line", draw=lambda seed: plt.subplots()[1]),
        Exhibit("Table 2", "a survey", remark="It is not public."),
    )
    monkeypatch.setattr(exhibits, "PAPER", Paper("A paper", lambda seed: seed, listed))
    return "obi"


def command(*arguments):
    return CliRunner().invoke(app, ["replicate", *map(str, arguments)], catch_exceptions=False)


def test_the_command_shows_misses_kinds_warnings_and_what_is_left_out(made_up):
    text = " ".join(command(made_up).stdout.split())
    assert "far 1.50 1.5060 0.0050 printed digits printed inputs MISS" in text
    assert "printed inputs: 1 of 2; synthetic data: 1 of 1 (1 loosely)" in text
    assert "Figure A-1 a line drawn Table 2 a survey no rows Table 2: It is not public." in text
    assert text.count("It is thin.") == 1


def test_json_keeps_its_released_keys(made_up):
    *_, last = json.loads(command(made_up, "--json", "--seed", 4).stdout)
    released = {"table": "Table 1", "quantity": "vague", "published": 0.2, "computed": 4}
    added = {"kind": "synthetic data", "rule": "sampling error", "verdict": "MISS"}
    assert last == released | {"tolerance": pytest.approx(3.05)} | added


def test_plots_are_saved_and_never_overwritten(made_up, tmp_path):
    assert command(made_up, "--out", tmp_path).exit_code == 0
    picture = (tmp_path / "figure-a-1.png").read_bytes()
    again = command(made_up, "--out", tmp_path)
    assert again.exit_code and "exists already" in again.stderr and not again.stdout
    assert picture.startswith(b"\x89PNG") and (tmp_path / "figure-a-1.png").read_bytes() == picture


def test_a_wrong_name_is_told_the_right_ones(made_up):
    with pytest.raises(dl.InputError, match="takahashi"):
        Replication("takahasi")
    with pytest.raises(dl.InputError, match="Table 1"):
        Replication(made_up).table("Table I")
    with pytest.raises(dl.InputError, match="Figure A-1"):
        Replication(made_up).plot("Figure A1")


@pytest.mark.parametrize("paper", PAPERS)
def test_the_manual_lists_every_exhibit_and_why_any_has_no_result(paper):
    listed = importlib.import_module(f"diffls.replications.{PAPERS[paper]}.exhibits").PAPER.exhibits
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in in_manual(paper)]
    assert [(name, subject, remark) for name, subject, _, remark in cells] == [
        (each.name, each.subject, each.remark) for each in listed
    ]
    assert all(remark for _, _, outcome, remark in cells if outcome == "no rows")
