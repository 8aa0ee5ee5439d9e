import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import diffls as dl

TERMS = ["pf", "cl", "loc", "wk", "tod", "seas"]


@pytest.fixture(scope="module")
def electricity(reference_data):
    return pd.read_csv(reference_data / "electricity_long.csv")


def suppliers(**options):
    return dl.ConditionalLogit(
        choice="choice", situation="chid", terms=" + ".join(TERMS), **options
    )


def test_electricity_conditional_logit(electricity):
    fit = dl.fit(suppliers(alternative="alt"), electricity)
    assert fit.loglik == pytest.approx(-4958.6491, abs=5e-5)
    np.testing.assert_allclose(
        fit.params, [-0.625228, -0.108299, 1.442243, 0.995504, -5.462761, -5.840033], atol=1e-5
    )


@pytest.mark.slow
def test_electricity_panel_mixed_logit(electricity):
    fit = dl.fit(suppliers(random=TERMS, panel="id"), electricity)
    means = [-0.973386, -0.205557, 2.075724, 1.475645, -9.052539, -9.103759]
    spreads = [0.219943, 0.378303, 1.482974, 1.000057, 2.289477, 1.180869]
    assert fit.loglik == pytest.approx(-3952.49, abs=0.005) and fit.households == 361
    np.testing.assert_allclose(fit.params, means + spreads, atol=1e-3)
    assert any("Raise draws" in warning for warning in fit.warnings)


def test_electricity_latent_classes(electricity):
    fit = dl.fit(suppliers(classes=2, panel="id"), electricity[:3000])
    first = [-0.446, -0.185, 1.214, 0.964, -3.218, -3.486]
    second = [-0.843, -0.124, 1.644, 1.414, -9.373, -9.265]
    assert fit.loglik == pytest.approx(-792.855, abs=0.001)
    np.testing.assert_allclose(fit.params, [*first, *second, -0.220], atol=0.02)


def synthetic(size=400):
    """Choice sets of 2 to 5 alternatives, with text for identifiers, in no order."""
    random = np.random.default_rng(0)
    sizes = random.integers(2, 6, size)
    data = pd.DataFrame({"case": np.repeat([f"case {k}" for k in range(size)], sizes)})
    data["option"] = np.concatenate([random.choice(list("abcde"), n, replace=False) for n in sizes])
    data[["x", "z"]] = random.normal(size=(len(data), 2))
    data["w"] = np.repeat(random.uniform(0.5, 2, size), sizes)
    utility = data.x - 0.5 * data.z + random.gumbel(size=len(data))
    data["took"] = utility == utility.groupby(data.case).transform("max")
    return data.sample(frac=1, random_state=0)


MODEL = dl.ConditionalLogit(choice="took", situation="case", terms="x + z", alternative="option")


def test_unequal_sets_in_any_order_against_a_plain_likelihood():
    data = synthetic()
    cases = [
        (g[["x", "z"]].to_numpy(), g.took.to_numpy(), g.w.iloc[0]) for _, g in data.groupby("case")
    ]
    plain = scipy.optimize.minimize(
        lambda b: sum(w * (np.logaddexp.reduce(x @ b) - y @ x @ b) for x, y, w in cases), [0, 0]
    )
    fit = dl.fit(MODEL, data, weights="w")
    assert fit.loglik == pytest.approx(-plain.fun, abs=1e-6) and fit.households == 400
    np.testing.assert_allclose(fit.params, plain.x, atol=1e-4)
    np.testing.assert_allclose(fit.predict().sum(axis="columns"), 1)
    assert "predicted" in fit.summary()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(took=d.took & (d.case != "case 3")), "1 situation has no chosen row"),
        (lambda d: d.assign(took=d.took | (d.case == "case 3")), "several chosen rows"),
        (lambda d: d.assign(option="a"), "an alternative twice"),
        (lambda d: d.assign(x=d.x.mask(d.case == "case 3")), "missing or infinite"),
        (lambda d: d.assign(z=d.w), "cannot tell apart or pin down z"),
    ],
)
def test_bad_data_are_refused(change, message):
    with pytest.raises(dl.InputError, match=message):
        dl.fit(MODEL, change(synthetic()))


def test_a_weight_that_varies_within_a_situation_is_refused():
    with pytest.raises(dl.InputError, match="weights"):
        dl.fit(MODEL, synthetic(), weights="1 + abs(x)")
