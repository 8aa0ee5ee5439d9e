"""Covariances of estimates: Hessian, outer product, sandwich and clustered."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from diffls.data import columns
from diffls.data.columns import Column
from diffls.errors import InputError, count, listing, require_choice
from diffls.models.core.model import Weights
from diffls.numerics import curvature, processes
from diffls.numerics.newton import Matrix

Kind = Literal["hessian", "outer-product", "sandwich", "clustered"]
PerHousehold = Float[np.ndarray, "households parameters"]


@dataclass(frozen=True, eq=False)
class Covariance:
    """A choice of estimator. `clusters` numbers each household's cluster from 0."""

    kind: Kind
    clusters: Int[np.ndarray, " households"] | None = None

    @classmethod
    def chosen(
        cls, kind: Kind | None, data: pd.DataFrame, weights: Column | None, cluster: Column | None
    ) -> "Covariance":
        if kind is None:
            plain = "hessian" if weights is None else "sandwich"
            kind = plain if cluster is None else "clustered"  # type: ignore[assignment]
        require_choice("covariance", kind, get_args(Kind), "covariance")
        assert kind is not None
        if (kind == "clustered") != (cluster is not None):
            cause = "a cluster column and the clustered covariance go together."
            raise InputError("covariance", cause, "Give both, or leave covariance to its default.")
        if cluster is None:
            return cls(kind)
        groups = columns.categories(data, cluster, "cluster")
        if len(groups.categories) < 2:
            raise InputError("cluster", "there is only one cluster.", "Choose a finer grouping.")
        return cls(kind, np.asarray(groups.codes, int))

    @property
    def is_robust(self) -> bool:
        return self.kind in ("sandwich", "clustered")

    def robust(self, influence: PerHousehold, weights: Weights, frequencies: Weights) -> Matrix:
        """Σ (w ψ)(w ψ)' over households (White 1982), or G/(G - 1) times that over G clusters."""
        weighted = weights[:, None] * influence
        if self.clusters is None:
            each = weighted / np.where(frequencies > 0, frequencies, 1)[:, None]
            return processes.total(weighted.T @ each)
        totals = pd.DataFrame(weighted).groupby(self.clusters).sum().to_numpy()
        number = len(np.unique(self.clusters[weights > 0]))
        return totals.T @ totals * number / max(number - 1, 1)

    def description(self) -> str:
        if self.clusters is None:
            return self.kind
        return f"clustered, {count(int(self.clusters.max()) + 1, 'cluster')}"

    def warnings(self, weighted: bool, parameters: int) -> list[str]:
        if weighted and not self.is_robust:
            return [
                f"Under survey weights the {self.kind} standard errors are not valid. They use "
                'weights rescaled to a mean of 1. Prefer covariance = "sandwich".'
            ]
        if self.clusters is not None and (number := self.clusters.max() + 1) < max(30, parameters):
            return [f"With only {number} clusters, the standard errors are likely too small."]
        return []


def outer_product_root(scores: PerHousehold, weights: Weights, names: list[str]) -> Matrix:
    information = processes.total(scores.T @ (weights[:, None] * scores))
    if (tied := curvature.dependent(information)).any():
        cause = f"the scores of {listing(np.array(names)[tied])} are collinear."
        raise InputError("covariance", cause, 'Use covariance = "hessian".')
    return curvature.inverse_root(information)
