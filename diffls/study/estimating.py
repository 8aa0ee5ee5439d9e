"""Estimating a study's one model, or each of its groups'."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import pandas as pd

import diffls
from diffls.data import persons
from diffls.errors import InputError, Problem, Problems, located
from diffls.inference.results import Estimate
from diffls.inference.shared_stages import may_share
from diffls.models.core.model import Model
from diffls.policy.core.population import Estimator, fitted_together
from diffls.study import building, groups, schema
from diffls.study.groups import ALONE

_SECTIONS = {
    **dict.fromkeys(building.DESIGN, "data"),
    **dict.fromkeys(schema.Estimate.model_fields, "estimate"),
}


@dataclass(frozen=True, eq=False)
class Estimation:
    """By group."""

    studies: Mapping[str, schema.StudyFile]
    models: Mapping[str, Model]
    estimators: Mapping[str, Estimator]

    @classmethod
    def of(cls, studies: Mapping[str, schema.StudyFile], models: Mapping[str, Model]) -> Self:
        estimators = {}
        with Problems() as problems:
            for name, study in studies.items():
                with problems.check(), groups.place(name):
                    estimators[name] = partial(_in_study, building.estimator(study))
        return cls(studies, models, estimators)

    @property
    def without_errors(self) -> Self:
        """For point estimates alone, which are the same and come sooner."""
        return self.of({n: _without_errors(x) for n, x in self.studies.items()}, self.models)

    def __call__(
        self, frames: Mapping[str, pd.DataFrame], only: str | None = None
    ) -> dict[str, Estimate]:
        """With `only` one group, the others still serve a wage equation that it shares."""
        models, estimators = self.models, self.estimators
        if only is not None:
            estimators = {only: estimators[only]}
            models = models if may_share(models[only]) else {only: models[only]}
        try:
            if ALONE in self.models:
                return {ALONE: self.estimators[ALONE](self.models[ALONE], frames[ALONE])}
            design = building.design(next(iter(self.studies.values())).data)
            weights, cluster = design.get("weights"), design.get("cluster")
            with in_sections():
                return fitted_together(models, frames, estimators, weights, cluster)
        except InputError as error:
            raise InputError.of([*error.problems, *doubts_about_rows(frames)]) from None

    def aligned(self, estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
        moved = dict(estimates)
        for name in estimates:
            if (study := self.studies[name]).align is not None and estimates[name].converged:
                with groups.place(name), located("align"):
                    moved[name] = diffls.align(estimates[name], **building.arguments(study.align))
        return moved


def doubts_about_rows(frames: Mapping[str, pd.DataFrame]) -> list[Problem]:
    """Children have no wage or hours, so a file of persons tends to fail as households."""
    doubts = [x for frame in frames.values() for x in persons.doubts_about_rows(frame)]
    return [Problem("data", doubt, "") for doubt in doubts[:1]]


def _without_errors(study: schema.StudyFile) -> schema.StudyFile:
    if study.estimate.method != "ml":
        return study
    kept = study.estimate.model_dump(
        exclude_unset=True, exclude={"covariance", "replicates", "seed"}
    )
    data = study.data.model_copy(update={"replicate_weights": None, "replicate_scale": None})
    estimate = schema.Estimate.model_validate(kept | {"first_stage": "known"})
    return study.model_copy(update={"data": data, "estimate": estimate})


def _in_study(estimator: Estimator, model: Model, data: Any) -> Estimate:
    with in_sections():
        return estimator(model, data)


@contextmanager
def in_sections() -> Iterator[None]:
    """Put the arguments of `fit` in the sections that hold them in a study file."""
    try:
        yield
    except InputError as error:
        sections = (_SECTIONS.get(problem.key.split(".")[0]) for problem in error.problems)
        raise InputError.of(
            replace(problem, key=f"{section}.{problem.key}") if section else problem
            for section, problem in zip(sections, error.problems, strict=True)
        ) from None
