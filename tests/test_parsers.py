"""Whatever our parsers are given, they soon give a result or an `InputError`.

DIFFLS_FUZZ=100 tries a hundred times as many examples, and new ones at each run.
"""

import json
import math
import os
import time
import tomllib
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls.data import columns, formulas
from diffls.inference import priors
from diffls.study import describing
from diffls.study.folders import Outputs
from tests.study import test_check
from tests.study.test_any_input import altered, result_or_clear_error
from tests.test_manual import ROOT, blocks

pytestmark = pytest.mark.filterwarnings("ignore::diffls.DifflsWarning")

TIMES = int(os.environ.get("DIFFLS_FUZZ", "1"))
DATA = pd.DataFrame(
    {"a": [1.0, -2.0, 0.0, 7.5], "b": [3, 3, 4, 0], "gap": [1, None, 2, 3], "town": list("xyxz")}
)
TAX_FILE = blocks(ROOT / "docs" / "own-tax-system.md", "toml")[0]
SIGNS = [*"+-*/^%()[],:<>=!~&|`'\"{}.\\#@ \n\0", "**", "//", "==", " in ", " not ", " and ", " if "]
NUMBERS = ["0", "1", "2", "0.5", "1e308", "1e999", "1e-320", "9" * 400, "1_0", "0x1", "1j", "inf"]
FUNCTIONS = ["log", "exp", "min", "max", "where", "clip", "missing", "floor", "C", "I", "partner"]


def examples(number):
    return settings(max_examples=number * TIMES, derandomize=TIMES == 1)


@contextmanager
def soon_a_result_or_an_error(seconds=5):
    start = time.process_time()
    with result_or_clear_error():
        yield
    assert time.process_time() - start < seconds


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("parsed")


def calls(functions, arguments):
    parts = st.sampled_from(functions), st.lists(arguments, max_size=4)
    return st.builds(lambda name, given: f"{name}({', '.join(given)})", *parts)


def texts(names):
    """Near enough to the grammar that many get past the parser."""
    operators = st.sampled_from([*"+-*/^%:<>&|", "==", "!=", "//", " in "])
    return st.recursive(
        st.sampled_from([*names, *names, *NUMBERS, "'x'", "true", "[1, 2]", "()"]),
        lambda inner: (
            st.tuples(inner, operators, inner).map("".join)
            | calls([*FUNCTIONS, "", "-", "!"], inner)
            | st.tuples(inner, st.sampled_from(SIGNS) | st.text(max_size=2), inner).map("".join)
        ),
        max_leaves=6,
    )


@st.composite
def damaged(draw, content):
    start = draw(st.integers(0, len(content)))
    patch = draw(st.binary(max_size=4) | st.sampled_from(SIGNS + NUMBERS).map(str.encode))
    end = start + draw(st.sampled_from([0, 1, len(patch), 30, len(content)]))
    return content[:start] + patch + content[end:]


@examples(150)
@given(texts(list(DATA)))
def test_expressions(text):
    with soon_a_result_or_an_error():
        assert columns.evaluate(DATA, text, "key").shape == (4,)


SUMS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5"]),
    lambda x: st.tuples(x, st.sampled_from("+-*"), x).map(" ".join) | x.map("-({})".format),
)


@examples(50)
@given(SUMS)
def test_arithmetic_is_pythons(text):
    expected = [eval(text, row) for row in DATA.to_dict("records")]
    np.testing.assert_array_equal(columns.evaluate(DATA, text, "key"), expected)


@examples(100)
@given(texts(list(DATA)))
def test_formulas(text):
    with soon_a_result_or_an_error():
        found = formulas.regressors(DATA, text, "key")
        assert found.values.shape == (4, len(found.names)) and np.isfinite(found.values).all()


@pytest.mark.parametrize(
    "formula",
    [
        ":".join(["(a + b + gap + town)"] * 20),
        "a + " * 100_000,
        f"I({'(0 < ' * 60}a{' < 2)' * 60})",
    ],
    ids=["interactions", "length", "comparisons"],
)
def test_a_short_line_cannot_ask_for_endless_work(formula):
    with pytest.raises(dl.InputError, match=r"more than|longer than|too many"):
        formulas.regressors(DATA, formula, "key")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a." * 2000 + "b = 1", "nested"),
        ("exemption = " + "9" * 400, "too large"),
        ("exemption\u00a0= 1", "no-break space"),
        ("```", "copied text"),
        ('a = "C:\\data"', "single quotes"),
        ("[reform]", "once"),
    ],
    ids=["depth", "size", "space", "fence", "path", "twice"],
)
def test_toml_that_cannot_be_used_names_its_cause(folder, line, cause):
    (folder / "taxes.toml").write_text(f'baseline = "us-1975"\n[reform]\n{line}', "utf-8")
    with pytest.raises(dl.InputError, match=cause):
        dl.taxes.load(folder / "taxes.toml")


ARGUMENTS = st.sampled_from([*NUMBERS, "1", "2", "-1", "-inf", "a"])


@pytest.mark.slow
@examples(40)
@given(calls([*priors._FAMILIES, "TruncatedNormal"], ARGUMENTS) | texts(["Normal"]))
def test_priors(text):
    with soon_a_result_or_an_error(20):
        assert priors.parse(text).shape() == ()


@pytest.mark.slow
@examples(30)
@given(texts(["income", "hours", "children", "pension"]), st.sampled_from(["tax", "costs", "base"]))
def test_expressions_in_a_tax_file(folder, text, key):
    line = next(x for x in TAX_FILE.splitlines() if x.startswith(f"{key} = "))
    sum_ = json.dumps(f"{tomllib.loads(line)[key]} + {text}", ensure_ascii=False)
    (folder / "taxes.toml").write_text(TAX_FILE.replace(line, f"{key} = {sum_}", 1), "utf-8")
    with soon_a_result_or_an_error():
        assert dl.taxes.load(folder / "taxes.toml").summary()


@examples(40)
@given(damaged(TAX_FILE.encode()))
def test_damaged_tax_files(folder, content):
    (folder / "taxes.toml").write_bytes(content)
    with soon_a_result_or_an_error():
        assert dl.taxes.load(folder / "taxes.toml").summary()


@pytest.mark.slow
@examples(12)
@given(st.sampled_from([*dl.taxes.names(), "own"]), st.data())
def test_a_written_tax_file_reads_back_the_same(folder, name, data):
    baseline = name
    if name == "own":
        baseline = folder / f"{data.draw(st.sampled_from(['a b', '税', 'é😀']))}.toml"
        baseline.write_text(TAX_FILE, "utf-8")
    system = dl.taxes.load(baseline)
    for key, value in system.parameters.items():
        if data.draw(st.integers(0, 4)) == 0:
            with result_or_clear_error():
                factor = data.draw(st.floats(0, 2) | st.just(math.inf))
                with np.errstate(invalid="ignore"):
                    system = system.reform({key: (np.asarray(value) * factor).tolist()})
    (folder / "written.toml").unlink(missing_ok=True)
    dl.taxes.save(system, folder / "written.toml", baseline=baseline)
    np.testing.assert_equal(
        *({k: np.asarray(x) for k, x in each.parameters.items()}
          for each in (dl.taxes.load(folder / "written.toml"), system))
    )  # fmt: skip


STUDY = f"""{test_check.STUDY}
shifters.consumption = "rent"
[data.columns]
pay = "hours * wage"
[data.keep]
paid = "wage > 0"
[estimate]
start.consumption = 1
[elasticities]
by = "rent"
[microsimulate]
draws = 10
[validation]
hold_out = "rent > 0"
[reforms.more]
scale."wage.adult" = 1.1
[robustness.variants.plain]
"model.fixed_cost" = true
"""


def as_toml(value):
    if isinstance(value, dict):
        return f"{{{', '.join(f'{as_toml(k)} = {as_toml(x)}' for k, x in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def lines_of(table):
    return "\n".join(f"{key} = {as_toml(value)}" for key, value in table.items()).encode()


@pytest.mark.slow
@examples(50)
@given(altered([tomllib.loads(STUDY)]).map(lines_of) | damaged(STUDY.encode()))
def test_checking_a_study_file(folder, content):
    (folder / "people.csv").write_text(test_check.PEOPLE)
    (folder / "taxes.toml").write_text(test_check.TAXES)
    (folder / "study.toml").write_bytes(content)
    with soon_a_result_or_an_error(20):
        assert describing.checked(str(folder), None, Outputs(folder / "results")).summary


@pytest.fixture(scope="module")
def saved(folder, mroz_fit):
    dl.save(mroz_fit, folder / "fit.diffls")
    return folder / "fit.diffls"


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@examples(40)
@given(st.data())
def test_no_change_to_a_saved_estimate_goes_unnoticed(folder, saved, data):
    members = members_of(saved)
    name = data.draw(st.sampled_from(sorted(members.keys() - {"checksums.json"})))
    content = data.draw(damaged(members[name]).filter(lambda x: x != members[name]))
    with pytest.raises(dl.InputError, match=r"altered|damaged|format"):
        dl.load(packed(folder / "changed", members | {name: content}))


@examples(30)
@given(st.data())
def test_a_damaged_archive_is_refused_or_gives_the_same_estimates(folder, saved, mroz_fit, data):
    (folder / "changed").write_bytes(data.draw(damaged(saved.read_bytes())))
    with soon_a_result_or_an_error(20):
        assert dl.load(folder / "changed").covariance.equals(mroz_fit.covariance)


RELEASED = members_of(Path(__file__).parent / "inference" / "format_1" / "mroz.diffls")


@pytest.mark.slow
@examples(20)
@given(altered([json.loads(RELEASED["estimate.json"])]))
def test_saved_estimates_without_checksums(folder, index):
    members = RELEASED | {"estimate.json": json.dumps(index, default=str).encode()}
    with soon_a_result_or_an_error(20):
        assert len(dl.load(packed(folder / "changed", members)).params)
