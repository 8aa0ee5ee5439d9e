"""The joint error of several estimates, each from its own rows of one survey."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from diffls.data import columns
from diffls.inference.covariance import REPLICATE_WEIGHTS, Covariance, Influence, Root, joint_root
from diffls.inference.resampling import Scheme
from diffls.inference.results import Estimate
from diffls.inference.shared_stages import clusters_of_all, end_to_end
from diffls.inference.uncertainty import named
from diffls.models.core.sample import Weights

_DESIGNS = ("clustered", REPLICATE_WEIGHTS)

Slopes = Float[np.ndarray, "values parameters_of_all_stages"]


@dataclass(frozen=True, eq=False)
class Several:
    """Their parameters lie end to end, each estimate's followed by its first stages'."""

    estimates: Sequence[Estimate]

    @cached_property
    def parameters(self) -> list[slice]:
        return end_to_end(len(each._joint_root) for each in self.estimates)

    @cached_property
    def households(self) -> list[slice]:
        return end_to_end(len(each.problem.weights) for each in self.estimates)

    @cached_property
    def frequencies(self) -> Weights:
        return np.hstack([each._uncertain_stages.frequencies for each in self.estimates])

    @cached_property
    def root(self) -> Root:
        """Estimates with the same sources of error share columns. Others are independent."""
        widths = {name: width for each in self.estimates for name, width in each._named_sources}
        sources = dict(zip(widths, end_to_end(widths.values()), strict=True))
        root = np.zeros((self.parameters[-1].stop, sum(widths.values())))
        for estimate, rows in zip(self.estimates, self.parameters, strict=True):
            own = np.r_[tuple(sources[name] for name, _ in estimate._named_sources)]
            root[rows, own] = estimate._joint_root
        return root

    @cached_property
    def estimator(self) -> Covariance:
        """For anything that is a sum over the households of them all."""
        first, *rest = self.estimates
        if not rest:
            return first._estimator
        if (clusters := clusters_of_all([x.problem.survey for x in self.estimates])) is None:
            robust = all(each._estimator.is_robust for each in self.estimates)
            return Covariance("sandwich" if robust else "hessian")
        rows = end_to_end(len(each.population.weights) for each in self.estimates)
        by_household = [
            x.problem.first_of_each(clusters[own])
            for x, own in zip(self.estimates, rows, strict=True)
        ]
        return Covariance("clustered", np.hstack(by_household)).among(self.frequencies > 0)

    @cached_property
    def _replicates(self) -> Scheme | None:
        """The survey's replicate weights, if the estimates have the same and all rows have them."""
        with_errors = [each for each in self.estimates if each._joint_root.any()]
        schemes = [getattr(getattr(x, "_replicates", None), "scheme", None) for x in with_errors]
        if not schemes or not all(x and x.columns for x in schemes):
            return None
        scheme: Any = schemes[0]
        frames = [each.problem.survey.frame for each in self.estimates]
        is_shared = len({tuple(x.columns) for x in schemes if x}) == 1
        is_there = all(columns.has_all(x, name) for x in frames for name in scheme.columns)
        return scheme if is_shared and is_there else None

    def variances(self, influence: Influence) -> Float[np.ndarray, " values"]:
        """Of sums of these influences, under the survey's design."""
        if (scheme := self._replicates) is None:
            return self.estimator.variances(influence, self.frequencies)
        return scheme.scale * ((self._changes_of_weights @ influence) ** 2).sum(0)

    @cached_property
    def _changes_of_weights(self) -> Float[np.ndarray, "replicates households"]:
        assert self._replicates is not None
        factors = [
            [
                x.problem.first_of_each(own)
                for own in self._replicates.factors(x._stages, x._estimator)
            ]
            for x in self.estimates
        ]
        return np.hstack(factors) - 1

    @property
    def loses_design(self) -> bool:
        """Whether `variances` lacks clusters or replicate weights that an estimation had."""
        had_one = any(
            x._estimator.kind in _DESIGNS or x._estimator.clusters is not None
            for x in self.estimates
        )
        return had_one and self._replicates is None and self.estimator.clusters is None

    def influence_on(self, slopes: Slopes) -> Influence:
        """Each household's on figures with these slopes, through every estimate."""
        influence = np.zeros((len(self.frequencies), len(slopes)))
        for estimate, rows, own in zip(
            self.estimates, self.households, self.parameters, strict=True
        ):
            influence[rows] += estimate._influence_on(slopes[:, own])
            for elsewhere, through_stage in self._from_other_groups(estimate, slopes[:, own]):
                influence[elsewhere] += through_stage
        return influence

    def _from_other_groups(
        self, estimate: Estimate, slopes: Slopes
    ) -> list[tuple[slice, Influence]]:
        """Their households reach this estimate through the first stages that it shares."""
        stages, found = list(estimate._uncertain_stages.fits.values()), []
        for stage, own in zip(stages, end_to_end(len(x.point) for x in stages), strict=True):
            for other, rows in zip(self.estimates, self.households, strict=True):
                if other is not estimate and (share := _share_in(stage, other)) is not None:
                    found.append((rows, share @ estimate._in_first_stages(slopes)[:, own].T))
        return found

    @property
    def are_entangled(self) -> bool:
        """Whether the same households or clusters move more than one of them."""
        shares_a_stage = any(
            _share_in(stage, other) is not None
            for estimate in self.estimates
            for stage in estimate._uncertain_stages.fits.values()
            for other in self.estimates
            if other is not estimate
        )
        return shares_a_stage or self.estimator.clusters is not None


def _share_in(stage: Estimate, group: Estimate) -> Influence | None:
    """The influence of a group's households on a first stage, if it is one of theirs too."""
    for own in group.first_stages.values():
        if own._share_of_influence is not None and np.array_equal(own.params, stage.params):
            return own._share_of_influence
    return None


def linked(estimates: Sequence[Estimate]) -> list[Estimate]:
    """The same, with roots in common sources where their errors are correlated.

    Each keeps its own covariance, and they are correlated as their households' influences are.
    """
    # One that is linked to an estimate which cannot follow must keep its sources.
    held = frozenset().union(*(_names(x) for x in estimates if not _can_be_linked(x)))
    loose = {k: x for k, x in enumerate(estimates) if _can_be_linked(x) and not held & _names(x)}
    several, names = Several(list(loose.values())), list(map(_names, loose.values()))
    if not names or frozenset.intersection(*names) or not several.are_entangled:
        return list(estimates)
    each_parameter = np.eye(several.parameters[-1].stop)
    influences = [several.influence_on(each_parameter[own]) for own in several.parameters]
    roots = [each._joint_root for each in several.estimates]
    root = joint_root(roots, influences, several.estimator, several.frequencies)
    sources = [named(root, np.zeros(0))]
    for k, own in zip(loose, several.parameters, strict=True):
        of_model, of_stages = np.split(root[own], [len(loose[k].point)])
        errors = loose[k]._first_stage_errors
        loose[k] = replace(
            loose[k],
            covariance_root=of_model,
            _first_stage_errors=errors and errors._replace(root=of_stages),
            _sources=sources,
        )
    return [loose.get(k, estimate) for k, estimate in enumerate(estimates)]


def _names(estimate: Estimate) -> frozenset[str]:
    return frozenset(name for name, _ in estimate._named_sources)


def unlinked(estimates: Sequence[Estimate]) -> bool:
    """Whether some with clusters in common still count as independent."""
    several = Several([each for each in estimates if each._joint_root.any()])
    if len(several.estimates) < 2 or (clusters := several.estimator.clusters) is None:
        return False
    pairs = itertools.combinations(zip(several.estimates, several.households, strict=True), 2)
    return any(
        _names(one).isdisjoint(_names(other)) and np.isin(clusters[ours], clusters[theirs]).any()
        for (one, ours), (other, theirs) in pairs
    )


def _can_be_linked(estimate: Estimate) -> bool:
    has_errors = estimate._joint_root.any() and np.isfinite(estimate._joint_root).all()
    return bool(estimate._rests_on_these_rows and estimate.converged and has_errors)
