"""Covariances of estimates: Hessian, outer product, sandwich and clustered."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from diffls.errors import InputError, count, listing, require_choice
from diffls.models.core.sample import Weights
from diffls.numerics import curvature, processes
from diffls.numerics.newton import Matrix

Kind = Literal["hessian", "outer-product", "sandwich", "clustered"]
PerHousehold = Float[np.ndarray, "households parameters"]


def chosen_kind(kind: Kind | None, weighted: bool, clustered: bool) -> Kind:
    if kind is None:
        if clustered:
            return "clustered"
        return "sandwich" if weighted else "hessian"
    require_choice("covariance", kind, get_args(Kind), "covariance")
    if (kind == "clustered") != clustered:
        cause = "a cluster column and the clustered covariance go together."
        raise InputError("covariance", cause, "Give both, or leave covariance to its default.")
    return kind


@dataclass(frozen=True, eq=False)
class Covariance:
    """A choice of estimator. `clusters` numbers each household's cluster from 0."""

    kind: Kind
    clusters: Int[np.ndarray, " households"] | None = None

    @property
    def is_robust(self) -> bool:
        return self.kind in ("sandwich", "clustered")

    def robust(self, influence: PerHousehold, weights: Weights, frequencies: Weights) -> Matrix:
        """Σ (w ψ)(w ψ)' over households (White 1982), or G/(G - 1) times that over G clusters."""
        weighted = weights[:, None] * influence
        if self.clusters is None:
            # A row that stands for n households adds n equal terms.
            per_household = weighted / np.where(frequencies > 0, frequencies, 1)[:, None]
            return processes.total(weighted.T @ per_household)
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


def root_of(covariance: Matrix) -> Matrix:
    """R, where R R' is this matrix. A parameter with no variance has a row of exact zeros."""
    if not np.isfinite(covariance).all():
        return np.full_like(covariance, np.nan)
    varies = np.diag(covariance) != 0
    return np.where(varies[:, None], curvature.root(covariance), 0.0)


def doubts_about(covariance: Matrix) -> list[str]:
    """For a matrix that was not built from a root, and so may have none."""
    if np.isfinite(covariance).all() and curvature.scaled_spectrum(covariance)[1].min() < -1e-8:
        return [
            "The estimated covariance gives some combination of the parameters a negative "
            'variance, which is taken as zero. Prefer covariance = "sandwich".'
        ]
    return []
