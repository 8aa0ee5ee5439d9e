"""What every kind of estimate offers to its reader and to policy analysis."""

import abc
import importlib.metadata
import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import scipy.stats
from jaxtyping import Float

from diffls.errors import ConvergenceError, InputError, listing, warn
from diffls.inference import resampling
from diffls.inference.covariance import REPLICATE_WEIGHTS, Covariance, Influence, Root, root_of
from diffls.inference.first_stages import FirstStageErrors, FirstStages, Treatment
from diffls.inference.problem import Problem
from diffls.inference.resampling import Factors, Refit
from diffls.inference.search import root_of_inverse
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Outcomes, Sample
from diffls.models.core.summary import Review
from diffls.numerics import curvature, processes
from diffls.numerics.blocks import map_over_blocks
from diffls.numerics.cells import PEARSON
from diffls.numerics.newton import Vector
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


class Figures(Protocol):
    """Figures that also depend on the households, and on what first stages predict for them."""

    @property
    def value(self) -> Float[np.ndarray, " values"]:
        """At the estimates."""

    @property
    def slopes(self) -> Float[np.ndarray, "values parameters_of_all_stages"]:
        """In the model's parameters, and then in the first stages' if their error counts."""

    def at(
        self, params: Params, first_stages: Vector, factors: Any
    ) -> Float[np.ndarray, " values"]:
        """At other estimates of every stage, with each row's weight multiplied by its factor."""

    def at_draws(self, draws: Params) -> Float[np.ndarray, "draws values"]:
        """At each row of `draws.vector`, with the first stages as estimated."""

    def sampling_variances(self, with_estimates: bool) -> Float[np.ndarray, " values"]:
        """From households' influences: as members of the population, and perhaps on estimates."""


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
    _first_stage_errors: FirstStageErrors | None = field(default=None, kw_only=True)
    """None if there are no first stages, or if they are taken as known."""
    _remarks: tuple[str, ...] = field(default=(), kw_only=True)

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
        review = self.model.review(
            self.point, self.covariance, self.sample, self.population.weights
        )
        if not self._has_design:
            return review
        # It counts households as independent.
        statistics = {name: x for name, x in review.statistics.items() if name not in PEARSON}
        return replace(review, statistics=statistics)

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

    def _passed_on(self) -> tuple[str, ...]:
        """The warnings, which are also raised, for any figure that is made from these estimates."""
        for warning in self.warnings:
            warn(f"From the estimation: {warning}")
        return self.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data, and what else the model has to say."""
        notes = self._sample_review.notes + self.review.notes + self.problem.notes + self._remarks
        for key, stage in self.first_stages.items():
            notes += tuple(f"{key}: {note}" for note in stage.problem.notes)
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
        treatment = {"first stage": self.first_stage} if self.first_stages else {}
        return shared | self._statistics() | treatment

    @abc.abstractmethod
    def _statistics(self) -> dict[str, Any]: ...

    @abc.abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """One row for each parameter."""

    # Uncertainty

    @property
    def first_stage(self) -> Treatment:
        """Whether standard errors allow for the first stages, or take them as "known"."""
        return "known" if self.first_stages and self._first_stage_errors is None else "estimated"

    @cached_property
    def _stages(self) -> FirstStages:
        return FirstStages(self.first_stages, self.problem)

    @property
    def _uncertain_stages(self) -> FirstStages:
        """The first stages whose error counts: all, or none."""
        return self._stages if self._first_stage_errors else FirstStages({}, self.problem)

    @property
    def _joint_root(self) -> Float[np.ndarray, "parameters_of_all_stages sources"]:
        if self._first_stage_errors is None:
            return self.covariance_root
        return np.vstack([self.covariance_root, self._first_stage_errors.root])

    @property
    def _estimator(self) -> Covariance:
        return Covariance("hessian")

    @property
    def _has_design(self) -> bool:
        """Whether households are anything but independent and of equal weight."""
        estimator = self._estimator
        has_groups = estimator.clusters is not None or estimator.kind == REPLICATE_WEIGHTS
        return has_groups or self.problem.is_weighted

    @cached_property
    def _bread(self) -> Root:
        """A root of the inverse information, in the problem's coordinates."""
        space = self.problem.space
        if not space.free_names:
            return np.zeros((0, 0))
        _, _, hessian = self.problem.derivatives(space.coordinates(self.point))
        return root_of_inverse(-hessian, np.isin(space.free_names, getattr(self, "on_bound", ())))

    def _influence_of_scores(self) -> Influence:
        return self.problem.influence(self.point, self._bread) @ self.problem.space.axes.T

    @cached_property
    def _own_influence(self) -> Influence:
        """Each household's on the parameters, for given first stages."""
        return self._influence_of_scores()

    def _influence_on(
        self, slopes: Float[np.ndarray, "values parameters_of_all_stages"]
    ) -> Influence:
        """Each household's on figures with these slopes, through the estimates of every stage."""
        own, direct = np.split(slopes, [len(self.point)], axis=1)
        influence = self._own_influence @ own.T
        if self._first_stage_errors is not None:
            in_all = direct + own @ self._first_stage_errors.slopes
            influence += np.hstack(self._stages.influences) @ in_all.T
        return influence

    @property
    def _objective(self) -> Callable[..., Any] | None:
        """Of a problem and its coordinates, if maximising it gives these estimates."""
        return None

    def _refitted(self, factors: Factors) -> Refit | None:
        """The estimates of every stage under other weights, or None if there are none."""
        if self._objective is None:
            return None
        if (first := resampling.refitted_stages(self._uncertain_stages, factors)) is None:
            return None
        problem = self._uncertain_stages.problem_given(first)
        params = resampling.refitted(problem, self.point, factors, self._objective)
        return None if params is None else Refit(params, first)

    @abc.abstractmethod
    def _uncertainty(self) -> str:
        """One sentence on how uncertainty reaches derived quantities."""

    def uncertainty_notes(self) -> tuple[str, ...]:
        return (self._uncertainty(), *self._first_stage_notes())

    def _first_stage_notes(self) -> tuple[str, ...]:
        if not self.first_stages:
            return ()
        if self.first_stage == "estimated":
            return ("Standard errors allow for the error of the wage equations.",)
        return (
            'Standard errors treat predicted wages as known (first_stage = "known"), and so are '
            "too small.",
        )

    def summarise(self, statistic: Statistic) -> pd.DataFrame:
        """Estimates, standard errors and 95% intervals, here by the delta method."""
        if not self.covariance_root.any():
            value = statistic.at_draws(Params(self.point.names, self.point.vector[None]))[0]
            if np.isfinite(value).all():
                return normal_intervals(value, np.zeros(len(value)))
        value, jacobian = statistic.linearised(self.point)
        return normal_intervals(value, np.linalg.norm(jacobian @ self.covariance_root, axis=1))

    def _intervals(self, figures: Figures, sampling_error: bool) -> pd.DataFrame:
        """The same for figures about households, and perhaps with the error of sampling them."""
        variances = ((figures.slopes @ self._joint_root) ** 2).sum(1)
        if sampling_error and self._estimator.is_robust:
            variances = figures.sampling_variances(with_estimates=True)
        elif sampling_error:
            # If the model is true, who was sampled says nothing about the estimates' error.
            variances += figures.sampling_variances(with_estimates=False)
        return normal_intervals(figures.value, np.sqrt(variances))

    def parameter_draws(self, number: int, seed: int) -> Float[np.ndarray, "draws parameters"]:
        return self._joint_draws(number, seed)[0]

    def _joint_draws(self, number: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Of the parameters, and with them of those of the `_uncertain_stages`.

        Here they are from the normal around the estimates, cut off at the parameters' bounds.
        """
        space, random, own = self.problem.space, np.random.default_rng(seed), len(self.point)
        centre = np.append(self.point.vector, self._uncertain_stages.point)
        covariance = self._joint_root @ self._joint_root.T
        # A root from the matrix alone, so that a seed gives the same draws however it was built.
        root = curvature.root(covariance)
        varies, kept = np.diag(covariance) > 0, np.zeros((0, len(root)))
        for _ in range(1000):
            batch = centre + varies * (random.normal(size=(number, len(root))) @ root.T)
            coordinates = np.linalg.solve(space.axes[space.free], batch[:, :own][:, space.free].T).T
            inside = (space.bounds.lower <= coordinates) & (coordinates <= space.bounds.upper)
            kept = np.vstack([kept, batch[(inside | ~varies[:own][space.free]).all(1)]])
            if len(kept) >= number:
                return kept[:number, :own], kept[:number, own:]
        cause = "the normal approximation lies almost wholly outside the parameters' bounds."
        raise InputError("", cause, "Use diffls.sample.")

    # Other uses

    def predict(self, data: pd.DataFrame | None = None) -> pd.DataFrame:
        """Each household's expected outcomes at the estimates, in these data or the fitted ones.

        Other data need no outcomes, such as hours.
        """
        sample, labels = self.sample, self.population.labels
        if data is not None:
            sample, labels = self.problem.survey.sample_of_others(self.model, data, sample)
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
        special |= dict.fromkeys(self.problem.space.omitted, "omitted")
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
            # These describe the covariance that is being replaced.
            for outdated in ("_first_stage_errors", "_replicates", "_widened"):
                named.pop(outdated, None)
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
