"""From a row for each alternative to a row for each situation, and on to arrays.

The arranged frame is what a saved estimate holds, so the names of its columns must not change.
"""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from diffls.data import codebook, columns
from diffls.data.formulas import regressors
from diffls.errors import InputError, Problems, count, listing, require_memory
from diffls.models.core.factored import Design

if TYPE_CHECKING:
    from diffls.models.conditional_logit.model import ConditionalLogit

MAX_ALTERNATIVES = 5_000
_CHOSEN, _LABEL, _TERM = "(chosen)", "(alternative) ", "(term) "


class ChoiceSample(eqx.Module):
    """Each situation's alternatives fill the first places. The `labels` of the others are -1."""

    design: Design
    number: Int[Any, " situations"]
    chosen: Int[Any, " situations"]
    labels: Int[Any, "situations places"]
    attributes: Float[Any, "situations places terms"]


def one_situation_a_row(model: "ConditionalLogit", data: pd.DataFrame) -> pd.DataFrame:
    """Labelled by the situation's identifier, with its alternatives abreast."""
    if _CHOSEN in data:
        return data
    with Problems() as problems:
        with problems.check():
            is_chosen = columns.flags(data, codebook.outcome(model.choice, 0), "model.choice")
        with problems.check():
            terms = regressors(data, model.formula, "model.terms")
        with problems.check():
            identifiers = _identifiers(data, model.situation, model.panel)
        if model.alternative is not None:
            labels = columns.categories(data, model.alternative, "model.alternative")
    if not terms.names:
        raise InputError("model.terms", "there are none.", "Name the alternatives' attributes.")

    situation, index = pd.factorize(identifiers, sort=True)
    if model.alternative is None:
        place = pd.Series(situation).groupby(situation).cumcount().to_numpy()
        labels = pd.Categorical(place + 1)
    else:
        place = pd.Series(labels.codes).groupby(situation).rank().to_numpy(int) - 1
    if codebook.predicting():
        is_chosen = ~pd.Series(situation).duplicated().to_numpy()
    _check_situations(data, situation, is_chosen, labels)
    situations, places = len(index), int(place.max()) + 1
    needed = 32.0 * situations * places * (1 + len(terms.names))
    require_memory("model.situation", "the largest choice set, for all,", needed, "Check it.")

    attributes = np.zeros((situations, places, len(terms.names)))
    attributes[situation, place] = terms.values
    names = np.full((situations, places), None, object)
    names[situation, place] = labels.astype(str)
    chosen = np.zeros(situations, int)
    chosen[situation[is_chosen]] = place[is_chosen]
    groups = data.reset_index(drop=True).groupby(situation)
    constant_within = groups.first().where(groups.nunique(dropna=False) == 1)
    headings = [f"{_TERM}{k} {name}" for k in range(places) for name in terms.names]
    parts = [
        constant_within,
        pd.Series(chosen, name=_CHOSEN),
        pd.DataFrame(names).add_prefix(_LABEL),
        pd.DataFrame(attributes.reshape(situations, -1), columns=headings),
    ]
    return pd.concat(parts, axis="columns").set_axis(index)


def _identifiers(data: pd.DataFrame, situation: str, panel: str | None) -> pd.Index:
    """Of each row's situation, paired with the person's where the same one serves several."""
    situations = pd.Index(np.asarray(columns.categories(data, situation, "model.situation")))
    if panel is None:
        return situations
    people = np.asarray(columns.categories(data, panel, "model.panel"))
    pairs = pd.MultiIndex.from_arrays([people, situations])
    return situations if pairs.nunique() == situations.nunique() else pairs.to_flat_index()


def _check_situations(
    data: pd.DataFrame,
    situation: Int[np.ndarray, " rows"],
    is_chosen: Bool[np.ndarray, " rows"],
    labels: pd.Categorical,
) -> None:
    choices = np.bincount(situation, is_chosen)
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
        remedy = f"The limit is {MAX_ALTERNATIVES:,}. Check situation, or leave out alternative."
        raise InputError("model.alternative", cause, remedy)


def _starting_with(arranged: pd.DataFrame, prefix: str) -> pd.DataFrame:
    return arranged.loc[:, arranged.columns.astype(str).str.startswith(prefix)]


def term_names(arranged: pd.DataFrame) -> list[str]:
    first_place = f"{_TERM}0 "
    return [name.removeprefix(first_place) for name in _starting_with(arranged, first_place)]


def alternative_labels(arranged: pd.DataFrame) -> tuple[str, ...]:
    names = _starting_with(arranged, _LABEL).to_numpy().T.ravel()
    return tuple(pd.unique(names[pd.notna(names)]))


def read_sample(model: "ConditionalLogit", arranged: pd.DataFrame) -> ChoiceSample:
    if not model.labels:
        remedy = "Call diffls.fit first, and use the fit's model."
        raise InputError("model", "its terms and alternatives come from the data.", remedy)
    names, terms = _starting_with(arranged, _LABEL).to_numpy(), term_names(arranged)
    labels = pd.Index(model.labels).get_indexer(names.ravel()).reshape(names.shape)
    new_alternatives = set(names[pd.notna(names) & (labels < 0)])
    if differing := new_alternatives | (set(terms) ^ set(model.tastes.terms)):
        cause = f"these data and the fitted ones differ in {listing(sorted(differing))}."
        raise InputError("data", cause, "Give data with the same alternatives and categories.")
    attributes = _starting_with(arranged, _TERM).to_numpy(float).reshape(*names.shape, -1)
    number = np.arange(len(arranged)) if model.panel is None else model.unobserved.numbers(arranged)
    design = model.tastes.design(arranged, {term: {term: 1.0} for term in terms}, number)
    return ChoiceSample(design, number, arranged[_CHOSEN].to_numpy(), labels, attributes)
