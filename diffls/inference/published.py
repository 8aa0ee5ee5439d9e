"""A model at coefficients that someone else estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from diffls.data.codebook import Codebook
from diffls.data.columns import Column
from diffls.errors import InputError, Problems, listing, located, require_choice
from diffls.inference import maximum_likelihood as ml
from diffls.inference.covariance import Covariance, root_of
from diffls.inference.first_stages import FirstStageErrors
from diffls.inference.fitted import PUBLISHED, Fit
from diffls.inference.portable import applied_to, loglik_of
from diffls.inference.problem import Problem
from diffls.inference.space import checked_values
from diffls.inference.survey import Survey
from diffls.inference.uncertainty import named
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params
from diffls.numerics import curvature
from diffls.tables import Summarised, Summary, Table
from diffls.taxes import Taxes

_PROVENANCE = "The parameters are published coefficients, and were not estimated on these data."
_INDEPENDENT = (
    "The published standard errors are taken as independent. Where terms move together, as age "
    "and its square do, intervals are then far too wide. Give their covariance if it is known."
)


@dataclass(frozen=True, eq=False, repr=False)
class Published(Summarised):
    """The result of `published`."""

    _model: Model
    params: pd.Series
    covariance: pd.DataFrame
    _cautions: tuple[str, ...]

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.params.index, name="std_error")

    def summary(self) -> Summary:
        frame = pd.concat([self.params, self.std_errors], axis="columns").rename_axis("parameter")
        note = "They hold no households. Give them some with on(data)."
        table = Table("Published coefficients", frame.reset_index(), (note,))
        return Summary({"parameters": table}, self._cautions)

    def on(
        self,
        data: pd.DataFrame,
        *,
        taxes: Taxes | None = None,
        scale: Mapping[str, float] | None = None,
        weights: Column | None = None,
        cluster: Column | None = None,
    ) -> Fit:
        """These coefficients for some households. The arguments are those of a fit's `on`."""
        model = self._model if taxes is None else self._model.with_taxes(taxes)
        fit = self._joined(model, data, scale, weights, cluster)
        return ml.announced(self._with_one_root(replace(fit, loglik=loglik_of(fit))))

    def _joined(
        self,
        model: Model,
        data: pd.DataFrame,
        scale: Any,
        weights: Column | None,
        cluster: Column | None,
    ) -> Fit:
        """With every check made, but no likelihood worked out."""
        survey = applied_to(model, data, scale, Codebook()).with_design(weights, cluster)
        stages, rest = {}, self.params.index
        for key, stage in survey.first_stages(model).items():
            own = rest[rest.str.startswith(f"{key}.")]
            rest, unscaled = rest.drop(own), survey.for_first_stages
            if len(own):
                stages[key] = self._fit(stage, unscaled, own, f"{key}.")
            elif getattr(stage, "shared", None) is not None:
                cause = "beside published coefficients, a shared equation needs them too."
                raise InputError(f"{key}.shared", cause, "Give them, or do not share it.")
            else:
                stages[key] = ml.first_stage_alone(key, stage, replace(unscaled, applied=False), {})
        if stages:
            model = model.given({key: stage.point for key, stage in stages.items()})
        adapted = survey.adapted(model)
        cautions = [*self._cautions, *ml.doubts_about_data(model, survey)]
        if "units" in adapted._learnt() and not model._learnt()["units"]:
            cautions.append(
                "The unit of consumption in utility comes from these data, and the coefficients "
                "must be for the same. The notes say which it is."
            )
        fit = self._fit(adapted, survey, rest, "")
        failure = ml.failure_of_any(None, stages)
        return replace(fit, first_stages=stages, failure=failure, cautions=tuple(cautions))

    def _fit(self, model: Model, survey: Survey, names: pd.Index, prefix: str) -> Fit:
        with located(prefix.rstrip(".")):
            sample = survey.sample(model)
        declared = {prefix + p.name: p for p in model.parameters(sample)}
        with Problems() as problems:
            with problems.check():
                checked_values("coefficients", self.params[names], declared, on_bounds=True)
            if missing := [name for name in declared if name not in names]:
                cause = f"there is no value for {listing(missing)}."
                problems.add("coefficients", cause, "Give them all, with 0 for a term left out.")
        order = list(declared)
        point = Params([p.name for p in declared.values()], self.params[order].to_numpy(copy=True))
        errors = self.std_errors[order].to_numpy()
        held = {name: point[name] for name, x in zip(point, errors, strict=True) if x == 0}
        problem = Problem.of(model, sample, survey, held)
        return Fit(
            problem=problem,
            point=point,
            covariance_root=root_of(self.covariance.loc[order, order].to_numpy()),
            first_stages={},
            failure=None,
            cautions=(),
            method=PUBLISHED,
            loglik=None,
            iterations=None,
            on_bound=(),
            covariance_estimator=Covariance(PUBLISHED, problem.clusters).among(problem.weights > 0),
            _provenance=(_PROVENANCE,),
        )

    def _with_one_root(self, fit: Fit) -> Fit:
        """For all stages. One that was estimated here errs apart from the rest."""
        stages = fit.first_stages.items()
        names = [*fit.point, *(f"{key}.{name}" for key, stage in stages for name in stage.point)]
        given = root_of(self.covariance.to_numpy())
        roots = [pd.DataFrame(given, self.params.index).reindex(names, fill_value=0.0).to_numpy()]
        sources = [named(given, self.params.to_numpy())]
        for key, stage in stages:
            if stage._fitted_here:
                of_stage = pd.DataFrame(
                    stage.covariance_root, stage.params.add_prefix(f"{key}.").index
                )
                roots.append(of_stage.reindex(names, fill_value=0.0).to_numpy())
                sources += stage._named_sources
        root = np.hstack(roots)
        own, of_stages = np.split(root, [len(fit.point)])
        errors = FirstStageErrors(of_stages, np.zeros((len(own), len(of_stages))))
        return replace(
            fit,
            covariance_root=own,
            _first_stage_errors=errors if stages else None,
            _sources=sources,
        )


def published(
    model: Model,
    coefficients: Mapping[str, float],
    std_errors: Mapping[str, float] | None = None,
    *,
    covariance: pd.DataFrame | None = None,
) -> Published:
    """A model at given coefficients, with no estimation. `.on(data)` gives it households.

    Args:
        model: any `Model`, in the units of the coefficients.
        coefficients: every parameter by name. A wage equation's go under its key, as in
            "earners.wife.wage_equation.educ". One that has none is estimated on the data.
        std_errors: by name, which are taken as independent. A coefficient without one is known.
        covariance: in their place, a frame with parameters' names for its rows and columns.
    """
    if not isinstance(model, Model):
        cause = f"expected a model, not a {type(model).__name__}."
        raise InputError("model", cause, "Pass the model first and the coefficients second.")
    if not isinstance(coefficients, Mapping | pd.Series) or not len(coefficients):
        remedy = "Give values by name, as {name: value}."
        raise InputError("coefficients", f"cannot use {coefficients!r}.", remedy)
    names = [str(name) for name in dict(coefficients)]
    values = checked_values("coefficients", coefficients, {x: Parameter(x) for x in names})
    if covariance is None:
        not_negative = {name: Parameter(name, lower=0.0, closed=True) for name in names}
        errors = checked_values("std_errors", std_errors, not_negative)
        matrix = pd.DataFrame(np.diag([errors.get(name, 0.0) ** 2 for name in names]), names, names)
        cautions = (_INDEPENDENT,) if np.count_nonzero(matrix) > 1 else ()
    elif std_errors is not None:
        raise InputError("covariance", "it holds the standard errors.", "Give one or the other.")
    else:
        matrix, cautions = _checked_covariance(covariance, names), ()
    return Published(model, pd.Series(values, name="estimate"), matrix, cautions)


def _checked_covariance(given: Any, names: list[str]) -> pd.DataFrame:
    remedy = "Give a symmetric frame of numbers, with the same names for its rows and columns."
    labelled = isinstance(given, pd.DataFrame) and given.index.is_unique and given.columns.is_unique
    if not labelled or set(given.index) != set(given.columns):
        raise InputError("covariance", "its rows and columns are not named alike.", remedy)
    for name in given.index:
        require_choice("covariance", name, names, "coefficient")
    matrix = given.reindex(index=names, columns=names, fill_value=0.0)
    values = matrix.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    spreads = np.sqrt(np.abs(np.diag(values)))
    if not np.all(np.abs(values - values.T) <= 1e-6 * np.outer(spreads, spreads)):
        raise InputError("covariance", "it is not symmetric, or lacks a number.", remedy)
    if np.diag(values).min() < 0 or curvature.scaled_spectrum(values)[1].min() < -1e-8:
        cause = "it gives some combination of the coefficients a negative variance."
        raise InputError("covariance", cause, "Check it, and give more digits.")
    return pd.DataFrame(values, names, names)
