"""What every kind of estimate offers to its reader and to policy analysis."""

import abc
import importlib.metadata
import platform
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from diffls.data.columns import Column
from diffls.errors import ConvergenceError, InputError, listing, warn
from diffls.inference.covariance import root_of
from diffls.inference.problem import Problem
from diffls.inference.uncertainty import Uncertain
from diffls.labels import labels_for
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Outcomes, Sample
from diffls.models.core.summary import Review
from diffls.numerics import processes
from diffls.numerics.cells import PEARSON
from diffls.numerics.passes import by_row
from diffls.tables import Summarised, Summary, Table
from diffls.taxes import Taxes


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Uncertain, Summarised):
    """Parameter estimates with their uncertainty, and the model and data behind them."""

    failure: str | None
    """Why the estimation did not converge, or None if it did."""
    cautions: tuple[str, ...]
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
        """How many the estimates rest on, or after `on` how many they are applied to."""
        return self.problem.households

    @property
    def converged(self) -> bool:
        return self.failure is None

    @property
    def params(self) -> pd.Series:
        return pd.Series(self.point.vector, self.point.names, name="estimate", copy=True)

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
        notes = self._basis + self._sample_review.notes + self.review.notes
        notes += self.problem.notes + self._remarks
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
        outcomes = predicted(self.model, self.point, sample)
        return pd.DataFrame(outcomes, labels)

    def on(
        self,
        data: pd.DataFrame,
        *,
        taxes: Taxes | None = None,
        scale: Mapping[str, float] | None = None,
        weights: Column | None = None,
        cluster: Column | None = None,
    ) -> "Estimate":
        """The same estimates and errors for another sample, year or law. Nothing is estimated.

        Args:
            data: households with the columns that the model reads.
            taxes: the law that they face at baseline, if not the model's own.
            scale: factors by which to uprate their inputs, as in `{"wage.wife": 1.04}`. Tastes stay
                in the money of the estimation, so households feel all uprating as real.
            weights: by default the same expression as in the estimation. Give 1 for none.
            cluster: for the error of sampling these households. By default the estimation's, if
                the data have it.
        """
        from diffls.inference.portable import Portable

        return Portable.of(self).on(
            data, taxes=taxes, scale=scale, weights=weights, cluster=cluster
        )

    def _require_fitted_here(self, key: str = "") -> None:
        if not self._fitted_here:
            cause = "these estimates do not come from fitting the model to these households."
            raise InputError(key, cause, "Use the fit itself, from before on or align.")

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
        formats = {"z": ".2f", "p_value": ".3f", "r_hat": ".3f", "ess": ",.0f"}
        return Table(title, frame, notes, formats)

    def summary(self) -> Summary:
        """The measures of fit, the estimates and the model's checks, as tables."""
        tables = {}
        for key, stage in self.first_stages.items():
            whose = key.removeprefix("earners.").removesuffix(".wage_equation")
            title = f"First stage, {labels_for(None).input(f'wage.{whose}')}"
            title += f" ({stage.statistics['method']})"
            notes = stage._sample_review.notes
            notes = tuple(x for x in stage._provenance if x not in self._provenance) + notes
            tables[key.removeprefix("earners.")] = stage._table_of_parameters(title, notes)
        statistics = pd.Series(self.statistics, dtype=object).dropna()
        overview = statistics.rename_axis("statistic").reset_index(name="value")
        overview["value"] = [_statistic(*item) for item in statistics.items()]
        tables["statistics"] = Table(_in_words(type(self.model)), overview, self.notes)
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
            for outdated in ("_first_stage_errors", "_replicates", "_widened", "_sources"):
                named.pop(outdated, None)
        initialise(self, problem, point, *rest, **named)

    result.__init__ = with_matrix  # type: ignore[assignment]
    return result


def predicted(model: Model, params: Params, sample: Sample) -> Outcomes:
    return by_row(_predicted, (model, params), sample, model.block_size(sample))


def _predicted(model: Model, params: Params, block: Sample) -> Outcomes:
    return model.predict(params, block)


def versions() -> dict[str, str]:
    """Of all that could change a number."""
    libraries = "diffls", "jax", "jaxlib", "numpy", "scipy", "pandas", "numpyro"
    found = {name: importlib.metadata.version(name) for name in libraries}
    return found | {"python": platform.python_version()}


def _in_words(model: type) -> str:
    """Such as "Discrete hours"."""
    return re.sub(r"(?<=[a-z])[A-Z]", lambda found: f" {found[0].lower()}", model.__name__)


def _statistic(name: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    if name.startswith("share"):
        return f"{value:.1%}"
    return f"{value:,.2f}" if abs(value) >= 100 else f"{value:.3f}"
