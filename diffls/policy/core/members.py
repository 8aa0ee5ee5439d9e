"""One estimate, or a population's groups and others, as every analysis sees them: end to end."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.errors import ConvergenceError, InputError, listing, located, require_choice, warn
from diffls.inference.results import Estimate
from diffls.inference.several import Several
from diffls.inference.shared_stages import end_to_end
from diffls.inference.survey import check_scale
from diffls.inference.uncertainty import Figures, by_delta_method, normal_draws
from diffls.models.core.sample import Weights
from diffls.policy.core.groups import groupings
from diffls.policy.core.others import OTHERS
from diffls.policy.core.population import Population
from diffls.policy.core.scenario import (
    NO_CHANGE,
    Scenario,
    fresh_warnings,
    scale_in_words,
    scenario,
)
from diffls.taxes import Taxes

GROUP, ALL_WAGES = "group", "wage"


@dataclass(frozen=True, eq=False)
class Members:
    """By name. An estimate on its own has the name "", and no `whole`."""

    by_name: Mapping[str, Estimate]
    whole: Population | None = None

    @classmethod
    def of(cls, given: Any, allow_unconverged: bool = True) -> Self:
        if isinstance(given, cls):
            return given
        if isinstance(given, Estimate):
            given.require_converged(allow_unconverged)
            return cls({"": given})
        if not isinstance(given, Population):
            cause = f"expected a fit or a posterior, not a {type(given).__name__}."
            if hasattr(given, "on"):
                raise InputError("", "these estimates have no households.", "Call on(data) first.")
            raise InputError("", cause, "Pass the result of diffls.fit, laplace or sample.")
        for name, estimate in given.groups.items():
            try:
                estimate.require_converged(allow_unconverged)
            except ConvergenceError as error:
                raise ConvergenceError(f"{name}: {error}") from None
        return cls(given._members, given)

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.by_name.values())

    def __len__(self) -> int:
        return len(self.by_name)

    @property
    def first(self) -> Estimate:
        return next(iter(self))

    @property
    def modelled(self) -> Self:
        return type(self)({n: x for n, x in self.by_name.items() if n != OTHERS}, self.whole)

    def place(self, member: int) -> AbstractContextManager[None]:
        """Puts faults under a member's name."""
        name = list(self.by_name)[member]
        return located(name if name in ("", OTHERS) else f"groups.{name}", unless=("by", "scale"))

    def named(self, texts: Iterable[Iterable[str]]) -> tuple[str, ...]:
        """Each member's sentences. Those that not all the modelled ones have follow their names."""
        owners: dict[str, list[str]] = {}
        for name, own in zip(self.by_name, texts, strict=True):
            for text in dict.fromkeys(own):
                owners.setdefault(text, []).append(name)
        modelled = set(self.by_name) - {OTHERS}
        return tuple(
            text if modelled <= set(names) else f"{listing(names)}: {text}"
            for text, names in owners.items()
        )

    # Households

    @cached_property
    def rows(self) -> list[slice]:
        return end_to_end(len(each.population.weights) for each in self)

    @cached_property
    def weights(self) -> Weights:
        return np.hstack([each.population.weights for each in self])

    @property
    def frequencies(self) -> Weights:
        return np.hstack([each.population.frequencies for each in self])

    def labels(self, of_each: Sequence[pd.Index]) -> pd.Index:
        """Joined, and beside their groups' names if they would otherwise be ambiguous."""
        joined = of_each[0].append(list(of_each[1:]))
        if len(self) == 1 or joined.is_unique:
            return joined
        names = np.repeat(list(self.by_name), [len(labels) for labels in of_each])
        return pd.MultiIndex.from_arrays([names, joined.to_flat_index()], names=[GROUP, None])

    def groupings(self, by: str | Sequence[str] | None) -> dict[str, pd.Categorical]:
        """Each row's group by each expression in `by`, and in a population its own group."""
        if self.whole is None:
            return groupings(self.first.population.data, by)
        of_each = [groupings(each.population.data, by, reserved=(GROUP,)) for each in self]
        sizes = [len(each.population.weights) for each in self]
        own = pd.Categorical(np.repeat(list(self.by_name), sizes), list(self.by_name))
        return {GROUP: own} | {name: _joined([x[name] for x in of_each]) for name in of_each[0]}

    def by_household(
        self, values: Float[np.ndarray, "rows n"]
    ) -> Float[np.ndarray, "households n"]:
        pairs = zip(self, self.rows, strict=True)
        return np.vstack([each.problem.by_household(values[rows]) for each, rows in pairs])

    def predicted(self, outcome: str) -> Float[np.ndarray, " rows"]:
        return np.hstack([expected[outcome] for expected in self._predictions])

    @cached_property
    def _predictions(self) -> list[pd.DataFrame]:
        return [each.predict() for each in self]

    # Reforms

    def scenarios(self, taxes: Taxes | None, scale: Any = None) -> list[Scenario]:
        """Each member's. In a population, a factor applies to all who have that input."""
        if self.whole is None:
            return [scenario(self.first, taxes, scale)]
        found = []
        by_member = factors_by_model([x.model for x in self], scale or {}, len(self.modelled))
        for k, (each, factors) in enumerate(zip(self, by_member, strict=True)):
            with self.place(k):
                found.append(scenario(each, taxes, factors))
        return found

    def words(self, reforms: Sequence[Scenario], scale: Any) -> tuple[str, ...]:
        """What has changed, for a reader."""
        if self.whole is None:
            return reforms[0].words
        words = scale_in_words(scale or {})
        for reform in reforms:
            words += [text for text in reform.words[len(reform.scale) :] if text != NO_CHANGE]
        return tuple(dict.fromkeys(words)) or (NO_CHANGE,)

    def fresh_warnings(self, reforms: Sequence[Scenario]) -> tuple[str, ...]:
        return self.named(map(fresh_warnings, self, reforms))

    # Uncertainty

    @cached_property
    def errors(self) -> Several:
        return Several(list(self))

    def intervals(self, figures: Figures, sampling_error: bool) -> pd.DataFrame:
        if len(self) == 1:
            return self.first._intervals(figures, sampling_error)
        return by_delta_method(figures, self.errors.root, sampling_error, self.errors.estimator)

    def joint_draws(self, number: int, seed: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each member's parameters, and those of its first stages."""
        if len(self.modelled) == 1:
            return [each._joint_draws(number, seed) for each in self]
        return normal_draws(list(self), self.errors.root, number, seed)

    def uncertainty_notes(self, sampling_error: bool) -> tuple[str, ...]:
        notes = self.named(
            x._basis if name == OTHERS else x.uncertainty_notes()
            for name, x in self.by_name.items()
        )
        if len(self) > 1 and any(_has_draws(x) or _has_replicates(x) for x in self):
            notes += (
                "For the population, draws and replicates give only the parameters' covariance. "
                "Figures are at the point estimates, with intervals by the delta method.",
            )
        if sampling_error and not all(each._rests_on_these_rows for each in self.modelled):
            notes += ("These households are taken as independent of those behind the estimates.",)
        if (
            sampling_error
            and not (len(self) == 1 and self.first._fitted_here)
            and self.errors.loses_design
        ):
            notes += (
                "The error of sampling leaves out the estimation's clusters or replicate weights, "
                "which are not at hand for all these households. It is likely too small.",
            )
        if sampling_error:
            return *notes, "They include the error of having sampled these households."
        caveat = "They are for these households. For a population's figure, set sampling_error."
        return *notes, caveat

    def first_stage_notes(self) -> tuple[str, ...]:
        return self.named(each._first_stage_notes() for each in self)

    @property
    def basis(self) -> tuple[str, ...]:
        """Where the estimates come from, for figures of welfare."""
        notes = self.named(each._basis for each in self)
        if OTHERS not in self.by_name:
            return notes
        return (
            *notes,
            f"{OTHERS}: Their equivalent and full incomes are their net income, with nothing for "
            "leisure, so the groups' compare with them only roughly.",
        )

    # As for an estimate

    @property
    def converged(self) -> bool:
        return all(each.converged for each in self)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (self.whole or self.first).warnings

    def _passed_on(self) -> tuple[str, ...]:
        for warning in self.warnings:
            warn(f"From the estimation: {warning}")
        return self.warnings


def factors_by_model(models: Sequence[Any], scale: Any, modelled: int) -> list[dict[str, float]]:
    """Of a population's models, of which the first so many are groups' and not the others'."""
    if not isinstance(scale, Mapping):
        check_scale(models[0], scale)
    known = dict.fromkeys(name for model in models[:modelled] for name in inputs_of(model))
    for name in scale:
        require_choice(f"scale.{name}", name, known, "input")
    by_model = []
    for model in models:
        factors = check_scale(model, {n: x for n, x in scale.items() if n in model.scalable})
        for wage in inputs_of(model).get(ALL_WAGES, ()) if ALL_WAGES in scale else ():
            [for_all] = check_scale(model, {wage: scale[ALL_WAGES]}).values()
            factors[wage] = factors.get(wage, 1.0) * for_all
        by_model.append(factors)
    return by_model


def inputs_of(model: Any, own: Sequence[str] | None = None) -> dict[str, tuple[str, ...]]:
    """Those that a population can scale, each with the model's own that it stands for."""
    own = model.scalable if own is None else own
    inputs: dict[str, tuple[str, ...]] = {name: (name,) for name in own}
    if wages := tuple(name for name in own if name.startswith("wage.")):
        inputs[ALL_WAGES] = wages
    return inputs


def _has_draws(estimate: Estimate) -> bool:
    """Without naming `Posterior`, whose import would load NumPyro for every reform."""
    return hasattr(estimate, "chains")


def _has_replicates(estimate: Estimate) -> bool:
    return getattr(estimate, "_replicates", None) is not None


def _joined(parts: Sequence[pd.Categorical]) -> pd.Categorical:
    names = list(dict.fromkeys(name for part in parts for name in part.categories))
    if all(part.categories.is_monotonic_increasing for part in parts):
        names.sort(key=lambda name: (isinstance(name, str), name))
    return pd.Categorical(np.hstack([np.asarray(part, object) for part in parts]), names)
