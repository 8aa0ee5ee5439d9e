"""Tastes that differ unseen between a few classes of households."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from diffls.data import formulas
from diffls.errors import require_choice
from diffls.models.core import panel
from diffls.models.core.estimation import PreliminaryEstimates
from diffls.models.core.factored import Design
from diffls.models.core.parameters import Parameter, Params
from diffls.models.core.sample import Weights
from diffls.models.core.summary import Review
from diffls.models.logit.tastes import Classes, Coefficients, Regressors, Tastes

MAX_CLASSES = 20
_STARTS = 6
_SMALL_CLASS = 0.02


@dataclass(frozen=True)
class LatentClasses(Tastes):
    """Class c has the chance ∝ exp(z'g_c), and its own parameters or the intercepts `varying`.

    A household's `Coefficients` are any that the classes share, then each class's, and last the
    log-odds z'g_c of every class but the first.
    """

    number: int
    varying: tuple[str, ...] | None
    shares: str
    """The formula for z."""

    def over(self, terms: Sequence[str], open_terms: Sequence[str]) -> Self:
        for term in self.varying or ():
            require_choice("class_intercepts", term, open_terms, "coefficient that can differ,")
        return super().over(terms, open_terms)

    @property
    def classes(self) -> int:
        return self.number

    @property
    def _labels(self) -> list[str]:
        return [f"class{k + 1}" for k in range(self.number)]

    def _unlabelled(self, name: str) -> str:
        label, _, rest = name.partition(".")
        return rest if label in self._labels else name

    def design(
        self, data: pd.DataFrame, regressors: Regressors, members: Int[np.ndarray, " rows"]
    ) -> Design:
        traits = formulas.regressors(data, self.shares, "model.class_shares")
        panel.per_household(data, traits.values, members, "model.class_shares")
        shared, differing = [], list(regressors.values())
        if self.varying is not None:
            shared = [
                {name: x for name, x in of_term.items() if name not in self.varying}
                for of_term in regressors.values()
            ]
            differing = [{term: 1.0} for term in self.varying]
        by_class = [
            {f"{label}.{name}": x for name, x in of_term.items()}
            for label in self._labels
            for of_term in differing
        ]
        log_odds = [traits.with_intercept(f"share.{c}", f"share.{c}:") for c in self._labels[1:]]
        return Design.of(len(data), [*shared, *by_class, *log_odds])

    def common_regressors(self, design: Design) -> list[dict[str, Any]]:
        # The design begins with the first class's terms, or with all but the varying intercepts.
        leading = super().common_regressors(design)
        if self.varying is None:
            return [{self._unlabelled(n): x for n, x in of_term.items()} for of_term in leading]
        return [
            {term: 1.0} | of_term if term in self.varying else of_term
            for term, of_term in zip(self.terms, leading, strict=True)
        ]

    def parameters(self, design: Design, declared: Mapping[str, Parameter]) -> list[Parameter]:
        return [
            replace(declared.get(self._unlabelled(name), Parameter(name)), name=name)
            for name in design.names
        ]

    def at(self, coefficients: Coefficients, normals: Float[Array, " dimensions"]) -> Classes:
        tastes, log_odds = jnp.split(coefficients, [len(coefficients) - self.number + 1])
        log_chances = jax.nn.log_softmax(jnp.append(0.0, log_odds))
        if self.varying is None:
            return tastes.reshape(self.number, -1), log_chances
        shared, intercepts = jnp.split(tastes, [len(self.terms)])
        selection = np.eye(len(self.terms))[[self.terms.index(term) for term in self.varying]]
        return shared + intercepts.reshape(self.number, -1) @ selection, log_chances

    def starts(
        self, design: Design, common_tastes: PreliminaryEstimates, households: float
    ) -> list[dict[str, float]]:
        """Classes that lie about the common estimates, as far apart as single choices can show."""
        names = list(self.varying or common_tastes.params)
        reaches = common_tastes.reaches(names, households)
        starts = []
        for seed in range(_STARTS):
            directions = np.random.default_rng(seed).normal(size=(self.number, len(names)))
            standardised = (directions - directions.mean(0)) / np.sqrt(directions.var(0).sum())
            start = dict(common_tastes.params)
            for label, moves in zip(self._labels, standardised @ reaches.T, strict=True):
                for name, move in zip(names, moves, strict=True):
                    start[f"{label}.{name}"] = start[name] + move
            starts.append({name: start.get(name, 0.0) for name in design.names})
        return starts

    def _chances(
        self, values: Mapping[str, Any], design: Design
    ) -> Float[np.ndarray, "rows classes"]:
        log_odds = np.asarray(design.coefficients(values))[:, 1 - self.number :]
        log_odds = np.column_stack([np.zeros(len(log_odds)), log_odds])
        return np.exp(log_odds - np.logaddexp.reduce(log_odds, 1, keepdims=True))

    def in_order(
        self, values: Mapping[str, float], design: Design, weights: Weights
    ) -> dict[str, float]:
        """With the largest class first."""
        by_size = np.argsort(-weights @ self._chances(values, design), kind="stable")
        old_label = {new: self._labels[k] for new, k in zip(self._labels, by_size, strict=True)}
        ordered = {}
        for name in values:
            prefix, _, rest = name.partition(".")
            if prefix == "share":
                # Log-odds are measured from the class that is now the first.
                label, colon, trait = rest.partition(":")
                of_class = values.get(f"share.{old_label[label]}{colon}{trait}", 0.0)
                of_first = values.get(f"share.{old_label['class1']}{colon}{trait}", 0.0)
                ordered[name] = of_class - of_first
            elif prefix in old_label:
                ordered[name] = values[f"{old_label[prefix]}.{rest}"]
            else:
                ordered[name] = values[name]
        return ordered

    def review(
        self, params: Params, covariance: pd.DataFrame, design: Design, weights: Weights
    ) -> Review:
        shares = np.average(self._chances(params, design), 0, weights)
        statistics = {f"share in {c}": float(x) for c, x in zip(self._labels, shares, strict=True)}
        review = Review(statistics=statistics)
        if shares.min() < _SMALL_CLASS:
            warning = f"A class has only {shares.min():.1%} of households. Try fewer classes."
            return review.with_warning(warning)
        return review
