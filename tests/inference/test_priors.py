import numpy as np
import numpyro.distributions as dist
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import diffls as dl
from diffls.inference.priors import Priors, parse
from diffls.inference.space import Space
from diffls.models.core.parameters import Params

SPACE = Space({"slope": dl.Parameter("slope")}, {})


def log_density(prior, value):
    priors, _ = Priors.checked({"slope": prior}, SPACE)
    return float(priors.log_density(Params(("slope",), np.array([value]))))


@settings(max_examples=40)
@given(st.floats(-2, 35), st.sampled_from([0.01, 1, 10, np.inf]), st.sampled_from([-1, 1]))
def test_a_normal_cut_in_either_tail_has_scipys_density(near, width, side):
    cuts = np.sort(side * np.array([near, near + width]))
    low, high = 3 + 0.5 * cuts
    value = 3 + 0.5 * side * (near + 0.005)
    expected = scipy.stats.truncnorm(*cuts, 3, 0.5).logpdf(value)
    written = parse(f"TruncatedNormal(3, 0.5, {low}, {high})")
    for prior in (dist.TruncatedNormal(3, 0.5, low=low, high=high), written):
        assert log_density(prior, value) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: dist.TruncatedNormal(0.0, 1.0, low=50.0), "too little"),
        (lambda: dist.TruncatedNormal(0.0, 1.0, high=-50.0), "too little"),
        (lambda: dist.TruncatedNormal(0.0, 1.0, low=50.0, high=60.0), "too little"),
        (lambda: dist.TruncatedNormal(0.0, 1.0, low=-60.0, high=-50.0), "too little"),
        (lambda: dist.TruncatedDistribution(dist.Laplace(0.0, 1.0), low=35.0), "too little"),
        (lambda: dist.TruncatedNormal(0.0, 1.0, low=2.0, high=2.0), "no range"),
        (lambda: dist.Normal(0.0, np.inf), "not a finite number"),
    ],
)
def test_a_prior_without_a_density_is_itself_refused(make, cause):
    with pytest.raises(dl.InputError, match=rf"^priors\.slope: .*{cause}"):
        Priors.checked({"slope": make()}, SPACE)


@pytest.mark.parametrize("cuts", ["50", "50, 60", "-inf, -50", "-60, -50"])
def test_a_written_prior_is_refused_with_the_same_cause(cuts):
    with pytest.raises(dl.InputError, match="too little"):
        parse(f"TruncatedNormal(0, 1, {cuts})")


def test_a_prior_far_from_zero_is_not_refused():
    assert log_density(dist.Gumbel(1000.0, 1.0), 1000.0) == pytest.approx(-1)
