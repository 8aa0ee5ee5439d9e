"""Priors by parameter name: checking them against a model, and making them from estimates."""

import contextlib
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array, Float

from diffls import syntax
from diffls.errors import InputError, Problems, listing, located, require_choice, suggest
from diffls.inference.space import Space
from diffls.models.core.parameters import Parameter, Params, vector
from diffls.numerics import curvature

GivenPriors = Mapping[Any, dist.Distribution]
"""By parameter name, or by a tuple of names for a joint prior."""

_MASS_DRAWS = 200_000
_TRUNCATED = (
    dist.LeftTruncatedDistribution,
    dist.RightTruncatedDistribution,
    dist.TwoSidedTruncatedDistribution,
)


class Priors(eqx.Module):
    """Independent blocks. A parameter in none of them has a density of 1."""

    blocks: tuple[tuple[str, ...], ...] = eqx.field(static=True)
    distributions: tuple[dist.Distribution, ...]

    @classmethod
    def checked(cls, given: GivenPriors | None, space: Space) -> tuple["Priors", Space]:
        """The priors, and the space with its bounds drawn in to their supports."""
        if not isinstance(given, Mapping | None):
            remedy = 'Give NumPyro distributions by name, as in {"wage": Normal(0, 1)}.'
            raise InputError("priors", f"cannot use a {type(given).__name__}.", remedy)
        blocks: dict[tuple[str, ...], Any] = {}
        parameters = dict(space.parameters)
        with Problems() as problems:
            for key, prior in (given or {}).items():
                names = key if isinstance(key, tuple) else (key,)
                with problems.check(), located(f"priors.{listing(names)}"):
                    _check_names(names, space, [name for block in blocks for name in block])
                    blocks[names] = prior
                    parameters |= _narrowed(names, prior, space)
        return cls(tuple(blocks), tuple(blocks.values())), Space(parameters, space.fixed)

    def flat(self, space: Space) -> list[str]:
        """The free parameters without a proper prior."""
        proper = {name for block in self.blocks for name in block}
        return [name for name in space.free_names if name not in proper]

    def log_density(self, params: Params) -> Float[Array, ""]:
        terms = [
            _log_density(prior, vector(params, names).reshape(prior.event_shape))
            for names, prior in zip(self.blocks, self.distributions, strict=True)
        ]
        return sum(terms, jnp.zeros(()))

    def draws(self, number: int) -> pd.DataFrame:
        keys = jax.random.split(jax.random.key(0), len(self.blocks))
        frames = []
        for names, prior, key in zip(self.blocks, self.distributions, keys, strict=True):
            values = np.asarray(prior.sample(key, (number,))).reshape(number, -1)
            frames.append(pd.DataFrame(values, columns=list(names)))
        return pd.concat(frames, axis="columns") if frames else pd.DataFrame()

    def log_mass(self, space: Space) -> float:
        """ln of the prior's mass within the model's bounds, which cut a joint or a tied prior."""
        cut = []
        for names in self.blocks:
            for parameter in (space.parameters[name] for name in names):
                bounded = math.isfinite(parameter.lower) or math.isfinite(parameter.upper)
                if parameter.bounds_move_with or (bounded and len(names) > 1):
                    cut.append(parameter.name)
        if not cut:
            return 0.0
        draws, inside = self.draws(_MASS_DRAWS).assign(**space.fixed), np.ones(_MASS_DRAWS, bool)
        for name in cut:
            parameter = space.parameters[name]
            other, slope = parameter.bounds_move_with or (name, 0.0)
            if other in draws:
                coordinate = draws[name] - slope * draws[other]
                inside &= coordinate.between(parameter.lower, parameter.upper)
        return math.log(max(inside.mean(), 1 / _MASS_DRAWS))


def _log_density(prior: dist.Distribution, value: Any) -> Float[Array, ""]:
    if not isinstance(prior, dist.TwoSidedTruncatedDistribution):
        return prior.log_prob(value)
    # NumPyro takes the mass between two cuts as cdf(high) - cdf(low), which in the upper tail is
    # 1 - 1. What it can truncate is symmetric, and the lower tail keeps its digits.
    base, cuts = prior.base_dist, jnp.array([prior.low, prior.high], float)
    at_cuts = base.cdf(jnp.where(prior.low > base.loc, 2 * base.loc - cuts, cuts))
    log_density = base.log_prob(value) - jnp.log(jnp.abs(at_cuts[1] - at_cuts[0]))
    return jnp.where(prior.support(value), log_density, -jnp.inf)


def _require_density(prior: dist.Distribution) -> None:
    """Refuse a prior whose density cannot be computed, lest the start or the data be blamed."""
    if isinstance(prior, _TRUNCATED):
        _require_mass_between_cuts(prior)
        return
    inside = dist.biject_to(prior.support)(jnp.zeros(prior.event_shape))
    if np.isfinite(inside).all() and np.isfinite(prior.log_prob(inside)):
        return
    # A sound density can vanish so far from its centre.
    with contextlib.suppress(NotImplementedError):
        if np.isfinite(prior.mean).all() and np.isfinite(prior.log_prob(prior.mean)):
            return
    cause = f"the density of this {type(prior).__name__} is not a finite number."
    remedy = "Give finite arguments and a positive scale, and make no cut far into a tail."
    raise InputError("", cause, remedy)


def _require_mass_between_cuts(prior: dist.Distribution) -> None:
    base = prior.base_dist
    peak = np.clip(base.loc, getattr(prior, "low", -np.inf), getattr(prior, "high", np.inf))
    log_mass = base.log_prob(peak) - _log_density(prior, peak)
    # The tails of these two are computed as differences from 1/2, and so lose their digits sooner.
    least = 1e-12 if isinstance(base, dist.Laplace | dist.Cauchy) else 1e-290
    if not log_mass > math.log(least):
        cause = "the cuts leave too little of the distribution for its density to be computed."
        remedy = "Move its centre towards the range between the cuts, or widen its scale."
        raise InputError("", cause, remedy)


def _check_names(names: tuple[str, ...], space: Space, taken: list[str]) -> None:
    for name in names:
        if name not in space.parameters:
            cause = f"the model has no parameter {name!r}."
            raise InputError("", cause, suggest(name, space.parameters))
        if name in space.fixed:
            raise InputError("", f"{name} is held.", "Remove either the prior or the held value.")
        if name in taken or names.count(name) > 1:
            raise InputError("", f"{name} has more than one prior.", "Keep one.")


def _narrowed(names: tuple[str, ...], prior: Any, space: Space) -> dict[str, Parameter]:
    if not isinstance(prior, dist.Distribution) or isinstance(prior, dist.ImproperUniform):
        remedy = "Give one such as numpyro.distributions.Normal(0, 1). No prior means a flat one."
        raise InputError("", f"{prior!r} is not a proper NumPyro distribution.", remedy)
    if prior.batch_shape or math.prod(prior.event_shape) != len(names):
        cause = f"the distribution has the shape {prior.shape()}, for {len(names)} parameters."
        raise InputError("", cause, "Give one a name, or a multivariate one for a tuple of names.")
    support = prior.support
    if isinstance(support, dist.constraints.independent):
        support = support.base_constraint
    lower, upper = getattr(support, "lower_bound", -np.inf), getattr(support, "upper_bound", np.inf)
    is_box = np.ndim(lower) + np.ndim(upper) == 0 and support.event_dim == 0
    if support.is_discrete or isinstance(prior, dist.Delta) or not is_box:
        cause = f"{type(prior).__name__} has no density on an interval, as a parameter needs."
        raise InputError("", cause, "Choose a continuous one. To set a value, hold it with fixed.")
    if not lower < upper:
        cause = f"the prior runs from {lower:g} to {upper:g}, which is no range."
        raise InputError("", cause, "Put the lower end first. To set a value, hold it with fixed.")
    _require_density(prior)
    return {
        name: _within(space, name, float(lower), float(upper), len(names) > 1) for name in names
    }


def _within(space: Space, name: str, lower: float, upper: float, may_overhang: bool) -> Parameter:
    parameter = space.parameters[name]
    unbounded = lower == -math.inf and upper == math.inf
    if unbounded and (may_overhang or parameter.bounds_move_with):
        return parameter
    # The range that is allowed whatever another parameter does to the bounds
    sure = parameter
    if parameter.bounds_move_with:
        other, slope = parameter.bounds_move_with
        ends = space.parameters[other].lower, space.parameters[other].upper
        shifts = [slope * space.fixed.get(other, end) for end in ends]
        low = parameter.lower + max(shifts) if math.isfinite(parameter.lower) else -math.inf
        high = parameter.upper + min(shifts) if math.isfinite(parameter.upper) else math.inf
        sure = replace(parameter, lower=low, upper=high, bounds_move_with=None)
    if lower < sure.lower or upper > sure.upper:
        cause = f"the prior runs from {lower:g} to {upper:g}, but {name} lies in {sure.interval}."
        remedy = (
            "Choose one within that, such as TruncatedNormal, HalfNormal, LogNormal or Uniform."
        )
        raise InputError("", cause, remedy)
    # Many densities are zero or infinite on their ends, so a search must stay clear of those.
    return parameter if unbounded else replace(sure, lower=lower, upper=upper, closed=False)


def from_estimates(
    means: pd.Series,
    covariance: pd.DataFrame,
    space: Space,
    names: Sequence[str] | Mapping[str, str] | None,
    joint: bool,
) -> dict[Any, dist.Distribution]:
    if not isinstance(names, Mapping):
        chosen = [n for n in means.index if n not in space.fixed] if names is None else names
        names = {name: name for name in ([chosen] if isinstance(chosen, str) else chosen)}
    for old in names.values():
        require_choice("names", old, means.index, "parameter")
        if not covariance[old][old] > 0:
            cause = f"{old} is held or on a bound, so it has no variance."
            raise InputError("names", cause, "Name the parameters to take, without it.")
    if not joint:
        return {
            new: _marginal(means[old], covariance[old][old] ** 0.5, space.parameters.get(old))
            for new, old in names.items()
        }
    old_names = list(names.values())
    matrix = covariance.loc[old_names, old_names].to_numpy()
    if (tied := curvature.dependent(matrix)).any():
        cause = f"{listing(np.array(old_names)[tied])} determine each other."
        raise InputError("names", cause, "Leave one out, or take marginal priors.")
    root = np.linalg.cholesky(matrix)
    return {tuple(names): dist.MultivariateNormal(means[old_names].to_numpy(), scale_tril=root)}


def _marginal(mean: float, spread: float, parameter: Parameter | None) -> dist.Distribution:
    ends = {}
    if parameter is not None and not parameter.bounds_move_with:
        ends = {"low": parameter.lower, "high": parameter.upper}
    ends = {side: end for side, end in ends.items() if math.isfinite(end)}
    return dist.TruncatedNormal(mean, spread, **ends) if ends else dist.Normal(mean, spread)


def _truncated_normal(loc: float, scale: float, low: float, high: float = math.inf) -> Any:
    if low >= high:
        raise ValueError
    return _marginal(loc, scale, Parameter("", lower=low, upper=high))


_FAMILIES = (
    "Normal", "StudentT", "Cauchy", "HalfNormal", "HalfCauchy", "LogNormal", "Exponential", "Gamma",
    "InverseGamma", "Uniform", "Beta",
)  # fmt: skip


def parse(text: Any) -> dist.Distribution:
    """A prior as a study file writes it, such as "Normal(0, 1)"."""
    remedy = 'Write it as in "Normal(0, 1)", with the arguments that NumPyro takes.'
    call = syntax.parse(text).tree if isinstance(text, str) else None
    if not isinstance(call, syntax.Call):
        raise InputError("", f"cannot read the prior {text!r}.", remedy)
    require_choice("", call.operation, (*_FAMILIES, "TruncatedNormal"), "distribution")

    def number(node: syntax.Node) -> float:
        match node:
            case syntax.Call("-", (0.0, inner)):
                return -number(inner)
            case syntax.Name("inf"):
                return math.inf
            case float():
                return node
        raise ValueError

    try:
        arguments = [number(argument) for argument in call.arguments]
        with dist.distribution.validation_enabled(), warnings.catch_warnings(action="ignore"):
            if call.operation == "TruncatedNormal":
                prior = _truncated_normal(*arguments)
            else:
                prior = getattr(dist, call.operation)(*arguments)
                if not np.isfinite(prior.log_prob(prior.sample(jax.random.key(0)))):
                    raise ValueError
    except (TypeError, ValueError):
        raise InputError("", f"the arguments of {text!r} do not fit.", remedy) from None
    _require_density(prior)
    return prior
