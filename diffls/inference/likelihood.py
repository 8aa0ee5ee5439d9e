"""A model's likelihood as a plain function, for the user's own NumPyro or JAX program."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
from jaxtyping import Array, Float

from diffls.data.columns import Column
from diffls.errors import ConvergenceError, InputError, listing, require_choice, warn
from diffls.inference.maximum_likelihood import set_up
from diffls.inference.problem import Problem, pointwise
from diffls.models.core.model import Model
from diffls.models.core.parameters import Parameter, Params, Values, vector
from diffls.numerics import processes


@dataclass(frozen=True, eq=False, repr=False)
class Likelihood:
    _problem: Problem

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """Each parameter's bounds, which the caller must respect."""
        return dict(self._problem.space.parameters)

    def __call__(self, params: Values) -> Float[Array, " rows"]:
        problem, names = self._problem, self._problem.space.names
        for name in params.keys():  # noqa: SIM118 (a Series iterates over its values)
            require_choice("params", name, names, "parameter")
        if missing := [name for name in names if name not in params]:
            cause = f"there is no value for {listing(missing)}."
            raise InputError("params", cause, "Give them all.")
        point = Params(names, vector(params, names))
        return problem.relative_weights * pointwise(problem.model, point, problem.sample)


def likelihood(model: Model, data: pd.DataFrame, *, weights: Column | None = None) -> Likelihood:
    """A function from parameters by name to each row's weight · ln L, pure under jit and grad.

    Wage equations are estimated first, and weights are rescaled to a mean of 1. In a NumPyro model,
    write `numpyro.factor("households", loglik(params).sum())`.
    """
    processes.require_one("A likelihood as a function")
    setting = set_up(model, data, weights, None)
    if failure := setting.failure(None):
        raise ConvergenceError(failure)
    problem = setting.problem
    for warning in (
        setting.cautions + problem.model.review_sample(problem.population.sample).warnings
    ):
        warn(warning)
    if setting.first_stages:
        warn(
            "This likelihood holds predicted wages fixed, so intervals from it are too narrow. "
            "Those of fit, laplace and sample allow for the wage equations."
        )
    return Likelihood(problem)
