"""Rules of the source that import-linter cannot hold."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

import diffls
from diffls.models.catalogue import MODELS
from diffls.policy.core.scenario import scenario
from tests import examples
from tests.test_manual import ROOT

SOURCE = Path(diffls.__file__).parent
FILES = sorted(SOURCE.rglob("*.py"))
TOUR = (ROOT / "CONTRIBUTING.md").read_text("utf-8")


def nodes(path):
    return ast.walk(ast.parse(path.read_text("utf-8")))


def test_no_class_in_models_has_two_bases():
    with_several = [
        node.name
        for path in (SOURCE / "models").rglob("*.py")
        for node in nodes(path)
        if isinstance(node, ast.ClassDef) and len(node.bases) > 1
    ]
    assert with_several == []


def test_nothing_goes_round_a_frozen_object():
    way_round = re.compile(r"__setattr__|\bsetattr\(|__dict__|\bvars\(\w+\)(\[|\.update)")
    assert [path.name for path in FILES if way_round.search(path.read_text("utf-8"))] == []


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_models_folder_has_the_same_files(model):
    folder = SOURCE / "models" / model.__module__.split(".")[-2]
    assert {"model.py", "sample.py", "review.py"} <= {path.name for path in folder.iterdir()}


def test_every_folder_says_what_it_is_for():
    packages = (path for path in FILES if path.name == "__init__.py")
    assert [p for p in packages if not ast.get_docstring(ast.parse(p.read_text("utf-8")))] == []


def test_the_files_that_the_tour_names_exist():
    named = re.findall(r"`([\w/]+/\w+\.pyi?)`", TOUR)
    assert len(named) > 20
    roots = SOURCE, ROOT
    assert [name for name in named if not any((root / name).exists() for root in roots)] == []


def test_the_tours_figures_are_current(mroz):
    mroz_fit = diffls.fit(examples.mroz_model(), mroz[mroz.nwifeinc > 0])
    sample = mroz_fit.sample
    chance = np.exp(mroz_fit.problem.pointwise(mroz_fit.point)[0])
    reform = scenario(mroz_fit, mroz_fit.model.taxes.reform({"exemption": 1000}))
    before = mroz_fit.predict()["hours.wife"][0]
    after = reform.model.predict(mroz_fit.point, reform.sample)["hours.wife"][0]
    figures = [
        f"becomes ${sample.circumstances.wages['wife'][0]:.2f}",
        f"keep ${sample.net_income[0, 3]:,.0f}",
        f"chance of {chance:.0%}",
        f"keep ${reform.sample.net_income[0, 3]:,.0f}",
        f"from {before:.0f} to {after:.0f}",
    ]
    assert [figure for figure in figures if figure not in TOUR] == []


def test_the_manual_lists_every_optional_method():
    page = (ROOT / "docs" / "own-model.md").read_text("utf-8")
    optional = {name for name in dir(diffls.Model) if not name.startswith("_")}
    optional -= {"prepare", "parameters", "loglik"}
    assert [name for name in optional if f"`{name}`" not in page] == []
