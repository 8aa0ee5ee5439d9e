"""What the summary of a number-of-earners model says about its estimates."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd
import scipy

from diffls.errors import count
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Weights
from diffls.models.core.summary import shares_table
from diffls.numerics import curvature
from diffls.numerics.intervals import FAR
from diffls.tables import Table


def shares(
    potential: np.ndarray, workers: np.ndarray, chances: np.ndarray, weights: Weights
) -> Table:
    rows = []
    for size in np.unique(potential[weights > 0]):
        of_size = weights * (potential == size) / weights[potential == size].sum()
        for s in range(size + 1):
            rows.append((size, s, of_size @ (workers == s), of_size @ chances[:, s]))
    frame = pd.DataFrame(rows, columns=["potential_earners", "workers", "observed", "predicted"])
    return shares_table(frame)


def _linear(function: Callable, params: Params, covariance: pd.DataFrame) -> tuple[Any, Any]:
    """The value and covariance of a linear function of the parameters."""
    slopes = np.asarray(jax.jit(jax.jacfwd(function))(params).vector)
    return slopes @ params.vector, slopes @ covariance.to_numpy() @ slopes.T


def deltas(function: Callable, params: Params, covariance: pd.DataFrame) -> Table:
    names = list(jax.eval_shape(function, params))
    values, variance = _linear(
        lambda p: jax.numpy.array([function(p)[n] for n in names]), params, covariance
    )
    frame = pd.DataFrame(
        {"parameter": names, "estimate": values, "std_error": np.diag(variance) ** 0.5}
    )
    note = "By least squares on the intercepts. Concave utility needs delta_2 < 0."
    return Table("Implied structure", frame, (note,))


def equal_slopes(
    differences: Callable, params: Params, covariance: pd.DataFrame
) -> dict[str, float]:
    if sum(name.startswith("income.") for name in params) < 2:
        return {}
    values, variance = _linear(differences, params, covariance)
    if not np.isfinite(variance).all() or curvature.dependent(variance).any():
        return {}
    statistic = float(values @ curvature.inverse(variance) @ values)
    p_value = float(scipy.stats.chi2.sf(statistic, len(values)))
    return {"Wald statistic for equal slopes": statistic, "p-value for equal slopes": p_value}


def crossings(cuts: np.ndarray) -> tuple[str, ...]:
    crossed = int(((np.diff(cuts) == 0) & (cuts[:, 1:] > -FAR)).any(1).sum())
    if not crossed:
        return ()
    warning = (
        f"Thresholds cross in {count(crossed, 'row')} of the data, where some number of workers "
        "then has no chance: Matsuno's (1992) Theorem 1 fails there."
    )
    return (warning,)
