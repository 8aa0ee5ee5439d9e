"""Estimates apart from their households, to be applied to another sample, year or law."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.data.codebook import Codebook
from diffls.data.columns import Column
from diffls.errors import InputError, count, warn
from diffls.inference import records
from diffls.inference.fitted import Fit
from diffls.inference.maximum_likelihood import announced, doubts_about_data
from diffls.inference.results import Estimate
from diffls.inference.survey import Survey, check_scale
from diffls.models.core.model import Model
from diffls.tables import Summarised, Summary, Table
from diffls.taxes import Taxes

_ROWS = re.compile(r" \(rows? [^)]*\)")


class Origin(NamedTuple):
    """What is kept of the sample as a whole."""

    households: int
    weights: Column | None
    cluster: Column | None
    data_sha256: str | None
    """By which the fitted data are known again."""
    scale: Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Portable(Summarised):
    """What `load` gives for a file without data."""

    _model: Model
    _record: Mapping[str, Any]
    _codebook: Codebook
    _origin: Origin
    _estimate: Estimate | None = None
    """The one that it was made from, if that is at hand."""

    @classmethod
    def of(cls, estimate: Estimate, *, for_file: bool = False) -> Self:
        survey = estimate.problem.survey
        fingerprint = columns.fingerprint(survey.frame) if estimate._fitted_here else None
        design = survey.weights_column, survey.cluster_column
        origin = Origin(estimate.households, *design, fingerprint, dict(survey.scale))
        record = _without_households(records.record_of(estimate, checked=for_file))
        return cls(estimate.model, record, survey.codebook, origin, estimate)

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._record["parameters"], name="estimate")

    @property
    def covariance(self) -> pd.DataFrame:
        names = list(self._record["parameters"])
        return pd.DataFrame(self._record["covariance"], names, names, copy=True)

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.params.index, name="std_error")

    @property
    def _provenance(self) -> list[str]:
        return list(self._record["provenance"]) or [estimated_on(self._origin.households)]

    def summary(self) -> Summary:
        frame = pd.concat([self.params, self.std_errors], axis="columns").rename_axis("parameter")
        notes = (*self._provenance, "They hold no households. Give them some with on(data).")
        table = Table("Estimates", frame.reset_index(), notes)
        warnings = list(self._record["cautions"])
        if failure := self._record["failure"]:
            warnings.insert(0, f"THE ESTIMATION DID NOT CONVERGE: {failure}")
        return Summary({"parameters": table}, warnings)

    def on(
        self,
        data: pd.DataFrame,
        *,
        taxes: Taxes | None = None,
        scale: Mapping[str, float] | None = None,
        weights: Column | None = None,
        cluster: Column | None = None,
    ) -> Estimate:
        """These estimates for some households. The arguments are those of a fit's `on`."""
        origin, model = self._origin, self._model
        if taxes is not None:
            model = model.with_taxes(taxes)
        data = columns.as_frame(data)
        if scale is None and origin.scale:
            warn(
                f"The last data were uprated by {dict(origin.scale)}, and these are not. Pass "
                "scale again, or scale={} for none."
            )
        if weights is None and (weights := origin.weights) and not columns.has_all(data, weights):
            cause = f"the estimation was weighted by {weights!r}, which these data lack."
            raise InputError("weights", cause, "Name their weights, or give 1 for none.")
        if cluster is None and origin.cluster is not None and columns.has_all(data, origin.cluster):
            cluster = origin.cluster
        survey = applied_to(model, data, scale, Codebook(dict(self._codebook.categories)))
        survey = survey.with_design(weights, cluster)

        record = _from(self._provenance, self._record)
        same_design = (weights, cluster) == (origin.weights, origin.cluster)
        if same_design and columns.fingerprint(survey.frame) == origin.data_sha256:
            fitted = self._estimate or self._as_fitted(replace(survey, applied=False, scale={}))
            if taxes is None and not survey.scale:
                return fitted
            record = _with_influences(record, fitted)
        estimate = records.restored(record, model, survey)
        cautions = [*estimate.cautions, *doubts_about_data(model, survey)]
        changes: dict[str, Any] = {"cautions": tuple(dict.fromkeys(cautions))}
        if isinstance(estimate, Fit) and estimate.loglik is not None:
            changes["loglik"] = loglik_of(estimate)
        return announced(replace(estimate, **changes))

    def _as_fitted(self, survey: Survey) -> Estimate:
        estimate = records.restored(self._record, self._model, survey)
        if change := records.change_in_likelihood(self._record, estimate):
            warn(caution := f"The model is not the one that was fitted: {change}")
            return replace(estimate, cautions=(*estimate.cautions, caution))
        return estimate


def estimated_on(households: int) -> str:
    return f"The parameters come from an estimation on {count(households, 'household')}."


def applied_to(model: Model, data: pd.DataFrame, scale: Any, codebook: Codebook) -> Survey:
    factors = check_scale(model, {} if scale is None else scale)
    return Survey.of(model, data, applied=True, scale=factors, codebook=codebook)


def loglik_of(estimate: Estimate) -> float:
    """Of its present households, at the point estimates."""
    weights = estimate.problem.weights
    return float(weights @ np.where(weights != 0, estimate.problem.pointwise(estimate.point), 0))


def _changed(record: Mapping[str, Any], change: Any) -> dict[str, Any]:
    """With `change` made to it, and to each record that it holds."""
    changed = change(dict(record))
    changed["first_stages"] = {k: _changed(x, change) for k, x in record["first_stages"].items()}
    if "laplace" in record:
        changed["laplace"] = _changed(record["laplace"], change)
    return changed


def _without_households(record: Mapping[str, Any]) -> dict[str, Any]:
    def change(one: dict[str, Any]) -> dict[str, Any]:
        one["share_of_influence"] = None
        one["cautions"] = [_ROWS.sub("", text) for text in one["cautions"]]
        if "covariance_estimator" in one:
            one["covariance_estimator"] = {"kind": one["covariance_estimator"]["kind"]}
        return one

    return _changed(record, change)


def _with_influences(record: Mapping[str, Any], fitted: Estimate) -> dict[str, Any]:
    """For the fitted households, which under other law or prices still made the estimates."""
    stages = {
        k: _with_influences(x, fitted.first_stages[k]) for k, x in record["first_stages"].items()
    }
    return {**record, "first_stages": stages, "share_of_influence": fitted._own_influence}


def _from(provenance: list[str], record: Mapping[str, Any]) -> dict[str, Any]:
    return _changed(record, lambda one: one | {"provenance": one["provenance"] or provenance})
