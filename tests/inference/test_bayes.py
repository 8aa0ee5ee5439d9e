import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
import scipy.stats
from jax.scipy.stats import norm
from matplotlib.figure import Figure
from numpyro.infer.util import log_density
from scipy.special import logsumexp, softmax

import diffls as dl
from diffls.inference import priors
from tests import examples
from tests.examples import Probit, mroz_model


class Normal(dl.Model):
    def prepare(self, data):
        return data.y.to_numpy()

    def parameters(self, sample):
        return [dl.Parameter("mean"), dl.Parameter("sd", start=1, lower=0)]

    def loglik(self, params, sample):
        return norm.logpdf(sample, params["mean"], params["sd"])

    def draw(self, params, sample, key):
        return {"y": params["mean"] + params["sd"] * jax.random.normal(key, sample.shape)}


SMALL = pd.DataFrame({"y": [2.1, 3.9, 0.4, 2.8, 5.5, 1.7]})
PRIORS = {"mean": dist.Normal(0, 5), "sd": dist.HalfNormal(4)}


@pytest.fixture(scope="module")
def posterior():
    return dl.sample(Normal(), SMALL, priors=PRIORS, draws=4000)


@pytest.fixture(scope="module")
def integrated():
    """The same posterior on a grid: the two coordinates, each point's mass, and the log evidence."""
    mean, sd = np.meshgrid(np.arange(-15, 20, 0.02), np.arange(0.01, 20, 0.02))
    logs = sum(scipy.stats.norm.logpdf(y, mean, sd) for y in SMALL.y)
    logs += scipy.stats.norm.logpdf(mean, 0, 5) + scipy.stats.halfnorm.logpdf(sd, 0, 4)
    return (
        {"mean": mean.ravel(), "sd": sd.ravel()},
        np.exp(logs - logsumexp(logs)).ravel(),
        logsumexp(logs, b=0.02**2),
    )


@pytest.mark.slow
def test_nuts_agrees_with_numerical_integration(posterior, integrated):
    grid, mass, log_evidence = integrated
    assert posterior.converged and not posterior.warnings
    for name, row in posterior.to_frame().iterrows():
        mean = mass @ grid[name]
        spread = np.sqrt(mass @ (grid[name] - mean) ** 2)
        assert row.estimate == pytest.approx(mean, abs=4 * spread / row.ess**0.5)
        assert row.std_error == pytest.approx(spread, rel=0.06)
        for end, share in ((row.lower, 0.025), (row.upper, 0.975)):
            assert mass[grid[name] < end].sum() == pytest.approx(
                share, abs=4 * (0.025 * 0.975 / row.ess) ** 0.5
            )
    assert posterior.log_evidence == pytest.approx(log_evidence, abs=0.05)


@pytest.mark.slow
def test_in_a_small_sample_laplace_and_nuts_differ(posterior, integrated):
    grid, mass, _ = integrated
    both = posterior.beside_laplace().loc["sd"]
    assert both.laplace_estimate == pytest.approx(grid["sd"][mass.argmax()], abs=0.02)
    assert both.nuts_estimate > both.laplace_estimate + both.laplace_std_error
    assert both.nuts_upper - both.nuts_estimate > 1.5 * (both.nuts_estimate - both.nuts_lower)
    figure = dl.plots.posterior(posterior, figure=Figure(layout="constrained"))
    x, y = figure.axes[1].lines[0].get_data()
    assert x[y.argmax()] == pytest.approx(both.laplace_estimate, abs=0.02)


@pytest.mark.slow
def test_functions_of_the_draws(posterior, integrated):
    grid, mass, _ = integrated
    derived = dl.derive(posterior, lambda p: {"ratio": p["mean"] / p["sd"], "one": 1.0})
    assert derived.estimate["ratio"] == pytest.approx(
        mass @ (grid["mean"] / grid["sd"]), abs=4 * 0.6 / 1000**0.5
    )
    assert derived.loc["one"].tolist() == [1, 0, 1, 1]


@pytest.mark.slow
def test_predictive_draws_mix_over_the_posterior(posterior, integrated):
    grid, mass, _ = integrated
    drawn = posterior.predictive(1000, seed=1)
    expected = mass @ scipy.stats.norm.cdf(0, grid["mean"], grid["sd"])
    assert drawn.shape == (6000, 1) and (drawn.y < 0).mean() == pytest.approx(expected, abs=0.025)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_leave_one_out_through_arviz(posterior, integrated):
    import arviz

    grid, mass, _ = integrated
    exact = -sum(
        logsumexp(-scipy.stats.norm.logpdf(y, grid["mean"], grid["sd"]), b=mass) for y in SMALL.y
    )
    loo = arviz.loo(posterior.to_arviz())
    assert (loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd) == pytest.approx(
        exact, abs=0.15
    )


@pytest.mark.slow
def test_the_seed_decides_the_draws():
    """Six observations leave a funnel in mean and sd, whose neck needs short steps."""
    options = {"priors": PRIORS, "draws": 4000, "target_accept": 0.95}
    first, again, other = (dl.sample(Normal(), SMALL, seed=k, **options).draws for k in (0, 0, 1))
    assert first.equals(again) and not first.equals(other)


class Funnel(dl.Model):
    """Neal's: the logarithm of four variances is N(0, 9). It integrates to 1."""

    def prepare(self, data):
        return data.y.to_numpy()

    def parameters(self, sample):
        return [dl.Parameter(name) for name in "vabcd"]

    def loglik(self, params, sample):
        others = jnp.array([params[name] for name in "abcd"])
        spread = jnp.exp(params["v"] / 2)
        return 0 * sample + norm.logpdf(params["v"], 0, 3) + norm.logpdf(others, 0, spread).sum()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::diffls.DifflsWarning")
def test_a_funnel_prints_with_its_evidence_or_with_none():
    posterior = dl.sample(Funnel(), SMALL[:1], chains=2)
    assert "divergences" in str(posterior)
    assert posterior.log_evidence is None or abs(posterior.log_evidence) < 1


def test_poor_chains_warn_and_are_refused():
    with pytest.warns(dl.DifflsWarning) as caught:
        poor = dl.sample(Normal(), SMALL, priors=PRIORS, draws=10, warmup=1, target_accept=0.01)
    assert all(
        words in " ".join(str(w.message) for w in caught)
        for words in ("R-hat", "effective sample size", "diverged")
    )
    with pytest.raises(dl.ConvergenceError):
        dl.derive(poor, lambda p: p["mean"])


def test_laplace_is_exact_for_a_normal_mean():
    result = dl.laplace(Normal(), SMALL, priors={"mean": dist.Normal(1, 3)}, fixed={"sd": 2})
    precision = 1 / 9 + 6 / 4
    assert result.params["mean"] == pytest.approx((1 / 9 + SMALL.y.sum() / 4) / precision)
    assert result.std_errors["mean"] == pytest.approx(precision**-0.5)
    evidence = scipy.stats.multivariate_normal(np.ones(6), 4 * np.eye(6) + 9).logpdf(SMALL.y)
    assert result.log_evidence == pytest.approx(evidence)
    other = dl.laplace(Normal(), SMALL, priors={"mean": dist.Normal(1, 3)}, fixed={"sd": 1})
    rival = scipy.stats.multivariate_normal(np.ones(6), np.eye(6) + 9).logpdf(SMALL.y)
    assert dl.bayes_factor(result, other).factor == pytest.approx(np.exp(evidence - rival))
    with pytest.raises(dl.InputError, match="only one of the models has a flat prior on mean"):
        dl.bayes_factor(result, dl.laplace(Normal(), SMALL, fixed={"sd": 2}))


@examples.WITH_EXTREME_HOUSEHOLDS
def test_with_flat_priors_laplace_is_maximum_likelihood(mroz, mroz_fit):
    result = dl.laplace(mroz_model(), mroz)
    np.testing.assert_allclose(result.params, mroz_fit.params, rtol=1e-8)
    pd.testing.assert_frame_equal(
        dl.elasticities(result).to_frame(), dl.elasticities(mroz_fit).to_frame()
    )


class Line(Probit):
    def loglik(self, params, sample):
        return norm.logpdf(sample[self.outcome], params["const"] + params["age"] * sample["age"], 2)


def test_a_joint_prior_from_one_half_gives_the_posterior_of_both(mroz):
    model = Line("educ", ("age",))
    first, whole = dl.fit(model, mroz[:300]), dl.fit(model, mroz)
    second = dl.laplace(model, mroz[300:], priors=first.as_priors(joint=True))
    np.testing.assert_allclose(second.params, whole.params)
    np.testing.assert_allclose(second.covariance, whole.covariance)
    ((name, marginal),) = second.as_priors({"other": "age"}).items()
    assert (name, marginal.loc, marginal.scale) == pytest.approx(
        ("other", whole.params["age"], whole.std_errors["age"])
    )


@pytest.mark.slow
def test_priors_from_a_posterior_respect_bounds(posterior):
    marginal, joint = posterior.as_priors(), posterior.as_priors(joint=True)
    assert (
        marginal["sd"].support.lower_bound == 0 and marginal["mean"].loc == posterior.params["mean"]
    )
    cut = dl.laplace(Normal(), SMALL, priors=joint)
    inside = scipy.stats.norm.cdf(posterior.params["sd"] / posterior.std_errors["sd"])
    assert np.exp(cut.priors.log_mass(cut.problem.space)) == pytest.approx(inside, abs=0.001)
    assert dl.laplace(Normal(), SMALL, priors=marginal).converged


@pytest.mark.slow
def test_a_narrow_prior_bounds_its_parameter():
    options = {"priors": {"mean": dist.Uniform(4, 6)}, "fixed": {"sd": 2}}
    with pytest.warns(dl.DifflsWarning, match="mode is on a bound of mean"):
        assert dl.laplace(Normal(), SMALL, **options).log_evidence is None
    centre, spread = SMALL.y.mean(), 2 / 6**0.5
    exact = scipy.stats.truncnorm((4 - centre) / spread, (6 - centre) / spread, centre, spread)
    row = dl.sample(Normal(), SMALL, **options).to_frame().loc["mean"]
    assert row.estimate == pytest.approx(exact.mean(), abs=4 * exact.std() / row.ess**0.5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            {"maen": dist.Normal()},
            "priors.maen: the model has no parameter 'maen'.\nDid you mean 'mean'",
        ),
        (
            {"sd": dist.Normal()},
            r"priors.sd: the prior runs from -inf to inf, but sd lies in \(0, inf\).\n.*HalfNormal",
        ),
        ({"sd": dist.Uniform(-2, -1)}, "priors.sd: the prior runs from -2 to -1"),
        ({"sd": dist.Poisson(2)}, "no density on an interval"),
        ({("mean", "sd"): dist.Dirichlet(jnp.ones(2))}, "no density on an interval"),
        ({"mean": dist.Normal(jnp.zeros(2))}, "shape"),
        ({"mean": scipy.stats.norm()}, "not a proper NumPyro distribution"),
        (
            {"mean": dist.Normal(), ("mean", "sd"): dist.Normal().expand([2]).to_event(1)},
            "more than one prior",
        ),
        ([dist.Normal()], "by name"),
    ],
)
@pytest.mark.parametrize("method", [dl.laplace, dl.sample])
def test_bad_priors(method, given, message):
    with pytest.raises(dl.InputError, match=message):
        method(Normal(), SMALL, priors=given)


@pytest.mark.parametrize("method", [dl.laplace, dl.sample])
def test_an_improper_posterior_is_refused_until_a_prior_mends_it(mroz, method):
    data = mroz.assign(twice=2 * mroz.age, full_time=mroz.hours > 1500)
    for terms, named in ((("age", "twice"), "age, twice"), (("age", "full_time"), "full_time")):
        with pytest.raises(
            dl.InputError, match=f"improper or not identified: nothing pins down {named}"
        ):
            method(Probit("inlf", terms), data)
        assert dl.laplace(Probit("inlf", terms), data, priors={terms[1]: dist.Normal()}).converged


@pytest.mark.parametrize(
    ("text", "peer"),
    [
        ("Normal(-1, 2)", scipy.stats.norm(-1, 2)),
        ("TruncatedNormal(1, 2, -inf, 3)", scipy.stats.truncnorm(-np.inf, 1, 1, 2)),
        ("Gamma(2, 4)", scipy.stats.gamma(2, scale=0.25)),
    ],
)
def test_priors_as_text(text, peer):
    assert priors.parse(text).log_prob(0.5) == pytest.approx(peer.logpdf(0.5))


@pytest.mark.parametrize(
    "text", ["Normal(0, -1)", "Normal(0, 1, 2)", "Uniform(2, 1)", "eval(1)", "Normal(a, 1)", "3", 3]
)
def test_bad_priors_as_text(text):
    with pytest.raises(dl.InputError):
        priors.parse(text)


def test_a_model_inside_ones_own_numpyro_program():
    loglik = dl.likelihood(Normal(), SMALL)

    def program():
        mean = numpyro.sample("mean", dist.Normal(0, 5))
        numpyro.factor("households", loglik({"mean": mean, "sd": 1 + mean**2}).sum())

    value = jax.jit(lambda mean: log_density(program, (), {}, {"mean": mean})[0])(1.0)
    assert value == pytest.approx(
        scipy.stats.norm.logpdf(SMALL.y, 1, 2).sum() + scipy.stats.norm.logpdf(1, 0, 5)
    )
    with pytest.raises(dl.InputError, match="no value for sd"):
        loglik({"mean": 0})


def test_survey_weights_bring_a_warning():
    with pytest.warns(dl.DifflsWarning, match="pseudo-posterior"):
        dl.laplace(Normal(), SMALL, weights="y")


def posterior_mean(fit, data):
    """By importance sampling in NumPy. Skewness takes it away from the mode."""
    c, h = np.broadcast_arrays(
        np.log(np.maximum(np.asarray(fit.sample.net_income), 1)), 500.0 * np.arange(6)
    )
    free = np.log(4160 - h)
    shifted = [free * data[[name]].to_numpy() for name in ("age", "kidslt6", "kidsge6")]
    terms = np.stack([c, free, *shifted, c**2, c * free, free**2, h > 0], -1)
    terms -= terms[np.arange(len(data)), np.asarray(fit.sample.chosen)][:, None]
    proposal = scipy.stats.multivariate_t(fit.params, 1.2 * fit.covariance, df=8, seed=0)
    points = proposal.rvs(200_000)
    logs = [-np.log(np.exp(terms @ part.T).sum(1)).sum(0) for part in np.split(points, 1000)]
    return softmax(np.concatenate(logs) - proposal.logpdf(points)) @ points
