"""The delta method, and Wald and likelihood-ratio tests."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy.stats
from jaxtyping import Array, Float

from diffls.errors import InputError, listing, require_choice, suggest
from diffls.inference.maximum_likelihood import Fit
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

    @property
    def p_value(self) -> float:
        return float(scipy.stats.chi2.sf(self.statistic, self.degrees_of_freedom))

    def to_frame(self) -> pd.DataFrame:
        keys = ("statistic", "degrees_of_freedom", "p_value")
        return pd.DataFrame([{key: getattr(self, key) for key in keys}])

    def summary(self) -> Summary:
        return Summary({"test": Table(self.name, self.to_frame(), self.notes)})


class Function:
    """A function of the parameters, which returns a number, a list or a dict of them."""

    def __init__(self, function: Callable[[Params], Any], compiled: bool = False) -> None:
        self.function = function
        self.compile = jax.jit if compiled else lambda f: f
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
        both = self.compile(lambda x: (self(x), jax.jacfwd(self)(x).vector))
        value, jacobian = map(np.asarray, both(point))
        if not (np.isfinite(value).all() and np.isfinite(jacobian).all()):
            cause = "the function or its derivative is not finite at the estimates."
            raise InputError("function", cause, "Look for a division by zero or the like.")
        return value, jacobian

    def at_draws(self, draws: Params) -> np.ndarray:
        return np.asarray(self.compile(jax.vmap(self))(draws))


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
    return ChiSquaredTest("Wald test", statistic, len(value))


def pearson_test(estimate: Estimate) -> ChiSquaredTest:
    """Σ (observed - expected)² / expected over the classes of households with equal covariates."""
    estimate.require_converged(False)
    processes.require_one("Pearson's test")
    problem = estimate.problem
    if problem.is_weighted:
        raise InputError("estimate", "with survey weights it is not χ².", "Use wald_test.")
    cells = estimate.model.cells(estimate.point, estimate.sample, problem.frequencies)
    if (degrees := cells.degrees_of_freedom - len(problem.space.free_names)) <= 0:
        cause = "the model has as many parameters as the classes have free counts."
        raise InputError("estimate", cause, "Use finer classes, or fewer parameters.")
    test = ChiSquaredTest("Pearson's test", cells.pearson, degrees)
    if cells.sparse <= MOST_SPARSE:
        return test
    note = f"{cells.sparse:.0%} of the cells expect under 5 households, so χ² is a poor guide."
    return replace(test, notes=(note,))


def require_comparable(first: Estimate, second: Estimate) -> None:
    """Likelihoods compare only for the same outcomes of the same households."""
    counts = [
        pd.Series(rows.frequencies, rows.labels).groupby(level=0).sum()
        for rows in (first.population, second.population)
    ]
    if not counts[0].equals(counts[1]):
        raise InputError("", "the two fits use different households.", "Fit both on the same data.")
    if first.model.outcome_space != second.model.outcome_space:
        cause = "the two models describe different outcomes, so their likelihoods do not compare."
        raise InputError("", cause, "Use the same kind of model, grid of hours and sample.")


def likelihood_ratio_test(restricted: Fit, unrestricted: Fit) -> ChiSquaredTest:
    """Test a model within a larger one by 2 (ln L1 - ln L0), which is χ² in the extra parameters.

    That the first model is a special case of the second is for the caller to ensure.
    """
    pair = {"restricted": restricted, "unrestricted": unrestricted}
    for key, fit in pair.items():
        fit.require_converged(False)
        if not isinstance(fit, Fit) or fit.loglik is None:
            raise InputError(key, "it is not a maximum-likelihood fit.", "Use wald_test.")
        if fit.problem.is_weighted or fit.covariance_estimator.kind == "clustered":
            cause = "with survey weights or clusters, the likelihood ratio is not χ²."
            raise InputError(key, cause, "Use wald_test.")
    require_comparable(restricted, unrestricted)
    degrees = unrestricted.free_parameters - restricted.free_parameters
    assert restricted.aic is not None and unrestricted.aic is not None
    statistic = restricted.aic - unrestricted.aic + 2 * degrees
    if degrees <= 0 or statistic < -1e-6:
        cause = "it must have fewer free parameters than the other, and no higher a likelihood."
        raise InputError("restricted", cause, "Check the order, and that the models are nested.")
    test = ChiSquaredTest("Likelihood-ratio test", max(statistic, 0.0), degrees)
    space = restricted.problem.space
    tested = [name for name in space.fixed if name in unrestricted.problem.space.free_names]
    on_bound = [
        name
        for name in tested
        if space.fixed[name] in (space.parameters[name].lower, space.parameters[name].upper)
    ]
    if not on_bound:
        return test
    return replace(test, notes=(f"With {listing(on_bound)} on a bound, the p-value is too high.",))
