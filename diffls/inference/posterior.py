"""A sampled posterior: its summaries, diagnostics and predictions."""

import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from diffls.data.columns import Column
from diffls.errors import (
    InputError,
    Problems,
    count,
    listing,
    require_count,
    require_memory,
    require_seed,
)
from diffls.inference import maximum_likelihood as ml
from diffls.inference import nuts
from diffls.inference.covariance import Influence, root_of
from diffls.inference.first_stages import NOT_CARRIED, Treatment
from diffls.inference.laplace import Bayesian, Laplace, approximate
from diffls.inference.priors import GivenPriors
from diffls.inference.results import also_takes_covariance_matrix
from diffls.inference.synthetic import outcomes_drawn
from diffls.inference.uncertainty import Z_95, Figures, Statistic
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.numerics.newton import MAX_ITERATIONS
from diffls.tables import Summary, Table

POLICY_DRAWS = 1000
MAX_DRAWS = 1_000_000
_MAX_POINTWISE = 500_000_000


def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # version 0 announces version 1
        import arviz
    return arviz


def _in_rows(by_chain: np.ndarray) -> np.ndarray:
    return by_chain.reshape(-1, by_chain.shape[-1])


def _described(draws: np.ndarray) -> pd.DataFrame:
    # Centred on one draw, a quantity that never varies keeps its value and a spread of exactly 0.
    moves = draws - draws[0]
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    columns = {"estimate": draws[0] + moves.mean(0), "std_error": moves.std(0, ddof=1)}
    return pd.DataFrame(columns | {"lower": lower, "upper": upper})


@also_takes_covariance_matrix
@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Bayesian):
    """The result of `sample`. `params` are means, and `std_errors` standard deviations."""

    laplace: Laplace
    """The approximation from which the sampler started."""
    target: nuts.Target | None
    chains: nuts.Chains
    diagnostics: pd.DataFrame
    """Each free parameter's rank-normalised `r_hat`, and the lower of its bulk and tail `ess`."""
    seed: int
    _widened: nuts.Widened | None = field(default=None, kw_only=True)
    method: ClassVar[str] = "NUTS"

    @property
    def _values(self) -> np.ndarray:
        return _in_rows((self._widened or self.chains).values)

    @property
    def _at_given_wages(self) -> np.ndarray:
        """The chains as they ran, with the first stages at their estimates."""
        return _in_rows(self.chains.values)

    def _thinned(self, number: int) -> np.ndarray:
        """The positions of so many draws."""
        total = len(self._values)
        return np.linspace(0, total - 1, min(number, total)).astype(int)

    @property
    def draws(self) -> pd.DataFrame:
        """One row for each draw, by chain."""
        shape = self.chains.diverging.shape
        index = pd.MultiIndex.from_product(map(range, shape), names=["chain", "draw"])
        return pd.DataFrame(self._values, index, self.point.names, copy=True)

    @property
    def divergences(self) -> int:
        return int(self.chains.diverging.sum())

    def _log_evidence(self) -> float | None:
        """By importance sampling around the draws. None where that is not reliable."""
        if not (self.converged and self.target):
            return None
        value = nuts.log_evidence(self.target, self.chains, self.seed)
        return None if value is None else value - self.priors.log_mass(self.problem.space)

    def _statistics(self) -> dict[str, Any]:
        return super()._statistics() | {
            "chains": len(self.chains.z),
            "draws": len(self._values),
            "largest R-hat": float(self.diagnostics.r_hat.max()),
            "smallest effective sample size": int(self.diagnostics.ess.min()),
            "divergences": self.divergences,
        }

    def _uncertainty(self) -> str:
        return (
            "Figures are posterior means, with standard deviations and 95% credible intervals, "
            f"over {len(self._thinned(POLICY_DRAWS)):,} draws."
        )

    def summarise(self, statistic: Statistic) -> pd.DataFrame:
        draws = self._values[self._thinned(POLICY_DRAWS)]
        return _described(statistic.at_draws(Params(self.point.names, draws)))

    def _intervals(self, figures: Figures, sampling_error: bool) -> pd.DataFrame:
        chosen = self._thinned(POLICY_DRAWS)
        draws = self._at_given_wages[chosen]
        values = figures.at_draws(Params(self.point.names, draws))
        if self._widened is not None:
            first_stages = _in_rows(self._widened.first_stages)[chosen] - self._stages.point
            values += np.hstack([self._values[chosen] - draws, first_stages]) @ figures.slopes.T
        frame = _described(values)
        if not sampling_error:
            return frame
        added = np.sqrt(figures.sampling_variances(with_estimates=False))
        return frame.assign(
            std_error=np.hypot(frame.std_error, added),
            lower=frame.estimate - np.hypot(frame.estimate - frame.lower, Z_95 * added),
            upper=frame.estimate + np.hypot(frame.upper - frame.estimate, Z_95 * added),
        )

    def _joint_draws(self, number: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        chosen = np.resize(self._thinned(number), number)
        if self._widened is None:
            return self._values[chosen], np.zeros((number, 0))
        return self._values[chosen], _in_rows(self._widened.first_stages)[chosen]

    def _influence_of_fitting(self) -> Influence:
        """On the mode, which stands in for the mean."""
        return self.laplace._own_influence

    def to_frame(self) -> pd.DataFrame:
        frame = _described(self._values).set_axis(self.params.index).join(self.diagnostics)
        return frame.assign(status=self._statuses(on_bound=()))

    def beside_laplace(self) -> pd.DataFrame:
        """The free parameters' posterior summaries next to the Laplace approximation's."""
        columns = ["estimate", "std_error", "lower", "upper"]
        sides = {"nuts": self.to_frame()[columns], "laplace": self.laplace.to_frame()[columns]}
        frame = pd.concat([f.add_prefix(f"{side}_") for side, f in sides.items()], axis="columns")
        return frame.loc[self.problem.space.free_names]

    def summary(self) -> Summary:
        summary = super().summary()
        both = self.beside_laplace().filter(regex="estimate|std_error")
        table = Table("NUTS beside Laplace", both.rename_axis("parameter").reset_index())
        return Summary({**summary.tables, "laplace": table}, summary.warnings)

    def predictive(self, draws: int = 100, *, seed: int = 0) -> pd.DataFrame:
        """Synthetic outcomes for every row of the data, at each of so many posterior draws."""
        require_count("draws", draws)
        require_seed(seed)
        points = self._at_given_wages[self._thinned(draws)]
        needed = 32 * len(points) * len(self.population.labels)
        require_memory("draws", "the outcomes", needed, "Use fewer draws.")
        frames = {}
        for k, key in enumerate(jax.random.split(jax.random.key(seed), len(points))):
            params = Params(self.point.names, points[k])
            drawn = outcomes_drawn(self.model, params, self.sample, key)
            frames[k] = pd.DataFrame(jax.device_get(drawn), self.population.labels)
        return pd.concat(frames, names=["draw"])

    def to_arviz(self, *, log_likelihood: bool = True) -> Any:
        """The draws and sampler statistics, with each household's log-likelihood for LOO."""
        values, names = (self._widened or self.chains).values, self.point.names
        groups = {
            "posterior": {n: values[..., names.index(n)] for n in self.problem.space.free_names},
            "sample_stats": {
                "diverging": self.chains.diverging,
                "energy": self.chains.energy,
                "n_steps": self.chains.steps,
            },
        }
        if log_likelihood:
            groups["log_likelihood"] = {"outcome": self._pointwise().reshape(*values.shape[:2], -1)}
        arviz, dims = _arviz(), {"outcome": ["household"]} if log_likelihood else None
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, dims=dims)
        return arviz.from_dict(groups, dims=dims)

    def _pointwise(self) -> np.ndarray:
        counts, remedy = self.problem.frequencies, "Pass log_likelihood=False."
        if not self._fitted_here:
            raise InputError("", "these households are not the ones that were fitted.", remedy)
        if (counts % 1).any():
            cause = "counts that are not whole have no households to leave out."
            raise InputError("", cause, remedy)
        if counts.sum() * len(self._values) > _MAX_POINTWISE:
            raise InputError("", "the households' log-likelihoods would take over 4 GB.", remedy)
        rows = np.repeat(np.arange(len(counts)), counts.astype(int))
        weights = self.problem.relative_weights[rows] / counts[rows]
        by_draw = (
            self.problem.pointwise(Params(self.point.names, point))
            for point in self._at_given_wages
        )
        return np.array([weights * values[rows] for values in by_draw])


def sample(
    model: Model,
    data: pd.DataFrame,
    *,
    priors: GivenPriors | None = None,
    weights: Column | None = None,
    first_stage: Treatment = "estimated",
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    max_iterations: int = MAX_ITERATIONS,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    target_accept: float = 0.9,
    seed: int = 0,
) -> Posterior:
    """Draw from π(θ | data) ∝ L(θ) π(θ) with NumPyro's NUTS (Hoffman and Gelman 2014).

    The chains start around the Laplace approximation and are preconditioned by it, so the
    parameters' scales and correlations need no tuning.

    Args:
        chains: how many to run. They share the machine's cores.
        draws: kept from each chain.
        warmup: steps that each chain spends on adapting.
        target_accept: nearer to 1 takes smaller steps, which diverge less.
        seed: the same one gives the same draws.

    The other arguments are those of `laplace`.
    """
    check_sampler(chains, draws, warmup, seed, target_accept)
    normal = approximate(model, data, priors, weights, first_stage, fixed, start, max_iterations)
    needed = 32 * chains * (warmup + draws) * len(normal.point)
    require_memory("draws", "the chains", needed, "Use fewer chains or draws.")
    target = nuts.precondition(normal)
    run = nuts.run(target, seed, chains, int(warmup), int(draws), float(target_accept))
    space = normal.problem.space
    diagnostics = _diagnose(run.values[..., space.free], space.free_names)
    failure, doubts = _judge(diagnostics, run)
    widened, errors = None, normal._first_stage_errors
    if errors is not None:
        widened = nuts.widened(normal, target, run, seed)
        if widened is None:
            doubts.append(NOT_CARRIED)
    values = _in_rows((widened or run).values)
    joint = values if widened is None else np.hstack([values, _in_rows(widened.first_stages)])
    root, of_first_stages = np.split(
        root_of(np.atleast_2d(np.cov((joint - joint[0]).T))), [len(space.names)]
    )
    posterior = Posterior(
        problem=normal.problem,
        point=Params(space.names, _described(values).estimate.to_numpy(copy=True)),
        covariance_root=root,
        first_stages=normal.first_stages,
        failure=ml.failure_of_any(failure, normal.first_stages),
        cautions=(),
        priors=normal.priors,
        laplace=normal,
        target=target,
        chains=run,
        diagnostics=diagnostics,
        seed=seed,
        _widened=widened,
        _first_stage_errors=errors._replace(root=of_first_stages) if errors and widened else None,
        _remarks=normal._remarks,
    )
    # The approximation's last caution, about a mode on a bound, does not concern the draws.
    shared = normal.cautions[:-1] if normal.on_bound else normal.cautions
    return ml.announced(replace(posterior, cautions=(*shared, *doubts)))


def check_sampler(
    chains: Any = 2, draws: Any = 10, warmup: Any = 1, seed: Any = 0, target_accept: Any = 0.5
) -> None:
    """The defaults only stand for what is not given."""
    with Problems() as problems:
        problems.attempt(require_count, "chains", chains, 2, 1_000)
        problems.attempt(require_count, "draws", draws, 10, MAX_DRAWS)
        problems.attempt(require_count, "warmup", warmup, 1, MAX_DRAWS)
        problems.attempt(require_seed, seed)
        if not (isinstance(target_accept, numbers.Real) and 0 < float(target_accept) < 1):
            cause = f"cannot use {target_accept!r}."
            problems.add("target_accept", cause, "Give a share, such as 0.95.")


def _diagnose(values: np.ndarray, names: list[str]) -> pd.DataFrame:
    arviz = _arviz()

    def measures(x: np.ndarray) -> tuple[float, float]:
        if np.ptp(x, axis=1).min() == 0:
            return np.inf, 0.0
        tail = arviz.ess(x, method="tail", prob=(0.05, 0.95))
        return float(arviz.rhat(x)), float(min(arviz.ess(x, method="bulk"), tail))

    # Standardised, since ArviZ takes a parameter in very small units for a constant.
    spread = values.std((0, 1))
    scaled = (values - values.mean((0, 1))) / np.where(spread > 0, spread, 1.0)
    return pd.DataFrame(map(measures, np.moveaxis(scaled, -1, 0)), names, ["r_hat", "ess"])


def _judge(diagnostics: pd.DataFrame, run: nuts.Chains) -> tuple[str | None, list[str]]:
    """Why the draws cannot be used, if so, and lesser doubts, at Vehtari et al.'s (2021) limits."""
    doubts, worst = [], diagnostics.r_hat.max()
    if worst > 1.01:
        names = listing(diagnostics.index[diagnostics.r_hat > 1.01])
        doubts.append(f"R-hat is up to {worst:.3f}, for {names}. Raise warmup and draws.")
    if (least := diagnostics.ess.min()) < 400:
        names = listing(diagnostics.index[diagnostics.ess < 400])
        doubts.append(
            f"The effective sample size is as low as {least:.0f}, for {names}. Raise draws."
        )
    if divergences := int(run.diverging.sum()):
        doubts.append(
            f"{count(divergences, 'draw')} diverged, so the posterior may be biased. Raise "
            "target_accept, or give firmer priors."
        )
    if (run.steps >= 2**nuts.MAX_TREE_DEPTH - 1).mean() > 0.05:
        doubts.append("Many paths were cut off at their greatest length. Is the posterior proper?")
    if worst > 1.1 or run.diverging.mean() > 0.1:
        return "the chains disagree or often diverge. See the warnings on them.", doubts
    return None, doubts
