"""A whole population: a model for each group, and the rest at their reported incomes."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import equinox as eqx
import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.data.columns import Column
from diffls.errors import InputError, Problems, count, located, rows, warn
from diffls.inference import maximum_likelihood, shared_stages
from diffls.inference.results import Estimate
from diffls.inference.several import linked, unlinked
from diffls.inference.survey import Survey
from diffls.labels import labels_for
from diffls.models.core.budget import HasBudget
from diffls.models.core.model import Model
from diffls.numerics import processes
from diffls.policy.core.others import OTHERS, as_reported
from diffls.tables import Summarised, Summary, Table

Estimator = Callable[[Model, Any], Estimate]


class Population(Summarised):
    """Groups of tax units, each with its own estimates. Policy analysis takes it in place of a fit.

    Figures are for the whole, and `to_frame(by="group")` has each group's. Weights count as they
    are given, so they must be on one scale. Errors allow for what the groups share: estimates, a
    wage equation, clusters or replicate weights.

    Args:
        groups: fits or posteriors by name, under one tax system. No unit may be in two.
        others: the tax units that are not modelled, such as the self-employed, students and the
            old. They keep their reported incomes, in the columns that `tax_units` makes.
    """

    def __init__(self, groups: Mapping[str, Estimate], others: pd.DataFrame | None = None) -> None:
        processes.require_one("A population")
        check_names(groups, Estimate, "fits")
        _check_groups(groups)
        members = dict(groups)
        if others is not None and not (isinstance(others, pd.DataFrame) and others.empty):
            members[OTHERS] = as_reported(others, groups)
        self._members = dict(zip(members, linked(list(members.values())), strict=True))
        self._cautions = _doubts(self._members)
        for caution in self._cautions:
            warn(caution)

    @classmethod
    def fit(
        cls,
        models: Mapping[str, Model],
        data: pd.DataFrame,
        *,
        when: Mapping[str, Column],
        **options: Any,
    ) -> Self:
        """Divide tax units into groups, and fit each group's model by maximum likelihood.

        A wage equation that is `shared` is estimated once, on all the earners who have it.

        Args:
            models: by the groups' names.
            data: one row for each tax unit. Those that join no group are the `others`.
            when: each group's condition. A unit joins the first of `models` whose one it meets.
            options: those of `fit`, for every group.
        """
        check_names(models, Model, "models")
        if not isinstance(when, Mapping) or set(when) != set(models):
            remedy = 'Give one for each of the models, as in {"couples": "married == 1"}.'
            raise InputError("when", "the conditions and the models are not named alike.", remedy)
        frames, others = divided(columns.as_frame(data), {name: when[name] for name in models})
        estimators = dict.fromkeys(models, partial(maximum_likelihood.fit, **options))
        design = options.get("weights"), options.get("cluster")
        return cls(fitted_together(models, frames, estimators, *design), others)

    @property
    def groups(self) -> dict[str, Estimate]:
        """Their errors stay linked through `on`, `align` and saving."""
        return {name: each for name, each in self._members.items() if name != OTHERS}

    @property
    def others(self) -> pd.DataFrame | None:
        return self._members[OTHERS].population.data.copy() if OTHERS in self._members else None

    @property
    def converged(self) -> bool:
        return all(estimate.converged for estimate in self.groups.values())

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that a reader should be told, each after its group's name."""
        of_groups = [f"{name}: {text}" for name, x in self._members.items() for text in x.warnings]
        return (*self._cautions, *of_groups)

    def predict(self) -> pd.DataFrame:
        """Each unit's group and expected outcomes. Those that its model lacks are blank."""
        frames = [x.predict().assign(group=name) for name, x in self._members.items()]
        frame = pd.concat(frames)
        return frame[["group", *frame.columns.drop("group")]]

    def to_frame(self) -> pd.DataFrame:
        """One row for each group, with its size."""
        sizes = pd.DataFrame(
            [
                (name, x.method, len(x.population.weights), x.population.weights.sum())
                for name, x in self._members.items()
            ],
            columns=["group", "method", "tax_units", "weight"],
        )
        return sizes.assign(share=sizes.weight / sizes.weight.sum())

    def summary(self) -> Summary:
        notes = self._members[OTHERS].notes if OTHERS in self._members else ()
        notes = tuple(f"{OTHERS}: {note}" for note in notes)
        frame = self.to_frame()
        frame["group"] = frame.group.map(labels_for(None).heading)
        table = Table("Population", frame, notes, {"weight": ",.0f", "share": ".1%"})
        return Summary({"population": table}, self.warnings)


def check_names(groups: Any, kind: type, what: str) -> None:
    if not (isinstance(groups, Mapping) and groups):
        raise InputError("groups", f"expected {what} by name.", 'Write {"couples": ..., ...}.')
    with Problems() as problems:
        for name, value in groups.items():
            if not (isinstance(name, str) and re.fullmatch(r"\w+", name)) or name == OTHERS:
                remedy = f"Use letters, digits and underscores, and not {OTHERS!r}."
                problems.add("groups", f"{name!r} cannot name a group.", remedy)
            elif not isinstance(value, kind):
                remedy = "Give it households with on(data)." if hasattr(value, "on") else ""
                cause = f"expected one of the {what}, not a {type(value).__name__}."
                problems.add(f"groups.{name}", cause, remedy or "Check the argument.")


def _check_groups(groups: Mapping[str, Estimate]) -> None:
    first_name, first = next(iter(groups.items()))
    with Problems() as problems:
        for name, estimate in groups.items():
            key, population = f"groups.{name}", estimate.population
            left_out = (population.weights == 0) & (population.survey.weights > 0)
            if left_out.any() and isinstance(estimate.model, HasBudget):
                units = count(int(left_out.sum()), "unit")
                cause = f"its model leaves out {units} ({rows(population.labels[left_out])})."
                problems.add(key, cause, "Move them to the others, so that their taxes count.")
            if not _same_taxes(first.model, estimate.model):
                cause = f"its taxes are not those of {first_name}."
                problems.add(key, cause, "Give all groups one system, as with on(data, taxes=...).")


def _same_taxes(first: Model, second: Model) -> bool:
    if not (isinstance(first, HasBudget) and isinstance(second, HasBudget)):
        return isinstance(first, HasBudget) == isinstance(second, HasBudget)
    if not (first.taxes.takes_any_incomes or second.taxes.takes_any_incomes):
        return True  # net incomes in columns are for one model's alternatives
    return bool(eqx.tree_equal(first.taxes, second.taxes))


def _doubts(members: Mapping[str, Estimate]) -> tuple[str, ...]:
    surveys, doubts = {name: x.problem.survey for name, x in members.items()}, []
    if len({survey.weights_column is None for survey in surveys.values()}) > 1:
        doubts.append("Some groups have weights and some have none. Are they on one scale?")
    if OTHERS in members and any(survey.scale for survey in surveys.values()):
        doubts.append("Groups are uprated, but the others are not. Uprate their columns too.")
    if unlinked(list(members.values())):
        doubts.append(
            "Some groups have clusters in common, but their errors count as independent. Make a "
            "Population of the fits first, and apply or align its groups."
        )
    if twice := _in_two_groups([survey.frame for survey in surveys.values()]):
        doubts.append(
            f"{count(twice, 'unit seems', 'units seem')} to be in two groups, with the same label "
            "and values, and so would count twice."
        )
    return tuple(doubts)


def _in_two_groups(frames: list[pd.DataFrame]) -> int:
    distinct = [frame[~frame.index.duplicated()] for frame in frames]
    if pd.concat([frame.index.to_series() for frame in distinct]).is_unique:
        return 0
    numbers = [x.loc[:, ~x.columns.duplicated()].select_dtypes("number") for x in distinct]
    together = pd.concat(numbers, join="inner")
    return int(pd.util.hash_pandas_object(together).duplicated().sum()) if together.size else 0


def divided(
    data: pd.DataFrame, when: Mapping[str, Column]
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Each group's units, and the rest."""
    frames = {}
    for name, condition in when.items():
        key, remedy = (
            f"groups.{name}.when",
            'Decide for them too, as in "not missing(x) and x < 9".',
        )
        joins = columns.flags(data, condition, key, remedy) if len(data) else np.zeros(0, bool)
        if not joins.any():
            cause = f"no unit meets {condition!r}, but for any in earlier groups."
            raise InputError(key, cause, "Check the condition, and the order of the groups.")
        frames[name], data = data[joins], data[~joins]
    return frames, data


def fitted_together(
    models: Mapping[str, Model],
    frames: Mapping[str, pd.DataFrame],
    estimators: Mapping[str, Estimator],
    weights: Column | None,
    cluster: Column | None,
) -> dict[str, Estimate]:
    """Each group that has an estimator, after the wage equations that all groups share."""
    groups = {}
    for name, model in models.items():
        with located(f"groups.{name}", unless=("weights", "cluster")):
            groups[name] = model, Survey.of(model, frames[name]).with_design(weights, cluster)
    surveys = shared_stages.pooled(groups, maximum_likelihood.first_stage_alone)
    estimates = []
    for name, estimator in estimators.items():
        with located(f"groups.{name}"):
            data = frames[name] if surveys[name].shared is None else surveys[name]
            estimates.append(estimator(models[name], data))
    return dict(zip(estimators, linked(estimates), strict=True))
