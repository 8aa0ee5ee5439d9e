"""Covariances of estimates. Every robust one is a sum of squares of households' influences."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd
import scipy
from jaxtyping import Bool, Float, Int

from diffls.errors import InputError, count, listing, require_choice
from diffls.models.core.sample import Weights
from diffls.numerics import curvature, processes
from diffls.numerics.newton import Matrix

Kind = Literal["hessian", "outer-product", "sandwich", "clustered", "bootstrap"]
REPLICATE_WEIGHTS = "replicate weights"

Influence = Float[np.ndarray, "households estimates"]
"""What each row, with its weight, adds to some estimates: minus the effect of leaving it out."""
Root = Float[np.ndarray, "estimates sources"]
"""R, where R R' is a covariance."""


def chosen_kind(kind: Kind | None, weighted: bool, clustered: bool) -> Kind:
    """The one that is computed from derivatives, which a bootstrap then replaces."""
    if kind is None or kind == "bootstrap":
        if clustered:
            return "clustered"
        return "sandwich" if weighted or kind == "bootstrap" else "hessian"
    require_choice("covariance", kind, get_args(Kind), "covariance")
    if (kind == "clustered") != clustered:
        cause = "a cluster column and the clustered covariance go together."
        raise InputError("covariance", cause, "Give both, or leave covariance to its default.")
    return kind


@dataclass(frozen=True, eq=False)
class Covariance:
    """A choice of estimator. `clusters` numbers each household's cluster from 0."""

    kind: str
    clusters: Int[np.ndarray, " households"] | None = None

    def among(self, counted: Bool[np.ndarray, " households"]) -> Self:
        """With only the clusters that hold a household that counts. The others become -1."""
        if self.clusters is None:
            return self
        kept = pd.Index(np.unique(self.clusters[counted]))
        if len(kept) < 2:
            cause = "all the households that have a weight are in one cluster."
            raise InputError("cluster", cause, "Choose a finer grouping.")
        return replace(self, clusters=kept.get_indexer(self.clusters))

    @property
    def is_robust(self) -> bool:
        return self.kind not in ("hessian", "outer-product")

    @property
    def number_of_clusters(self) -> int:
        return 0 if self.clusters is None else int(self.clusters.max()) + 1

    def independent_parts(
        self, influence: Influence, frequencies: Weights
    ) -> tuple[Influence, Weights]:
        """The influence of each cluster or household, and how many times each counts."""
        if self.clusters is None:
            # A row that stands for n households adds n equal terms.
            return influence / np.where(frequencies > 0, frequencies, 1)[:, None], frequencies
        totals = pd.DataFrame(influence).groupby(self.clusters).sum().drop(-1, errors="ignore")
        return totals.to_numpy(), np.full(len(totals), len(totals) / (len(totals) - 1))

    def robust(self, influence: Influence, frequencies: Weights) -> Matrix:
        """Σ ψψ' over households (White 1982), or G/(G - 1) times that over G clusters."""
        parts, counts = self.independent_parts(influence, frequencies)
        return processes.total(parts.T @ (counts[:, None] * parts))

    def variances(self, influence: Influence, frequencies: Weights) -> np.ndarray:
        """The diagonal of `robust` about the mean influence, which for a total is not zero."""
        parts, counts = self.independent_parts(influence, frequencies)
        return counts @ (parts - np.average(parts, 0, counts)) ** 2

    def description(self) -> str:
        if self.clusters is None:
            return self.kind
        return f"{self.kind}, {count(self.number_of_clusters, 'cluster')}"

    def warnings(self, weighted: bool, parameters: int) -> list[str]:
        if weighted and not self.is_robust:
            return [
                f"Under survey weights the {self.kind} standard errors are not valid. They use "
                'weights rescaled to a mean of 1. Prefer covariance = "sandwich".'
            ]
        if 0 < (number := self.number_of_clusters) < max(30, parameters):
            return [f"With only {number} clusters, the standard errors are likely too small."]
        return []


def outer_product_root(scores: Influence, weights: Weights, names: list[str]) -> Matrix:
    information = processes.total(scores.T @ (weights[:, None] * scores))
    if (tied := curvature.dependent(information)).any():
        cause = f"the scores of {listing(np.array(names)[tied])} are collinear."
        raise InputError("covariance", cause, 'Use covariance = "hessian".')
    return curvature.inverse_root(information)


def joint_root(
    roots: Sequence[Root],
    influences: Sequence[Influence],
    estimator: Covariance,
    frequencies: Weights,
    from_priors: Matrix | None = None,
) -> Root:
    """For several estimates from one sample. Each keeps its own covariance.

    They are correlated as their influences are. Robust covariances so give the sandwich of the
    stacked equations (Newey and McFadden 1994, §6). Inverse Hessians give Murphy and Topel's (1985)
    in large samples, but never a negative variance. `from_priors` is the share of the first root's
    sources that is no household's doing.
    """
    standardised = np.hstack(list(map(_in_sources, influences, roots)))
    products = estimator.robust(standardised, frequencies)
    ends = np.cumsum([root.shape[1] for root in roots])
    blocks = [slice(end - root.shape[1], end) for root, end in zip(roots, ends, strict=True)]
    if from_priors is not None:
        products[blocks[0], blocks[0]] += from_priors
    to_unit = scipy.linalg.block_diag(*(curvature.power(products[b, b], -0.5) for b in blocks))
    correlation = to_unit @ products @ to_unit
    for block in blocks:
        correlation[block, block] = np.eye(block.stop - block.start)
    sources = curvature.power(correlation, 0.5)
    return np.vstack([root @ sources[block] for root, block in zip(roots, blocks, strict=True)])


def _in_sources(influence: Influence, root: Root) -> Float[np.ndarray, "households sources"]:
    spread = np.linalg.norm(root, axis=1)
    varies = spread > 0
    inverse = np.linalg.pinv(root[varies] / spread[varies, None], 1e-9)
    return influence[:, varies] @ (inverse / spread[varies]).T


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
