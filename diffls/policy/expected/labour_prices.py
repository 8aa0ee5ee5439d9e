"""The distribution over households of the wage at which they would start to work."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.errors import InputError, require_choice
from diffls.inference.results import Estimate
from diffls.models.core.model import Model
from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample
from diffls.numerics.blocks import sum_over_blocks
from diffls.numerics.programs import compiled
from diffls.policy.core.effects import announced, require_estimate
from diffls.tables import Summarised, Summary, Table

Kind = Literal["acceptance", "job-only", "reservation"]

TITLES = {
    "acceptance": "Minimum supply price of labour",
    "job-only": "Supply price of exactly the assigned hours",
    "reservation": "Reservation wage",
}


@compiled
def _below(
    model: Model, params: Params, sample: Sample, shares: Any, wage: Any, kind: str
) -> tuple:
    """The share of prices below a wage, and its slope."""

    def share(wage: Array) -> Array:
        def block(rows: Sample, weights: Array) -> Array:
            return weights @ model.price_below(params, rows, wage, kind)

        return sum_over_blocks(block, sample, shares)

    return jax.jvp(share, (wage,), (jnp.ones(()),))


@dataclass(frozen=True, eq=False, repr=False)
class LabourPrices(Summarised):
    """At the point estimates, over tastes and the sample's households, in the wage's units."""

    _estimate: Estimate
    kind: Kind
    warnings: tuple[str, ...] = ()

    def _at(self, wages: Any, part: int) -> Float[np.ndarray, "..."]:
        estimate = self._estimate
        shares = estimate.problem.weights / estimate.problem.weights.sum()

        def at_wage(wage: float) -> float:
            given = estimate.model, estimate.point, estimate.sample, shares
            return float(_below(*given, np.array(wage, float), self.kind)[part])

        return np.vectorize(at_wage, otypes=[float])(wages)[()]

    def cdf(self, wages: Any) -> Float[np.ndarray, "..."]:
        """The share whose price is below each wage."""
        return self._at(wages, 0)

    def density(self, wages: Any) -> Float[np.ndarray, "..."]:
        """The slope of `cdf`. It leaves out the mass whose price is just the self-employed rate."""
        return self._at(wages, 1)

    def quantile(self, shares: Any) -> Float[np.ndarray, "..."]:
        """The wage at which `cdf` reaches each share, or infinity if no wage wins so many."""
        shares = np.asarray(shares, float)
        if not np.all((shares > 0) & (shares < 1)):
            cause = "they must lie between 0 and 1."
            raise InputError("shares", cause, "Write 0.5 for the median.")
        # Halving in asinh(wage) keeps ten digits of a price of any size or sign.
        low, high = np.full(shares.shape, -40.0), np.full(shares.shape, 40.0)
        for _ in range(45):
            middle = (low + high) / 2
            low, high = np.where(self.cdf(np.sinh(middle)) < shares, (middle, high), (low, middle))
        return np.where(high < 40, np.sinh(high), np.inf)[()]

    def to_frame(self) -> pd.DataFrame:
        shares = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
        return pd.DataFrame({"share": shares, "wage": self.quantile(shares)})

    def summary(self) -> Summary:
        notes = ("At the point estimates.",)
        table = Table(TITLES[self.kind], self.to_frame(), notes, {"share": ".0%"})
        return Summary({"quantiles": table}, self.warnings)


def labour_prices(
    estimate: Estimate, kind: Kind = "acceptance", *, allow_unconverged: bool = False
) -> LabourPrices:
    """The distribution of the price of labour, with its `cdf`, `density` and `quantile`.

    Args:
        estimate: of a model that has such prices, which `EmploymentStatus` does.
        kind: "acceptance", the lowest wage at which she takes the job; "job-only", at which
            exactly its hours are as good as her best without it (Obi 1995, appendix eq. 13); or
            "reservation", the marginal rate of substitution at zero hours (Heckman 1974).
        allow_unconverged: accept an estimate that did not converge.
    """
    require_estimate(estimate, allow_unconverged)
    require_choice("kind", kind, get_args(Kind), "kind of price")
    prices = LabourPrices(estimate, kind)
    prices.cdf(1.0)  # so that a model without prices refuses at once
    return announced(prices, estimate)
