"""A logit on data that the user has prepared, with one row for each alternative."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, PRNGKeyArray

from diffls.data import columns
from diffls.data.columns import Column
from diffls.data.formulas import regressors
from diffls.errors import InputError, Problems, count, listing, require_memory
from diffls.models.core.factored import Design
from diffls.models.core.model import Outcomes, Review, Weights
from diffls.models.core.parameters import Params, Values
from diffls.models.core.recipe import WithRecipe, recorded
from diffls.models.logit.mixed_logit import MixedLogit, Type, normal_rule
from diffls.models.logit.tastes import TasteOptions, Tastes
from diffls.numerics.blocks import map_over_blocks
from diffls.tables import Table

MAX_ALTERNATIVES = 5_000
_CHOSEN, _LABEL, _TERM = "(chosen)", "(alternative) ", "(term) "


class ChoiceSample(eqx.Module):
    """Each situation's alternatives fill the first places. The `labels` of the others are -1."""

    design: Design
    number: Int[Any, " situations"]
    chosen: Int[Any, " situations"]
    labels: Int[Any, "situations places"]
    attributes: Float[Any, "situations places terms"]


class ConditionalLogit(MixedLogit, WithRecipe):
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
    options: TasteOptions = eqx.field(static=True)
    labels: tuple[str, ...] = eqx.field(static=True)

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
        self.options = TasteOptions.of(random, correlated, classes, class_intercepts, class_shares)
        rule = normal_rule(integration, draws, len(self.options.random))
        self._mix(Tastes(()), rule, panel)

    def arrange(self, data: pd.DataFrame) -> pd.DataFrame:
        """One row for each situation, labelled by its identifier, with its alternatives abreast."""
        if _CHOSEN in data:
            return data
        with Problems() as problems:
            with problems.check():
                picked = columns.flags(data, self.choice, "model.choice")
            with problems.check():
                terms = regressors(data, self.formula, "model.terms")
            with problems.check():
                ids = self._situations(data)
            if self.alternative is not None:
                labels = columns.categories(data, self.alternative, "model.alternative")
        if not terms.names:
            raise InputError("model.terms", "there are none.", "Name the alternatives' attributes.")
        situation, index = pd.factorize(ids, sort=True)
        place = pd.Series(situation).groupby(situation).cumcount().to_numpy()
        if self.alternative is None:
            labels = pd.Categorical(place + 1)
        else:
            place = pd.Series(labels.codes).groupby(situation).rank().to_numpy(int) - 1
        self._check(data, situation, picked, labels)
        size = len(index), place.max() + 1
        needed = 32 * np.prod(size, dtype=float) * (1 + len(terms.names))
        require_memory("model.situation", "the largest choice set, for all,", needed, "Check it.")
        attributes, names = np.zeros((*size, len(terms.names))), np.full(size, None, object)
        attributes[situation, place], names[situation, place] = terms.values, labels.astype(str)
        chosen = np.zeros(size[0], int)
        chosen[situation[picked]] = place[picked]
        headings = [f"{_TERM}{k} {name}" for k in range(size[1]) for name in terms.names]
        groups = data.reset_index(drop=True).groupby(situation)
        parts = [
            groups.first().where(groups.nunique(dropna=False) == 1),
            pd.Series(chosen, name=_CHOSEN),
            pd.DataFrame(names).add_prefix(_LABEL),
            pd.DataFrame(attributes.reshape(size[0], -1), columns=headings),
        ]
        return pd.concat(parts, axis="columns").set_axis(index)

    def _situations(self, data: pd.DataFrame) -> pd.Index:
        own = pd.Index(np.asarray(columns.categories(data, self.situation, "model.situation")))
        if self.panel is None:
            return own
        people = np.asarray(columns.categories(data, self.panel, "model.panel"))
        pairs = pd.MultiIndex.from_arrays([people, own])
        return own if pairs.nunique() == own.nunique() else pairs.to_flat_index()

    def _check(
        self, data: pd.DataFrame, situation: np.ndarray, picked: np.ndarray, labels: pd.Categorical
    ) -> None:
        choices = np.bincount(situation, picked)
        twice = pd.DataFrame({"in": situation, "label": labels.codes}).duplicated().to_numpy()
        remedy = "Check situation. If its values repeat across people, join the two in one column."
        for key, bad, fault in (
            ("choice", (choices == 0)[situation], "no chosen row"),
            ("choice", (choices > 1)[situation], "several chosen rows"),
            ("alternative", twice, "an alternative twice"),
        ):
            if bad.any():
                subject = count(len(set(situation[bad])), "situation has", "situations have")
                cause = f"{subject} {fault} (rows {listing(data.index[bad], 5)})."
                raise InputError(f"model.{key}", cause, remedy)
        if len(labels.categories) > MAX_ALTERNATIVES:
            cause = f"there are {len(labels.categories):,} alternatives."
            remedy = (
                f"The limit is {MAX_ALTERNATIVES:,}. Check situation, or leave out alternative."
            )
            raise InputError("model.alternative", cause, remedy)

    def _part(self, data: pd.DataFrame, prefix: str) -> pd.DataFrame:
        return data.loc[:, data.columns.astype(str).str.startswith(prefix)]

    def _terms(self, data: pd.DataFrame) -> list[str]:
        return [name.removeprefix(f"{_TERM}0 ") for name in self._part(data, f"{_TERM}0 ")]

    def adapted_to(self, data: pd.DataFrame) -> Self:
        data = self.arrange(data)
        terms, names = self._terms(data), self._part(data, _LABEL).to_numpy().T.ravel()
        labels = tuple(pd.unique(names[pd.notna(names)]))
        return (
            self._replace(tastes=self.options.over(terms, terms), labels=labels)
            if not self.labels
            else self
        )

    def prepare(self, data: pd.DataFrame) -> ChoiceSample:
        data = self.arrange(data)
        if not self.labels:
            remedy = "Call diffls.fit first, and use the fit's model."
            raise InputError("model", "its terms and alternatives come from the data.", remedy)
        names, terms = self._part(data, _LABEL).to_numpy(), self._terms(data)
        labels = pd.Index(self.labels).get_indexer(names.ravel()).reshape(names.shape)
        unknown = set(names[pd.notna(names) & (labels < 0)]) | (set(terms) ^ set(self.tastes.terms))
        if unknown:
            cause = f"these data and the fitted ones differ in {listing(sorted(unknown))}."
            raise InputError("data", cause, "Give data with the same alternatives and categories.")
        attributes = self._part(data, _TERM).to_numpy(float).reshape(*names.shape, -1)
        number = np.arange(len(data)) if self.panel is None else self._numbers(data)
        design = self.tastes.design(data, {term: {term: 1.0} for term in terms}, number)
        return ChoiceSample(design, number, data[_CHOSEN].to_numpy(), labels, attributes)

    def alternatives(self, sample: ChoiceSample) -> int:
        return sample.labels.shape[-1]

    @property
    def is_linear(self) -> bool:
        return True

    def utilities(self, kind: Type, household: ChoiceSample) -> Float[Array, " places"]:
        return household.attributes @ kind.coefficients + jnp.where(
            household.labels < 0, -jnp.inf, 0
        )

    def _by_label(self, name: str, values: Array, sample: ChoiceSample) -> Outcomes:
        return {
            f"{name}.{label}": jnp.where(sample.labels == k, values, 0).sum(1)
            for k, label in enumerate(self.labels)
        }

    def predict(self, params: Values, sample: ChoiceSample) -> Outcomes:
        return self._by_label("share", self.probabilities(params, sample), sample)

    def draw(self, params: Values, sample: ChoiceSample, key: PRNGKeyArray) -> Outcomes:
        chosen = self._drawn_choices(params, sample, key)[:, None]
        return self._by_label(
            "choice", 1 * (chosen == jnp.arange(self.alternatives(sample))), sample
        )

    @property
    def outcome_space(self) -> object:
        return self.choice

    def null_loglik(self, sample: ChoiceSample, weights: Weights) -> float:
        """With all of a situation's alternatives equally likely."""
        return float(-weights @ np.log((np.asarray(sample.labels) >= 0).sum(1)))

    def review_sample(self, sample: ChoiceSample) -> Review:
        forced = int(((np.asarray(sample.labels) >= 0).sum(1) == 1).sum())
        note = (
            f"{count(forced, 'situation has', 'situations have')} one alternative, and no bearing."
        )
        return Review(notes=(note,) * bool(forced))

    def review(
        self, params: Params, covariance: pd.DataFrame, sample: ChoiceSample, weights: Weights
    ) -> Review:
        tastes = self._review_tastes(params, covariance, sample, weights)
        if self.alternative is None:
            return tastes
        labels, shares = np.asarray(sample.labels), weights / weights.sum()
        chances = shares[:, None] * np.asarray(self.chances(params, sample))
        chosen = labels[np.arange(len(labels)), np.asarray(sample.chosen)]
        frame = pd.DataFrame(
            {
                "alternative": self.labels,
                "observed": np.bincount(chosen, shares, len(self.labels)),
                "predicted": np.bincount(labels[labels >= 0], chances[labels >= 0]),
            }
        )
        formats = {"observed": ".1%", "predicted": ".1%"}
        return (
            Review({"shares": Table("Observed and predicted shares", frame, (), formats)}) + tastes
        )

    @eqx.filter_jit
    def chances(self, params: Params, sample: ChoiceSample) -> Float[Array, "situations places"]:
        size = self.block_size(sample)
        return map_over_blocks(lambda block: self.probabilities(params, block), sample, size)
