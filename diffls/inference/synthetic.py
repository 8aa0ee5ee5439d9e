"""Synthetic outcomes from a model at known parameters."""

from collections.abc import Mapping

import jax
import numpy as np
import pandas as pd

from diffls.errors import InputError, listing, require_seed
from diffls.inference.space import checked_values
from diffls.inference.survey import Survey
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Outcomes, Sample
from diffls.numerics.programs import compiled


def draw(
    model: Model, params: Mapping[str, float], data: pd.DataFrame, *, seed: int = 0
) -> pd.DataFrame:
    """One synthetic outcome for each row of `data`, in columns such as "hours.wife".

    The data must hold the outcome's columns, but any valid values will do. For a model with a
    wage equation, pass a fit's `model`.
    """
    survey = Survey.of(model, data)
    require_seed(seed)
    model = survey.adapted(model)
    sample = survey.sample(model)
    declared = {parameter.name: parameter for parameter in model.parameters(sample)}
    values = checked_values("params", params, declared, on_bounds=True)
    if missing := [name for name in declared if name not in values]:
        raise InputError("params", f"there is no value for {listing(missing)}.", "Give them all.")
    point = Params(list(declared), np.array([values[name] for name in declared]))
    outcomes = outcomes_drawn(model, point, sample, jax.random.key(seed))
    return pd.DataFrame({name: np.asarray(x) for name, x in outcomes.items()}, survey.labels)


@compiled
def outcomes_drawn(model: Model, params: Params, sample: Sample, key: jax.Array) -> Outcomes:
    return model.draw(params, sample, key)
