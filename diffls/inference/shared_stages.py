"""First stages, such as wage equations, that several earners or groups share.

Each is estimated once, on the rows of all who share it. Its error then reaches every group, and is
correlated with a group's own error through the households that both rest on.
"""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Int

from diffls.data import columns
from diffls.data.codebook import Codebook
from diffls.errors import InputError, count, listing, located
from diffls.inference.covariance import Covariance, Influence
from diffls.inference.fitted import Fit
from diffls.inference.problem import Problem
from diffls.inference.survey import Survey
from diffls.models.core.estimation import Shareable
from diffls.models.core.model import Model
from diffls.models.core.sample import Weights
from diffls.numerics import processes


class Pooled(NamedTuple):
    fit: Fit
    influence: Influence
    """Of each row of all groups, end to end."""
    note: str


@dataclass(frozen=True, eq=False)
class SharedStages:
    """Those of one group, whose `rows` lie among those of all groups."""

    fits: Mapping[str, Pooled]
    rows: slice
    estimator: Covariance
    frequencies: Weights

    def for_group(self, key: str, stage: Model, survey: Survey, held: Mapping[str, Any]) -> Fit:
        """The shared estimates, on this group's rows."""
        if held:
            cause = "one earner cannot hold a parameter of a shared equation."
            raise InputError(f"fixed.{key}", cause, "Leave it out, or do not share the equation.")
        fit, influence, note = self.fits[key]
        survey = replace(survey, applied=True)
        with located(key):
            problem = Problem.of(stage, survey.sample(stage), survey, None)
        return replace(
            fit,
            problem=replace(problem, space=fit.problem.space),
            covariance_estimator=Covariance(fit.covariance_estimator.kind),
            _provenance=(note,),
            _share_of_influence=influence[self.rows],
        )

    def in_all_groups(self, key: str | None, influence: Influence) -> Influence:
        """That of all rows on a first stage, from that of this group's. None is the model."""
        if key is not None and key in self.fits:
            return self.fits[key].influence
        widened = np.zeros((len(self.frequencies), influence.shape[1]))
        widened[self.rows] = influence
        return widened


class _Use(NamedTuple):
    group: str
    key: str
    stage: Any


def pooled(
    groups: Mapping[str, tuple[Model, Survey]], estimate: Callable[..., Fit]
) -> dict[str, Survey]:
    """Each group's survey, with the first stages that it shares estimated."""
    surveys = {name: survey for name, (_, survey) in groups.items()}
    uses: dict[str, list[_Use]] = {}
    for name, (model, survey) in groups.items():
        if not may_share(model):  # asking for its first stages checks all the data
            continue
        with located(f"groups.{name}" if name else ""):
            stages = survey.first_stages(model)
        for key, stage in stages.items():
            if isinstance(stage, Shareable) and stage.shared is not None:
                uses.setdefault(stage.shared, []).append(_Use(name, key, stage))
    if not uses:
        return surveys
    processes.require_one("A shared wage equation")

    rows = dict(zip(surveys, end_to_end(len(x.frame) for x in surveys.values()), strict=True))
    weights = np.hstack([survey.weights for survey in surveys.values()])
    clusters = clusters_of_all(list(surveys.values()))
    fits: dict[str, dict[str, Pooled]] = {name: {} for name in surveys}
    for shared, of_stage in uses.items():
        positions = np.hstack([np.arange(len(weights))[rows[use.group]] for use in of_stage])
        stage, survey = _stacked(shared, of_stage, surveys, positions, clusters)
        fit = estimate(f"wage_equation.shared.{shared}", stage, survey, {})
        influence = np.zeros((len(weights), len(fit.point)))
        np.add.at(influence, positions, fit._own_influence)
        who = listing(".".join(filter(None, (x.group, x.key.split(".")[1]))) for x in of_stage)
        note = f"The equation {shared!r} is estimated once, on {count(len(positions), 'adult')}"
        for use in of_stage:
            fits[use.group][use.key] = Pooled(fit, influence, f"{note}: {who}.")
            surveys[use.group].codebook.categories.update(survey.codebook.under(shared).categories)

    estimator = Covariance("sandwich" if clusters is None else "clustered", clusters)
    design = estimator.among(weights > 0), 1.0 * (weights > 0)
    return {
        name: replace(survey, shared=SharedStages(fits[name], rows[name], *design))
        if fits[name]
        else survey
        for name, survey in surveys.items()
    }


def may_share(model: Model) -> bool:
    parts = jax.tree.leaves(model, is_leaf=lambda x: x is not model and isinstance(x, Shareable))
    return any(isinstance(part, Shareable) and part.shared is not None for part in parts)


def _stacked(
    shared: str,
    uses: list[_Use],
    surveys: Mapping[str, Survey],
    positions: Int[np.ndarray, " adults"],
    clusters: Int[np.ndarray, " rows"] | None,
) -> tuple[Model, Survey]:
    """The one model, and the rows of all who share it. `positions` are those among all groups'."""
    stage, *others = (use.stage.for_pooled_rows() for use in uses)
    if any(other != stage for other in others):
        cause = "the equations of this name differ in their terms, selection or method."
        raise InputError(f"wage_equation.shared.{shared}", cause, "Make them alike, or rename one.")
    frames = []
    for use in uses:
        with located(f"groups.{use.group}" if use.group else ""), located(use.key):
            frames.append(use.stage.rows_to_pool(surveys[use.group].frame))
    if clusters is not None:
        clusters = clusters[positions]
    elif len(np.unique(positions)) < len(positions):  # two spouses are not independent
        clusters = positions
    return stage, Survey(
        pd.concat(frames, join="inner"),
        np.hstack([surveys[use.group].weights for use in uses]),
        clusters,
        Codebook(),
        weights_column=surveys[uses[0].group].weights_column,
    )


def end_to_end(lengths: Any) -> list[slice]:
    """Where each of several arrays lies, once they are joined."""
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(lengths, initial=0))]


def clusters_of_all(surveys: list[Survey]) -> Int[np.ndarray, " rows"] | None:
    """Numbered across the groups, if all have the same column of clusters."""
    column, *others = {survey.cluster_column for survey in surveys}
    if column is None or others:
        return None
    labels = [pd.Series(columns.categories(x.frame, column, "cluster")) for x in surveys]
    return pd.factorize(pd.concat([each.astype(object) for each in labels]))[0]
