"""What the latent job model says of its specification, its sample and its own accuracy."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from diffls.errors import Problems, count
from diffls.models.job_offers import Offers
from diffls.models.model import Model, Review, Sample, Weights
from diffls.models.parameters import Params
from diffls.numerics.blocks import map_over_blocks, one_row
from diffls.tables import Table

_CHECKED_HOUSEHOLDS = 500
_MOST_SHIFT = 0.25
_MOST_ERROR = 0.01


def refuse_rivals(offers: Sequence[Offers], terms: Sequence[str], free: Sequence[str]) -> None:
    """Choices show only the sum of utility and log offers: Dagsvik and Strøm (1988), §6."""
    remedy = "Choices show only their sum. Hold one with fixed, or leave it out of the model."
    with Problems() as problems:
        for each in offers:
            leisure = each.name("leisure")
            bend = f"{leisure}^2" if f"{leisure}^2" in terms else f"power.{leisure}"
            rivals = {
                "offers": each.name("fixed_cost"),
                "offers_hours": leisure,
                "offers_hours^2": bend,
            }
            for term, taste in rivals.items():
                if each.name(term) in free and taste in free:
                    cause = f"{taste}, a preference, and {each.name(term)} cannot be told apart."
                    problems.add("model", cause, remedy)


def of_sample(offers: Sequence[Offers], under_least: Mapping[str, Any], in_use: Any) -> Review:
    notes = [
        "Choices do not tell a taste for hours from the number of jobs with those hours, or a "
        "fixed cost from a lack of offers. Responses to taxes and wages do not depend on that "
        "split, but equivalent incomes do."
    ]
    if not offers[0].wage_given:
        notes.append("Wage offers are estimated jointly, on each wage equation's terms alone.")
    for each in offers:
        if few := int(np.sum(under_least[each.earner])):
            notes.append(
                f"In {count(few, 'household')}, {each.earner} works up to {each.least:g} hours and "
                "counts as not working."
            )
    if left_out := int((in_use == 0).sum()):
        notes.append(f"The sample of workers leaves out {count(left_out, 'household')}.")
    return Review(notes=tuple(notes))


def shares(
    offers: Sequence[Offers], hours: Mapping[str, Any], predicted: np.ndarray, weights: Weights
) -> Review:
    rows = []
    for each, expected in zip(offers, predicted, strict=True):
        edges = each.edges()
        labels = [
            "none",
            *(f"{a:,g} to {b:,g}" for a, b in itertools.pairwise(edges)),
        ]
        own = np.asarray(hours[each.earner])
        # A peak includes its lower edge.
        band = np.searchsorted(edges, own) + np.isin(own, [s for _, s, _ in each.peaks if s > 0])
        observed = np.bincount(band, weights / weights.sum(), len(labels))
        rows += [(each.earner, *row) for row in zip(labels, observed, expected, strict=False)]
    frame = pd.DataFrame(rows, columns=["earner", "hours", "observed", "predicted"])
    formats = {"observed": ".1%", "predicted": ".1%"}
    return Review({"shares": Table("Observed and predicted shares", frame, formats=formats)})


@eqx.filter_jit
def _values_and_scores(model: Model, params: Params, sample: Sample) -> tuple[Array, Params]:
    both = jax.vmap(jax.value_and_grad(one_row(model.loglik)), in_axes=(None, 0))
    return map_over_blocks(lambda block: both(params, block), sample, model.block_size(sample))


def quadrature_error(
    model: Model,
    finer: Model,
    params: Params,
    covariance: pd.DataFrame | None,
    sample: Sample,
    weights: Weights,
) -> Review:
    """Against twice the nodes, on households spread evenly through the sample."""
    counted = np.flatnonzero(weights > 0)
    counted = counted[np.argsort(np.asarray(sample.number)[counted])]
    rows = counted[np.unique(np.linspace(0, len(counted) - 1, _CHECKED_HOUSEHOLDS).astype(int))]
    few, share = (
        jax.tree.map(lambda x: np.asarray(x)[rows], sample),
        weights[rows] / weights[rows].sum(),
    )
    coarse, fine = (jax.device_get(_values_and_scores(m, params, few)) for m in (model, finer))
    error = float(share @ np.abs(fine[0] - coarse[0]))
    statistics, shift = {"quadrature error, mean of a log-likelihood": error}, 0.0
    if covariance is not None and (errors := np.sqrt(np.diag(covariance))).any():
        moved = covariance.to_numpy() @ (len(counted) * share @ (fine[1].vector - coarse[1].vector))
        shift = float(np.abs(moved[errors > 0] / errors[errors > 0]).max())
        statistics["quadrature error, most standard errors"] = shift
    warning = (
        "The quadrature is too coarse for these estimates: see its errors in the summary. Raise "
        "nodes. If that does not help, utility rises so fast that the integral over wages diverges."
    )
    fine_enough = error < _MOST_ERROR and shift < _MOST_SHIFT
    return Review(statistics=statistics, warnings=(warning,) * (not fine_enough))


@eqx.filter_jit
def _below_floor(model: Model, params: Params, sample: Sample) -> Float[Array, "households 2"]:
    def of_block(block: Sample) -> Array:
        menus, _ = model.menus(params, block)
        below = menus.net_income[:, 0] < menus.form.floor
        seen = jnp.take_along_axis(below, menus.chosen, 1)[:, 0]
        return jnp.stack([below.any(1), seen], 1)

    return map_over_blocks(of_block, sample, model.block_size(sample))


def floored(model: Any, params: Params, sample: Sample, weights: Weights) -> tuple[int, int]:
    """How many households the income floor touches at some job, and at the observed one."""
    if not np.isfinite(model.form.floor):
        return 0, 0
    touched, observed = np.asarray(_below_floor(model, params, sample))[weights > 0].sum(0)
    return int(touched), int(observed)
