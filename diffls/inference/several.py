"""The joint error of several estimates, each from its own rows of one survey."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from diffls.inference.covariance import Covariance, Influence, Root, joint_root
from diffls.inference.results import Estimate
from diffls.inference.shared_stages import clusters_of_all, end_to_end
from diffls.models.core.sample import Weights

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
        names = [each._name_of_sources for each in self.estimates]
        widths = {n: x._joint_root.shape[1] for n, x in zip(names, self.estimates, strict=True)}
        sources = dict(zip(widths, end_to_end(widths.values()), strict=True))
        root = np.zeros((self.parameters[-1].stop, sum(widths.values())))
        for estimate, name, rows in zip(self.estimates, names, self.parameters, strict=True):
            root[rows, sources[name]] = estimate._joint_root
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
        for stage, columns in zip(stages, end_to_end(len(x.point) for x in stages), strict=True):
            for other, rows in zip(self.estimates, self.households, strict=True):
                if other is not estimate and (share := _share_in(stage, other)) is not None:
                    found.append((rows, share @ estimate._in_first_stages(slopes)[:, columns].T))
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
    loose = {k: x for k, x in enumerate(estimates) if _can_be_linked(x)}
    several, names = Several(list(loose.values())), {x._name_of_sources for x in loose.values()}
    if len(names) < 2 or not several.are_entangled:
        return list(estimates)
    each_parameter = np.eye(several.parameters[-1].stop)
    influences = [several.influence_on(each_parameter[own]) for own in several.parameters]
    roots = [each._joint_root for each in several.estimates]
    root = joint_root(roots, influences, several.estimator, several.frequencies)
    name = hashlib.sha256(root.tobytes()).hexdigest()
    for k, own in zip(loose, several.parameters, strict=True):
        of_model, of_stages = np.split(root[own], [len(loose[k].point)])
        errors = loose[k]._first_stage_errors
        loose[k] = replace(
            loose[k],
            covariance_root=of_model,
            _first_stage_errors=errors and errors._replace(root=of_stages),
            _sources=name,
        )
    return [loose.get(k, estimate) for k, estimate in enumerate(estimates)]


def _can_be_linked(estimate: Estimate) -> bool:
    has_errors = estimate._joint_root.any() and np.isfinite(estimate._joint_root).all()
    return bool(estimate._fitted_here and estimate.converged and has_errors)
