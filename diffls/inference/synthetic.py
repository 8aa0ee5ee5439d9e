"""Synthetic outcomes from a model at known parameters."""

from collections.abc import Mapping

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from diffls.data import columns
from diffls.errors import InputError, listing, require_count
from diffls.inference.maximum_likelihood import require_model
from diffls.inference.problem import prepare
from diffls.inference.space import checked_values
from diffls.models.core.model import Model, Outcomes, Sample
from diffls.models.core.parameters import Params


def draw(
    model: Model, params: Mapping[str, float], data: pd.DataFrame, *, seed: int = 0
) -> pd.DataFrame:
    """One synthetic outcome for each row of `data`, in columns such as "hours.wife".

    The data must hold the outcome's columns, but any valid values will do. For a model with a
    wage equation, pass a fit's `model`.
    """
    require_model(model)
    require_count("seed", seed, least=0)
    data = model.arrange(columns.as_frame(data))
    model = model.adapted_to(data)
    sample = prepare(model, data)
    declared = {parameter.name: parameter for parameter in model.parameters(sample)}
    values = checked_values("params", params, declared, on_bounds=True)
    if missing := [name for name in declared if name not in values]:
        raise InputError("params", f"there is no value for {listing(missing)}.", "Give them all.")
    point = Params(list(declared), np.array([values[name] for name in declared]))
    outcomes = outcomes_drawn(model, point, sample, jax.random.key(seed))
    return pd.DataFrame({name: np.asarray(x) for name, x in outcomes.items()}, index=data.index)


@eqx.filter_jit
def outcomes_drawn(model: Model, params: Params, sample: Sample, key: jax.Array) -> Outcomes:
    return model.draw(params, sample, key)
