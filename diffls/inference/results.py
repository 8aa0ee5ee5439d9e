"""What every kind of estimate offers to its reader and to policy analysis."""

import abc
import importlib.metadata
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import scipy.stats
from jaxtyping import Float

from diffls.errors import ConvergenceError, InputError, listing
from diffls.inference.covariance import root_of
from diffls.inference.problem import Problem
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Outcomes, Sample
from diffls.models.core.summary import Review
from diffls.numerics import curvature, processes
from diffls.numerics.blocks import map_over_blocks
from diffls.tables import Summarised, Summary, Table

Z_95 = float(scipy.stats.norm.ppf(0.975))


class Statistic(Protocol):
    """A vector-valued function of the parameters."""

    def linearised(
        self, params: Params
    ) -> tuple[Float[np.ndarray, " values"], Float[np.ndarray, "values parameters"]]:
        """Its value and Jacobian at one point."""

    def at_draws(self, draws: Params) -> Float[np.ndarray, "draws values"]:
        """Its value at each row of `draws.vector`."""


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Summarised, abc.ABC):
    """Parameter estimates with their uncertainty, and the model and data behind them."""

    problem: Problem
    point: Params
    covariance_root: Float[np.ndarray, "parameters sources"] = field(kw_only=True)
    """R, where R R' is the covariance. Through it the delta method keeps more digits."""
    first_stages: Mapping[str, "Estimate"]
    """Fits that came before this one, such as wage equations, by their key in a study file."""
    failure: str | None
    """Why the estimation did not converge, or None if it did."""
    cautions: tuple[str, ...]

    if TYPE_CHECKING:

        @property
        def method(self) -> str: ...

        @property
        def loglik(self) -> float | None: ...

    def __post_init__(self) -> None:
        for array in (self.point.vector, self.covariance_root):
            array.setflags(write=False)

    @property
    def model(self) -> Model:
        """The model, with any first stages' estimates filled in."""
        return self.problem.model

    @property
    def population(self) -> Problem:
        """The rows of the data with their weights, for which outcomes are predicted."""
        return self.problem.population

    @property
    def sample(self) -> Sample:
        return self.population.sample

    @property
    def households(self) -> int:
        """How many the estimates rest on."""
        return self.problem.households

    @property
    def converged(self) -> bool:
        return self.failure is None

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.point.vector, self.point.names, name="estimate", copy=True)

    @property
    def covariance_matrix(self) -> Float[np.ndarray, "parameters parameters"]:
        return self.covariance_root @ self.covariance_root.T

    @property
    def std_errors(self) -> pd.Series:
        """Zero for a parameter that was held or that rests on a bound."""
        errors = np.sqrt(np.diag(self.covariance_matrix))
        return pd.Series(errors, self.point.names, name="std_error")

    @property
    def covariance(self) -> pd.DataFrame:
        return pd.DataFrame(self.covariance_matrix, self.point.names, self.point.names, copy=True)

    @cached_property
    def _sample_review(self) -> Review:
        return self.model.review_sample(self.sample)

    @cached_property
    def review(self) -> Review:
        """The model's own checks of these estimates."""
        return self.model.review(self.point, self.covariance, self.sample, self.population.weights)

    @property
    def known_warnings(self) -> tuple[str, ...]:
        """The warnings that need no further computation."""
        warnings = self.cautions + self._sample_review.warnings
        if self.converged:
            return warnings
        return (f"THE ESTIMATION DID NOT CONVERGE: {self.failure}", *warnings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that a reader of these estimates should be told."""
        stages = self.first_stages.items()
        earlier = [f"{key}: {text}" for key, stage in stages for text in stage.warnings]
        return (*self.known_warnings, *self.review.warnings, *earlier)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data, and what else the model has to say."""
        notes = self._sample_review.notes + self.review.notes
        if processes.several():
            notes += ("Counts, shares and checks describe only this process's households.",)
        return notes

    @property
    def statistics(self) -> dict[str, Any]:
        """Measures of fit and the model's own checks, by name."""
        return self.measures_of_fit | dict(self.review.statistics)

    @property
    def measures_of_fit(self) -> dict[str, Any]:
        shared = {
            "method": self.method,
            "converged": self.converged,
            "households": self.households,
            "log-likelihood": self.loglik,
        }
        return shared | self._statistics()

    @abc.abstractmethod
    def _statistics(self) -> dict[str, Any]: ...

    @abc.abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """One row for each parameter."""

    @abc.abstractmethod
    def _uncertainty(self) -> str:
        """One sentence on how uncertainty reaches derived quantities."""

    def uncertainty_notes(self) -> tuple[str, ...]:
        return (self._uncertainty(), *self._first_stage_notes())

    def _first_stage_notes(self) -> tuple[str, ...]:
        if not self.first_stages:
            return ()
        note = (
            "Standard errors do not allow for the wage equation's error: predicted wages are "
            "treated as known."
        )
        return (note,)

    def summarise(self, statistic: Statistic) -> pd.DataFrame:
        """Estimates, standard errors and 95% intervals, here by the delta method."""
        if not self.covariance_root.any():
            value = statistic.at_draws(Params(self.point.names, self.point.vector[None]))[0]
            if np.isfinite(value).all():
                return normal_intervals(value, np.zeros(len(value)))
        value, jacobian = statistic.linearised(self.point)
        return normal_intervals(value, np.linalg.norm(jacobian @ self.covariance_root, axis=1))

    def parameter_draws(self, number: int, seed: int) -> Float[np.ndarray, "draws parameters"]:
        """Here from the normal around the estimates, cut off at the parameters' bounds."""
        space, random = self.problem.space, np.random.default_rng(seed)
        # A root from the matrix alone, so that a seed gives the same draws however it was built.
        root = curvature.root(self.covariance_matrix)
        varies, kept = np.diag(self.covariance_matrix) > 0, np.zeros((0, len(root)))
        for _ in range(1000):
            batch = self.point.vector + varies * (random.normal(size=(number, len(root))) @ root.T)
            coordinates = np.linalg.solve(space.axes[space.free], batch[:, space.free].T).T
            inside = (space.bounds.lower <= coordinates) & (coordinates <= space.bounds.upper)
            kept = np.vstack([kept, batch[(inside | ~varies[space.free]).all(1)]])
            if len(kept) >= number:
                return kept[:number]
        cause = "the normal approximation lies almost wholly outside the parameters' bounds."
        raise InputError("", cause, "Use diffls.sample.")

    def predict(self, data: pd.DataFrame | None = None) -> pd.DataFrame:
        """Each household's expected outcomes at the estimates, in these data or the fitted ones."""
        sample, labels = self.sample, self.population.labels
        if data is not None:
            sample, labels = self.problem.survey.sample_of_others(self.model, data)
            if changed := {p.name for p in self.model.parameters(sample)} ^ set(self.point):
                cause = f"these data and the fitted ones differ in {listing(sorted(changed))}."
                raise InputError("data", cause, "Give data with the same categories.")
        outcomes = jax.device_get(predicted(self.model, self.point, sample))
        return pd.DataFrame(outcomes, labels)

    def as_priors(
        self, names: Sequence[str] | Mapping[str, str] | None = None, *, joint: bool = False
    ) -> dict[Any, Any]:
        """Normal priors with these estimates' means and variances, for `laplace` and `sample`.

        Args:
            names: the parameters to take, by default all that are free. A dict gives each new
                name the estimate of an old one, as in `{"income.1of2": "income"}`.
            joint: one multivariate normal that keeps the correlations, in place of marginals.
        """
        from diffls.inference.priors import from_estimates

        self.require_converged(False)
        return from_estimates(self.params, self.covariance, self.problem.space, names, joint)

    def require_converged(self, allow_unconverged: bool) -> None:
        if not (self.converged or allow_unconverged):
            raise ConvergenceError(
                f"The estimation did not converge: {self.failure}\n"
                "To use its numbers all the same, pass allow_unconverged=True."
            )

    def _statuses(self, on_bound: Sequence[str]) -> list[str]:
        special = dict.fromkeys(self.problem.space.fixed, "held")
        special |= dict.fromkeys(on_bound, "on bound")
        return [special.get(name, "free") for name in self.point.names]

    def _table_of_parameters(self, title: str, notes: tuple[str, ...]) -> Table:
        frame = self.to_frame().rename_axis("parameter").reset_index()
        if "status" in frame:
            of_uncertainty = frame.columns.difference(["parameter", "estimate", "status"])
            frame.loc[frame.status != "free", of_uncertainty] = np.nan
            if (frame.status == "free").all():
                frame = frame.drop(columns="status")
        formats = {"estimate": "#.6g", "std_error": "#.6g"}
        formats |= {"z": ".2f", "p_value": ".3f", "r_hat": ".3f", "ess": ",.0f"}
        return Table(title, frame, notes, formats)

    def summary(self) -> Summary:
        """The measures of fit, the estimates and the model's checks, as tables."""
        tables = {}
        for key, stage in self.first_stages.items():
            title = f"First stage, {key} ({stage.statistics['method']})"
            notes = stage._sample_review.notes
            tables[key.removeprefix("earners.")] = stage._table_of_parameters(title, notes)
        statistics = pd.Series(self.statistics, dtype=object).dropna()
        overview = statistics.rename_axis("statistic").reset_index(name="value")
        overview["value"] = [_statistic(*item) for item in statistics.items()]
        tables["statistics"] = Table(type(self.model).__name__, overview, self.notes)
        tables["parameters"] = self._table_of_parameters("Estimates", self._first_stage_notes())
        return Summary(tables | dict(self.review.tables), self.warnings)


Result = TypeVar("Result", bound=type[Estimate])


def also_takes_covariance_matrix(result: Result) -> Result:
    """Keeps the released third argument of an estimate, from which the root is then found.

    It serves `dataclasses.replace(fit, covariance_matrix=...)`, as for a user's own bootstrap.
    """
    initialise = result.__init__

    def with_matrix(
        self: Any, problem: Any, point: Any, covariance_matrix: Any = None, *rest: Any, **named: Any
    ) -> None:
        if covariance_matrix is not None:
            named["covariance_root"] = root_of(np.asarray(covariance_matrix, float))
        initialise(self, problem, point, *rest, **named)

    result.__init__ = with_matrix  # type: ignore[assignment]
    return result


@eqx.filter_jit
def predicted(model: Model, params: Params, sample: Sample) -> Outcomes:
    return map_over_blocks(
        lambda block: model.predict(params, block), sample, model.block_size(sample)
    )


def versions() -> dict[str, str]:
    """Of all that could change a number."""
    libraries = "diffls", "jax", "jaxlib", "numpy", "scipy", "pandas", "numpyro"
    found = {name: importlib.metadata.version(name) for name in libraries}
    return found | {"python": platform.python_version()}


def _statistic(name: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return f"{value:.1%}" if name.startswith("share") else f"{value:.4f}"


def normal_intervals(estimate: np.ndarray, std_error: np.ndarray) -> pd.DataFrame:
    margin = Z_95 * std_error
    lower, upper = estimate - margin, estimate + margin
    return pd.DataFrame(
        {"estimate": estimate, "std_error": std_error, "lower": lower, "upper": upper}
    )
