"""Targets come from NumPy's logit, at parameters that differ from the fit's by a known shift."""

import numpy as np
import pandas as pd
import pytest

import diffls as dl
from tests import examples
from tests.examples import HOURS

pytestmark = pytest.mark.filterwarnings("ignore:Preferences are not regular")


def figures(data, params):
    chances = examples.couples_chances(data, params).mean(0)
    paid = data.assign(wage_wife=data.wage_wife * (1 + 1e-7))
    raised = examples.couples_chances(paid, params).mean(0) @ HOURS[:, 0]
    return {
        "participation.wife": chances @ (HOURS[:, 0] > 0),
        "hours.husband": chances @ HOURS[:, 1],
        "share.wife.2100": chances @ (HOURS[:, 0] == 2100),
        "elasticity.hours.wife": (raised / (chances @ HOURS[:, 0]) - 1) / 1e-7,
    }


@pytest.mark.parametrize(
    ("shifts", "targets"),
    [
        ({"fixed_cost.wife": 0.7}, ["participation.wife"]),
        pytest.param(
            {"fixed_cost.wife": -0.4, "leisure.wife": 1.0, "leisure.husband": -0.5, "consumption": 0.6},
            ["participation.wife", "share.wife.2100", "hours.husband", "elasticity.hours.wife"],
            marks=pytest.mark.slow,
        ),
    ],
)  # fmt: skip
def test_a_known_shift_is_recovered(couples_fit, couples, shifts, targets):
    shifted = couples_fit.params.add(pd.Series(shifts), fill_value=0)
    wanted = {name: figures(couples, shifted)[name] for name in targets}
    aligned = dl.align(couples_fit, targets=wanted, adjust=list(shifts))
    np.testing.assert_allclose(aligned.params, shifted[aligned.params.index], atol=1e-4)
    assert all(f"{name} from" in aligned.notes[1] for name in [*shifts, *targets])
    assert not aligned.cautions


def test_an_aligned_fit_is_saved_and_says_what_moved(mroz_fit, tmp_path):
    aligned = dl.align(mroz_fit, targets={"participation.wife": 0.72}, adjust="fixed_cost.wife")
    dl.save(aligned, tmp_path / "aligned.diffls")
    for each in aligned, dl.load(tmp_path / "aligned.diffls"):
        assert each.predict()["participation.wife"].mean() == pytest.approx(0.72)
        draws = each.parameter_draws(20, seed=0)
        assert np.ptp(draws, axis=0).all() and "Alignment moved" in each.uncertainty_notes()[1]


def test_the_moved_parameter_errs_as_the_others_make_it(couples_fit, couples):
    aligned = dl.align(couples_fit, targets={"participation.wife": 0.8}, adjust="fixed_cost.wife")
    params = aligned.params
    design, chances = examples.couples_design(couples), examples.couples_chances(couples, params)
    centred = design - np.einsum("nj,njk->nk", chances, design)[:, None]
    by_name = np.einsum("nj,j,njk->k", chances, HOURS[:, 0] > 0, centred) / len(couples)
    slopes = pd.Series(by_name, list(examples.TRUTH))[params.index].to_numpy()
    before = slopes @ couples_fit.covariance_matrix @ slopes
    assert slopes @ aligned.covariance_matrix @ slopes < 1e-6 * before
    others = params.index != "fixed_cost.wife"
    np.testing.assert_array_equal(aligned.std_errors[others], couples_fit.std_errors[others])


def test_what_cannot_be_reached_is_said(couples_fit):
    targets = {"participation.wife": 0.5, "hours.wife": 2000}
    with pytest.warns(dl.DifflsWarning, match=r"DID NOT REACH.*hours\.wife is .* and not 2,000"):
        aligned = dl.align(couples_fit, targets=targets, adjust=["fixed_cost.wife"])
    assert "DID NOT REACH" in aligned.summary()


@pytest.mark.parametrize(
    ("targets", "adjust", "message"),
    [
        ({"participation.wif": 0.7}, "consumption", "Did you mean 'participation.wife'"),
        ({"participation.wife": 72}, "consumption", "between 0 and 1"),
        ({"participation.wife": 0.7}, "fixed_cost", "no parameter 'fixed_cost'"),
        ({}, "consumption", "targets: cannot use"),
        ({"hours.wife": 900}, [], "adjust: cannot use"),
    ],
)
def test_bad_targets(couples_fit, targets, adjust, message):
    with pytest.raises(dl.InputError, match=message):
        dl.align(couples_fit, targets=targets, adjust=adjust)
