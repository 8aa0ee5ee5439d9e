"""A logit on data that the user has prepared, with one row for each alternative."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, PRNGKeyArray

from diffls.data.columns import Column
from diffls.models.conditional_logit import review
from diffls.models.conditional_logit.sample import (
    ChoiceSample,
    alternative_labels,
    one_situation_a_row,
    read_sample,
    term_names,
)
from diffls.models.core.parameters import Params, Values
from diffls.models.core.parts import with_parts
from diffls.models.core.recipe import Recipe, recorded
from diffls.models.core.sample import Outcomes, Weights
from diffls.models.core.summary import Review
from diffls.models.logit import review as logit_review
from diffls.models.logit.mixed_logit import MixedLogit
from diffls.models.logit.unobserved import HouseholdType, UnobservedTastes
from diffls.numerics.passes import by_row, on_device


class ConditionalLogit(MixedLogit):
    """P(j) ∝ exp(x_j'β) among the rows of one situation (McFadden 1974).

    Rows may come in any order, and situations may differ in their number. Weights, clusters and
    groups come from columns that are constant within a situation.

    Args:
        choice: 1 in the chosen row of each situation, and 0 in the others.
        situation: the column that identifies a choice. In a panel it may repeat across people.
        terms: the formula for x. C(column) gives constants for the alternatives.
        alternative: the column that labels the alternatives, for predicted shares. Without it,
            they are numbered in the order of their rows.

    The other arguments are those of `DiscreteHours`, with the terms' names for coefficients.
    """

    choice: Column
    situation: str
    formula: str
    alternative: str | None
    labels: tuple[str, ...]
    """Of the alternatives. Like the terms of `unobserved`, they are learnt from the data."""
    recipe: Recipe = eqx.field(static=True, repr=False)

    @recorded
    def __init__(
        self,
        *,
        choice: Column,
        situation: str,
        terms: str,
        alternative: str | None = None,
        random: Mapping[str, str] | Sequence[str] | None = None,
        correlated: bool = False,
        classes: int = 1,
        class_intercepts: Sequence[str] | None = None,
        class_shares: str = "",
        panel: str | None = None,
        integration: str = "halton",
        draws: int | None = None,
    ) -> None:
        self.choice, self.situation, self.formula = choice, situation, terms
        self.alternative, self.labels = alternative, ()
        self.unobserved = UnobservedTastes(
            random=random,
            correlated=correlated,
            classes=classes,
            class_intercepts=class_intercepts,
            class_shares=class_shares,
            panel=panel,
            integration=integration,
            draws=draws,
        )

    # The likelihood is a logit over these utilities.

    def utilities(self, kind: HouseholdType, household: ChoiceSample) -> Float[Array, " places"]:
        """x_j'β, and minus infinity in a place that holds no alternative."""
        empty_place = household.labels < 0
        return household.attributes @ kind.coefficients + jnp.where(empty_place, -jnp.inf, 0)

    def alternatives(self, sample: ChoiceSample) -> int:
        return sample.labels.shape[-1]

    @property
    def is_linear(self) -> bool:
        return True

    # Estimation

    def arrange(self, data: pd.DataFrame) -> pd.DataFrame:
        """One row for each situation, labelled by its identifier, with its alternatives abreast."""
        return one_situation_a_row(self, data)

    def adapted_to(self, data: pd.DataFrame) -> Self:
        if self.labels:
            return self
        data = self.arrange(data)
        return self._having_learnt({"terms": term_names(data), "labels": alternative_labels(data)})

    def _learnt(self) -> dict[str, Any]:
        return {"terms": list(self.tastes.terms), "labels": list(self.labels)}

    def _having_learnt(self, learnt: Mapping[str, Any]) -> Self:
        unobserved = self.unobserved.over(learnt["terms"], open_terms=learnt["terms"])
        return with_parts(self, unobserved=unobserved, labels=tuple(learnt["labels"]))

    def prepare(self, data: pd.DataFrame) -> ChoiceSample:
        return read_sample(self, self.arrange(data))

    # Predictions

    def predict(self, params: Values, sample: ChoiceSample) -> Outcomes:
        return self._by_label("share", self.probabilities(params, sample), sample)

    def draw(self, params: Values, sample: ChoiceSample, key: PRNGKeyArray) -> Outcomes:
        chosen = self._drawn_choices(params, sample, key)
        is_chosen = chosen[:, None] == jnp.arange(self.alternatives(sample))
        return self._by_label("choice", is_chosen.astype(int), sample)

    def _by_label(self, outcome: str, by_place: Array, sample: ChoiceSample) -> Outcomes:
        return {
            f"{outcome}.{label}": jnp.where(sample.labels == k, by_place, 0).sum(1)
            for k, label in enumerate(self.labels)
        }

    def chances(self, params: Params, sample: ChoiceSample) -> Float[Array, "situations places"]:
        """`probabilities`, compiled and in blocks."""
        size = self.block_size(sample)
        return on_device(by_row(type(self).probabilities, (self, params), sample, size))

    # The summary

    def _observed_classes(self, sample: ChoiceSample) -> dict[str, pd.Categorical]:
        if self.alternative is None:
            offered = (sample.labels >= 0).sum(1)
            return {"alternatives on offer": pd.Categorical(offered)}
        chosen = sample.labels[np.arange(len(sample.chosen)), sample.chosen]
        return {"alternative": pd.Categorical.from_codes(chosen, self.labels)}

    def observed(self, sample: ChoiceSample) -> Sequence[Any]:
        offered = (np.asarray(sample.labels) >= 0).sum(1)
        # Without labels, an alternative is known only by its place among rows in any order.
        return [offered] if self.alternative is None else [offered, sample.chosen]

    @property
    def outcome_space(self) -> object:
        return self.choice

    def null_loglik(self, sample: ChoiceSample, weights: Weights) -> float:
        """With all of a situation's alternatives equally likely."""
        return float(-weights @ np.log((np.asarray(sample.labels) >= 0).sum(1)))

    def review_sample(self, sample: ChoiceSample) -> Review:
        return review.of_sample(sample)

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: ChoiceSample, weights: Weights
    ) -> Review:
        tastes = logit_review.of_tastes(self, params, covariance, sample, weights)
        if self.alternative is None:
            return tastes
        chances = np.asarray(self.chances(params, sample))
        return review.of_shares(self.labels, chances, sample, weights) + tastes
