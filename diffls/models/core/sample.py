"""The arrays that pass between a model and its callers, each with one row for a household."""

from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Array, Float

Sample: TypeAlias = Any
"""Arrays whose leading axis is the household. Anything else in it must be a static field."""

Outcomes = dict[str, Float[Array, " households"]]
"""By name, such as "revenue", or "hours.wife" for an outcome of one earner."""

Weights = Float[np.ndarray, " households"]
