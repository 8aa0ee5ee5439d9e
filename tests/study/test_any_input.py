"""Whatever stands in a study or tax file gives a result or an `InputError`."""

import contextlib
import copy
import tomllib
from functools import reduce
from operator import getitem

from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls.models.catalogue import MODELS
from diffls.study import building, catalogue, schema
from diffls.taxes import composing
from diffls.tomlfile import validate
from tests.test_manual import ROOT, blocks

STUDIES = [
    tomllib.loads(path.read_text("utf-8")) for path in sorted(catalogue.STUDIES.glob("*.toml"))
]
TAX_FILE = tomllib.loads(blocks(ROOT / "docs" / "own-tax-system.md", "toml")[0])
WORDS = st.sampled_from(
    ["", "wife", "income", "hours", "age +", "none", "exemption", "brackets", "1/0", "{wife}"]
)
SCALARS = (
    WORDS
    | st.text(max_size=5)
    | st.booleans()
    | st.integers(-(2**63), 2**63 - 1)
    | st.floats()
    | st.dates()
)
VALUES = st.recursive(
    SCALARS, lambda x: st.lists(x, max_size=3) | st.dictionaries(WORDS, x, max_size=2), max_leaves=4
)
SECTIONS = {
    ("model",): [schema.keys_of(MODELS[kind]) for kind in building.KINDS],
    ("estimate",): [schema.Estimate],
    ("optimize",): [schema.Optimize],
}


def places(table, path=()):
    unused = [key for section in SECTIONS.get(path, []) for key in section.model_fields]
    for key in dict.fromkeys([*table, *unused]):
        yield (*path, key)
        if isinstance(table.get(key), dict):
            yield from places(table[key], (*path, key))


@st.composite
def altered(draw, tables):
    table = copy.deepcopy(draw(st.sampled_from(tables)))
    *path, key = draw(st.sampled_from(list(places(table))))
    section = reduce(getitem, path, table)
    section.pop(key, None)
    if draw(st.integers(0, 5)):
        section[key] = draw(VALUES)
    return table


@contextlib.contextmanager
def result_or_clear_error():
    problems = []
    try:
        yield
    except dl.InputError as error:
        problems = error.problems
    assert all(problem.cause and problem.remedy for problem in problems), problems


@settings(max_examples=600)
@given(altered(STUDIES))
def test_study_files(table):
    with result_or_clear_error():
        study = validate(schema.StudyFile, table)
        model, taxes = building.model(study, catalogue.DATASETS)
        building.reforms(study, catalogue.DATASETS, [model], taxes)
        building.optimisation(study, catalogue.DATASETS, model)
        assert callable(building.estimator(study))


@settings(max_examples=300)
@given(altered([TAX_FILE]))
def test_tax_files(table):
    with result_or_clear_error():
        assert composing.compose(validate(composing.SystemFile, table), "title").summary()
