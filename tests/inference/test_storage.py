import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import diffls as dl
from diffls.inference import stored_data
from tests import examples
from tests.examples import to_printed_digits
from tests.inference.test_every_model import CASES
from tests.taxes.test_system import Cliff

FORMAT_1 = Path(__file__).parent / "format_1"


def through_a_file(estimate, folder, **options):
    dl.save(estimate, folder / "saved.diffls")
    return dl.load(folder / "saved.diffls", **options)


@examples.WITH_EXTREME_HOUSEHOLDS
def test_a_fit_of_format_1_opens_and_simulates():
    fit = dl.load(FORMAT_1 / "mroz.diffls")
    assert to_printed_digits(fit.loglik, "-1098.5476") and not fit.warnings
    assert to_printed_digits(fit.std_errors["consumption^2"], "0.15727")
    assert to_printed_digits(
        fit.first_stages["earners.wife.wage_equation"].params["educ"], "0.109066"
    )
    responses = dl.elasticities(fit)
    assert to_printed_digits(responses.to_frame().estimate[1], "1.004")
    assert to_printed_digits(responses.to_frame().std_error[1], "0.109")
    assert fit.first_stage == fit.statistics["first stage"] == "known"
    assert "saved by a version" in fit.summary() and "wages as known" in " ".join(responses.notes)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.errors.DifflsWarning")
def test_columns_with_the_names_of_later_inputs_do_not_change_a_fit_of_format_1():
    """Its data have `age_1` and `children_17_18`. The figure is what the release predicted."""
    fit = dl.load(FORMAT_1 / "us-2024.diffls")
    assert fit.predict().revenue.mean() == pytest.approx(1245.7883458124684)


def test_a_posterior_of_format_1_opens():
    """It has a flat prior on the intercept, so its mean is that of the log wages."""
    posterior, logs = (
        dl.load(FORMAT_1 / "posterior.diffls"),
        np.log(dl.datasets.mroz().wage.dropna()),
    )
    assert posterior.draws.shape == (1000, 2) and posterior.flat_priors == ["intercept"]
    assert posterior.laplace.params["intercept"] == pytest.approx(logs.mean())
    assert posterior.params["intercept"] == pytest.approx(logs.mean(), abs=0.01)


@examples.WITH_EXTREME_HOUSEHOLDS
def test_a_loaded_fit_says_and_simulates_the_same(mroz, tmp_path):
    taxes = dl.taxes.load("us-1975").reform({"exemption": 800})
    fit = dl.fit(examples.mroz_model(taxes=taxes), mroz, weights="1 + city", cluster="age")
    loaded = through_a_file(fit, tmp_path)
    assert loaded.summary() == fit.summary()
    effects = [
        dl.simulate(x, x.model.taxes.reform({"eitc_rate": 0.2}), by="city") for x in (fit, loaded)
    ]
    pd.testing.assert_frame_equal(*(each.to_frame("city") for each in effects), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=lambda case: case.__name__)
def test_every_model_is_saved(case, tmp_path):
    model, data = case()
    fit = dl.fit(model, data)
    own_code = isinstance(getattr(model, "taxes", None), Cliff)
    loaded = through_a_file(fit, tmp_path, model=model if own_code else None)
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame(), check_exact=True)
    assert loaded.measures_of_fit == fit.measures_of_fit


@pytest.mark.slow
def test_a_posterior_keeps_its_draws_and_evidence(mroz, tmp_path):
    posterior = dl.sample(dl.WageEquation("educ"), mroz, priors={"educ": dist.Uniform(0, 1)})
    loaded = through_a_file(posterior, tmp_path)
    assert loaded.summary() == posterior.summary() and loaded.draws.equals(posterior.draws)
    assert dl.bayes_factor(loaded.laplace, posterior.laplace).factor == 1
    assert loaded.problem.space.parameters["educ"].upper == 1


@pytest.mark.filterwarnings("ignore:The income floor")
def test_a_tax_file_travels_inside_the_saved_fit(mroz, mroz_fit, tmp_path):
    rule = '[rules.flat]\nblock = "brackets"\non = "couple"\nbase = "income"\nthresholds = [4000]\nrates = [0.2]\n'
    (tmp_path / "own.toml").write_text('source = "a test"\ntax = "flat"\n' + rule)
    taxes = dl.taxes.load(tmp_path / "own.toml").reform({"flat.rates[0]": 0.3})
    fit = dl.fit(examples.mroz_model(taxes=taxes), mroz, fixed=dict(mroz_fit.params))
    dl.taxes.save(taxes, tmp_path / "reform.toml", baseline=tmp_path / "own.toml")
    assert not dl.taxes.load(tmp_path / "reform.toml").changes_from(taxes)
    (tmp_path / "own.toml").unlink()
    assert through_a_file(fit, tmp_path).predict().equals(fit.predict())


def test_a_model_of_ones_own_must_be_passed_again(mroz, tmp_path):
    model = examples.Probit("inlf", ("educ",))
    fit = dl.fit(model, mroz)
    assert through_a_file(fit, tmp_path, model=model).summary() == fit.summary()
    with pytest.raises(dl.InputError, match="code of your own"):
        dl.load(tmp_path / "saved.diffls")
    with pytest.raises(dl.InputError, match="Pass the model that was fitted"):
        dl.load(tmp_path / "saved.diffls", model=examples.Probit("city", ("educ",)))


def test_other_files_are_neither_read_nor_overwritten(mroz_fit, tmp_path):
    (path := tmp_path / "data.csv").write_text("x\n1\n")
    with pytest.raises(dl.InputError, match="no saved estimate"):
        dl.save(mroz_fit, path)
    with pytest.raises(dl.InputError, match="damaged"):
        dl.load(path)
    assert path.read_text() == "x\n1\n"
    with zipfile.ZipFile(tmp_path / "later", "w") as archive:
        archive.writestr("estimate.json", json.dumps({"format": 3}))
    with pytest.raises(dl.InputError, match="Upgrade diffls"):
        dl.load(tmp_path / "later")


@pytest.mark.parametrize(
    "groups",
    [pd.to_datetime(["2020", "2021"]), pd.to_timedelta([1, 2], "D"), pd.Index([False, True])],
    ids=["dates", "durations", "booleans"],
)
def test_categories_of_any_type_are_saved(groups, tmp_path):
    """On synthetic choices, in which the second group wins three in four."""
    chosen = [0, 1] * 3 + [1, 0]
    rows = pd.DataFrame({"case": np.repeat(range(4), 2), "chosen": chosen})
    rows["group"] = pd.Categorical(groups[[0, 1] * 4])
    model = dl.ConditionalLogit(choice="chosen", situation="case", terms="C(group)")
    loaded = through_a_file(dl.fit(model, rows), tmp_path)
    assert list(loaded.params.to_dict().values()) == pytest.approx([np.log(3)], abs=1e-6)


GROUPS = {
    "dates": pd.to_datetime(["2020", "2021"]),
    "durations": pd.to_timedelta([1, 2], "D"),
    "booleans": pd.Index([False, True]),
    "codes": pd.Index([3, 7]),
    "fractions": pd.Index([0.5, 2.5]),
    "words": pd.Index(["low", "mid"]),
    "bands": pd.interval_range(0, 2),
    "months": pd.period_range("2020", periods=2, freq="M"),
}
ODD_COLUMNS = {
    "sparse": pd.arrays.SparseArray(np.arange(8.0)),
    "long": np.arange(8, dtype=np.longdouble),
    "complex": np.arange(8) * 1j,
    "lists": [[k] for k in range(8)],
    "gaps": pd.Categorical.from_codes([0, 1, -1, 0] * 2, [2**60 + 1, 2**60, 5], ordered=True),
    "pairs": pd.Categorical([(1, 2), (3, 4)] * 4),
    "mixed": pd.Categorical([1, "more"] * 4, ["more", 1]),
    "look-alikes": pd.Categorical([1, "1"] * 4),
}


def workers_in(groups):
    """Synthetic, and the second group's mean log wage is higher by 0.5."""
    wages = np.exp([1, 1.5, 2, 2.5, 3, 3.5, 2, 2.5])
    return pd.DataFrame({"wage": wages, "group": pd.Categorical.from_codes([0, 1] * 4, groups)})


def wage_fit(rows):
    return dl.fit(dl.WageEquation("group", wage="wage"), rows)


@pytest.mark.parametrize("order", [1, -1], ids=["sorted", "reversed"])
@pytest.mark.parametrize("groups", GROUPS.values(), ids=GROUPS)
def test_categories_keep_their_type_and_order(groups, order, tmp_path):
    rows = workers_in(groups[::order])
    fit = wage_fit(rows)
    loaded = through_a_file(fit, tmp_path)
    assert loaded.params.to_dict() == fit.params.to_dict()
    assert list(loaded.params.to_dict().values())[:2] == pytest.approx([2, 0.5], abs=1e-6)
    pd.testing.assert_frame_equal(loaded.problem.survey.frame, rows)


def test_codes_stay_categories_in_a_file_with_no_record_of_them(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_data, "categorical_columns", lambda data: [])
    loaded = through_a_file(wage_fit(workers_in([3, 7])), tmp_path)
    assert loaded.params["group[7]"] == pytest.approx(0.5, abs=1e-6)


def test_no_idle_column_stops_a_fit_being_saved(tmp_path):
    rows = workers_in(["a", "b"]).assign(**ODD_COLUMNS)
    kept = through_a_file(wage_fit(rows), tmp_path).problem.survey.frame
    assert list(kept) == list(rows)
    pd.testing.assert_series_equal(kept["gaps"], rows["gaps"])
    assert list(kept["mixed"].cat.categories) == ["more", "1"]
    assert kept["sparse"].tolist() == kept["long"].tolist() == list(range(8))


@pytest.mark.slow
@examples.WITH_EXTREME_HOUSEHOLDS
@pytest.mark.parametrize("levels", [["band"], ["band", "age"]])
def test_bands_may_label_the_rows_and_group_the_results(levels, mroz, tmp_path):
    mroz["band"] = pd.cut(mroz.age, [5, 40, 100])
    fit = dl.fit(examples.mroz_model(), mroz.set_index(levels, drop=False))
    loaded = through_a_file(fit, tmp_path)
    before, after = (dl.elasticities(each, by="band").to_frame() for each in (fit, loaded))
    pd.testing.assert_frame_equal(after, before)


def test_a_fit_can_be_pickled(mroz_fit):
    again = pickle.loads(pickle.dumps(dl.Population({"wives": mroz_fit}))).groups["wives"]
    pd.testing.assert_frame_equal(again.predict(), mroz_fit.predict())
