"""Least squares on each household's observed segment: a comparison, and starting values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float

from diffls.models.core.parameters import Values
from diffls.models.core.sample import Weights
from diffls.models.kinked_budget.sample import MEAN_TASTE, KinkedSample
from diffls.numerics import curvature
from diffls.tables import Table

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Regression:
    """Hours, and the net wage, virtual income and shifters. An edge counts to the segment below."""

    hours: Float[np.ndarray, " households"]
    names: list[str]
    regressors: Float[np.ndarray, "households regressors"]

    @classmethod
    def of(cls, hours: Float[np.ndarray, " households"], sample: KinkedSample) -> "Regression":
        line, (names, shifters) = sample.budget.line, sample.design.block(MEAN_TASTE)
        inner_edges = np.asarray(line.edges)[:, 1:-1] * (1 + _ROUNDING)
        segment = (hours[:, None] > inner_edges).sum(1, keepdims=True)
        net_wage = np.take_along_axis(np.asarray(line.net_wage), segment, 1)
        virtual_income = np.take_along_axis(np.asarray(line.virtual_income), segment, 1)
        regressors = np.hstack([net_wage, virtual_income, shifters])
        return cls(hours, ["wage", "income", *names], regressors)


def _least_squares(x: np.ndarray, y: np.ndarray, weights: Weights) -> np.ndarray:
    root = np.sqrt(weights)
    scale = np.linalg.norm(root[:, None] * x, axis=0)
    scale[scale == 0] = 1.0
    return np.linalg.lstsq(root[:, None] * x / scale, root * y)[0] / scale


def starts(regression: Regression, weights: Weights, spreads: Sequence[str]) -> list[Values]:
    """A small and a large wage elasticity, each with most of the variance in taste or in error."""
    x, hours = regression.regressors, regression.hours
    delta = min(_least_squares(x, hours, weights)[1], 0.0)
    mean_wage = np.average(np.abs(x[:, 0]), weights=weights)
    beta_at_unit_elasticity = np.average(hours, weights=weights) / mean_wage
    points: list[Values] = []
    for elasticity in (0.1, 1.0):
        slopes = np.array([elasticity * beta_at_unit_elasticity, delta])
        taste = hours - x[:, :2] @ slopes
        gamma = _least_squares(x[:, 2:], taste, weights)
        total_spread = np.sqrt(np.average((taste - x[:, 2:] @ gamma) ** 2, weights=weights)) or 1.0
        for share in (0.25, 0.85):
            parts = np.sqrt([share, 1 - share]) if len(spreads) == 2 else np.ones(1)
            values = [*slopes, *gamma, *(total_spread * parts)]
            points.append(dict(zip([*regression.names, *spreads], values, strict=True)))
    return points


def tables(regression: Regression, weights: Weights) -> dict[str, Table]:
    """The OLS column of Takahashi (2010), Table 5, where the workers' data can give one."""
    works = (regression.hours > 0) & (weights > 0)
    x, hours, weights = regression.regressors[works], regression.hours[works], weights[works]
    gram = x.T @ (weights[:, None] * x)
    if curvature.dependent(gram).any() or np.ptp(hours) == 0:
        return {}
    estimates = _least_squares(x, hours, weights)
    residual = hours - x @ estimates
    influence = (weights * residual)[:, None] * x @ curvature.inverse(gram)
    errors = np.sqrt((influence**2).sum(0))
    about_mean = hours - np.average(hours, weights=weights)
    rows = list(zip(regression.names, estimates, errors, strict=True))
    rows.append(("R²", 1 - weights @ residual**2 / (weights @ about_mean**2), np.nan))
    ratios = np.average(x[:, :2], axis=0, weights=weights) / np.average(hours, weights=weights)
    for k, name in enumerate(regression.names[:2]):
        rows.append(
            (f"{name} elasticity at the means", ratios[k] * estimates[k], ratios[k] * errors[k])
        )
    note = (
        "Workers' hours on the net wage and virtual income of their observed segment, with robust "
        "standard errors. It is biased, since hours determine the segment."
    )
    frame = pd.DataFrame(rows, columns=["parameter", "estimate", "std_error"])
    return {"least_squares": Table("Least squares, for comparison", frame, (note,))}
