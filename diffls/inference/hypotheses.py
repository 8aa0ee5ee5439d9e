"""The delta method, and Wald and likelihood-ratio tests."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy
from jaxtyping import Array, Float

from diffls.errors import InputError, listing, require_choice, suggest, warn
from diffls.inference.comparable import require_comparable
from diffls.inference.fitted import Fit
from diffls.inference.results import Estimate
from diffls.models.core.parameters import Params, Values
from diffls.numerics import curvature, processes
from diffls.numerics.cells import MOST_SPARSE
from diffls.tables import Summarised, Summary, Table


@dataclass(frozen=True, repr=False)
class ChiSquaredTest(Summarised):
    name: str
    statistic: float
    degrees_of_freedom: int
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    scale: float = 1.0
    """It is the statistic over this that is χ²."""

    @property
    def p_value(self) -> float:
        return float(scipy.stats.chi2.sf(self.statistic / self.scale, self.degrees_of_freedom))

    def to_frame(self) -> pd.DataFrame:
        keys = ("statistic", "degrees_of_freedom", "p_value")
        return pd.DataFrame([{key: getattr(self, key) for key in keys}])

    def summary(self) -> Summary:
        return Summary({"test": Table(self.name, self.to_frame(), self.notes)}, self.warnings)


class Function:
    """A function of the parameters, which returns a number, a list or a dict of them."""

    def __init__(self, function: Callable[[Params], Any]) -> None:
        self.function = function
        self.labels: list[Any] | None = None

    def __call__(self, params: Params) -> Float[Array, " values"]:
        try:
            result = self.function(params)
        except KeyError as error:
            name = error.args[0]
            cause = f"the model has no parameter {name!r}."
            raise InputError("function", cause, suggest(name, params)) from None
        if isinstance(result, Mapping):
            self.labels, result = list(result), list(result.values())
        return jnp.ravel(jnp.asarray(result, float))

    def linearised(self, params: Params) -> tuple[np.ndarray, np.ndarray]:
        point = Params(params.names, jnp.asarray(params.vector))
        value = np.asarray(self(point))
        jacobian = np.asarray(jax.jacfwd(self)(point).vector)
        if not (np.isfinite(value).all() and np.isfinite(jacobian).all()):
            cause = "the function or its derivative is not finite at the estimates."
            raise InputError("function", cause, "Look for a division by zero or the like.")
        return value, jacobian

    def at_draws(self, draws: Params) -> np.ndarray:
        return np.asarray(jax.vmap(self)(draws))


def derive(
    estimate: Estimate, function: Callable[[Values], Any], *, allow_unconverged: bool = False
) -> pd.DataFrame:
    """Any function g of the parameters, with standard errors and 95% intervals.

    On a fit this is the delta method, Var g = G V G' with G = ∂g/∂θ by autodiff. On a posterior, g
    is evaluated at the draws.

    Args:
        estimate: a fit or a posterior.
        function: takes the parameters by name and returns a number, a list or a dict of numbers.
            Write it with `jax.numpy`.
        allow_unconverged: accept an estimate that did not converge.
    """
    estimate.require_converged(allow_unconverged)
    estimate._passed_on()
    statistic = Function(function)
    frame = estimate.summarise(statistic)
    return frame if statistic.labels is None else frame.set_axis(statistic.labels)


def wald_test(
    estimate: Estimate, restrictions: str | Sequence[str] | Callable[[Values], Any]
) -> ChiSquaredTest:
    """Test g(θ) = 0 by g' (G V G')⁻¹ g, which is χ² with as many degrees as there are restrictions.

    `restrictions` names parameters that are zero under the hypothesis, or is the function g.
    """
    estimate.require_converged(False)
    if not callable(restrictions):
        names = [restrictions] if isinstance(restrictions, str) else list(restrictions)
        for name in names:
            require_choice("restrictions", name, estimate.point.names, "parameter")
        return wald_test(estimate, lambda params: [params[name] for name in names])
    value, jacobian = Function(restrictions).linearised(estimate.point)
    variance = jacobian @ estimate.covariance_matrix @ jacobian.T
    if not len(value) or (tied := curvature.dependent(variance)).any():
        which = f"restrictions {listing(np.flatnonzero(tied) + 1)}" if len(value) else "they"
        cause = f"{which} are empty, repeat each other, or concern only held parameters."
        remedy = "Give independent restrictions, and fewer than there are clusters."
        raise InputError("restrictions", cause, remedy)
    statistic = float(value @ curvature.inverse(variance) @ value)
    notes = estimate._first_stage_notes()
    return ChiSquaredTest("Wald test", statistic, len(value), notes, estimate._passed_on())


def pearson_test(estimate: Estimate) -> ChiSquaredTest:
    """Σ (observed - expected)² / expected over the classes of households with equal covariates."""
    estimate.require_converged(False)
    estimate._require_fitted_here("estimate")
    processes.require_one("Pearson's test")
    problem = estimate.problem
    if estimate._has_design:
        cause = "with survey weights or clusters it is not χ²."
        raise InputError("estimate", cause, "Use wald_test.")
    cells = estimate.model.cells(estimate.point, estimate.sample, problem.frequencies)
    if (degrees := cells.degrees_of_freedom - len(problem.space.free_names)) <= 0:
        cause = "the model has as many parameters as the classes have free counts."
        raise InputError("estimate", cause, "Use finer classes, or fewer parameters.")
    test = ChiSquaredTest("Pearson's test", cells.pearson, degrees, (), estimate._passed_on())
    if cells.sparse <= MOST_SPARSE:
        return test
    note = f"{cells.sparse:.0%} of the cells expect under 5 households, so χ² is a poor guide."
    return replace(test, notes=(note,))


def likelihood_ratio_test(restricted: Fit, unrestricted: Fit) -> ChiSquaredTest:
    """Test a model within a larger one by 2 (ln L1 - ln L0), which is χ² in the extra parameters.

    That the first model is a special case of the second is for the caller to ensure. First stages
    inflate the statistic, and the p-value is corrected as in Rao and Scott (1984).
    """
    pair = {"restricted": restricted, "unrestricted": unrestricted}
    for key, fit in pair.items():
        fit.require_converged(False)
        fit._require_fitted_here(key)
        if not isinstance(fit, Fit) or fit.loglik is None:
            raise InputError(key, "it is not a maximum-likelihood fit.", "Use wald_test.")
        if fit._has_design:
            cause = "with survey weights or clusters, the likelihood ratio is not χ²."
            raise InputError(key, cause, "Use wald_test.")
    require_comparable(restricted, unrestricted)
    degrees = unrestricted.free_parameters - restricted.free_parameters
    assert restricted.aic is not None and unrestricted.aic is not None
    statistic = restricted.aic - unrestricted.aic + 2 * degrees
    if degrees <= 0 or statistic < -1e-6:
        cause = "it must have fewer free parameters than the other, and no higher a likelihood."
        raise InputError("restricted", cause, "Check the order, and that the models are nested.")
    warnings = tuple(dict.fromkeys(restricted._passed_on() + unrestricted._passed_on()))
    scale, notes = _inflation(restricted, unrestricted)
    notes += _on_bounds(restricted, unrestricted)
    if _classes(restricted) != _classes(unrestricted):
        warning = (
            "Between different numbers of latent classes the likelihood ratio is not χ², so this "
            "p-value is not valid (McLachlan 1987). Choose the number of classes by BIC."
        )
        warn(warning)
        warnings += (warning,)
    name = "Likelihood-ratio test"
    return ChiSquaredTest(name, max(statistic, 0.0), degrees, notes, warnings, scale)


def _classes(fit: Fit) -> int:
    return getattr(getattr(fit.model, "tastes", None), "classes", 1)


def _tested(restricted: Fit, unrestricted: Fit) -> list[str]:
    free = restricted.problem.space.free_names
    return [name for name in unrestricted.problem.space.free_names if name not in free]


def _inflation(restricted: Fit, unrestricted: Fit) -> tuple[float, tuple[str, ...]]:
    """The mean factor by which first stages raise the variance of the tested parameters."""
    if unrestricted._first_stage_errors is None:
        return 1.0, unrestricted._first_stage_notes()
    names, space = _tested(restricted, unrestricted), unrestricted.problem.space
    same_stages = np.array_equal(restricted._stages.point, unrestricted._stages.point)
    nested = len(names) == unrestricted.free_parameters - restricted.free_parameters
    tested = np.isin(space.names, [name for name in names if name not in unrestricted.on_bound])
    if not (same_stages and nested and tested.any()):
        return 1.0, ("The p-value cannot allow for the wage equations here. Prefer wald_test.",)
    known, root = space.in_parameters(unrestricted._bread)[tested], unrestricted.covariance_root
    ratio = curvature.inverse(known @ known.T) @ root[tested] @ root[tested].T
    scale = float(np.trace(ratio) / tested.sum())
    return scale, (f"To allow for the wage equations, the statistic is read as {scale:.3g} χ².",)


def _on_bounds(restricted: Fit, unrestricted: Fit) -> tuple[str, ...]:
    """A parameter that the smaller model lacks, such as a random taste's spread, is zero there."""
    held, parameters = restricted.problem.space.fixed, unrestricted.problem.space.parameters
    names = [
        name
        for name in _tested(restricted, unrestricted)
        if held.get(name, 0.0) in (parameters[name].lower, parameters[name].upper)
    ]
    return (f"With {listing(names)} on a bound, the p-value is too high.",) if names else ()
