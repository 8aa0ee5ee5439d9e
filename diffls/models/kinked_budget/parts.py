"""Expected revenue from each part of the tax system, as that of a budget with only that tax."""

from typing import TYPE_CHECKING

import jax
import numpy as np

from diffls.models.core.budget import REVENUE, RevenueOfPart
from diffls.models.core.parameters import Params
from diffls.models.core.parts import with_parts
from diffls.models.kinked_budget.sample import KinkedSample, along_hours, piecewise_rules
from diffls.models.kinked_budget.taste_intervals import settle
from diffls.numerics.passes import by_row
from diffls.taxes import BudgetLine

if TYPE_CHECKING:
    from diffls.models.kinked_budget.model import KinkedBudget

_MORE_ROOM = 2
"""Parts can bend where their sum does not."""


def revenue_by_part(
    model: "KinkedBudget",
    params: Params,
    baseline: KinkedSample,
    reformed: "KinkedBudget",
    reform: KinkedSample,
) -> dict[str, RevenueOfPart]:
    (old_untaxed, old), (new_untaxed, new) = _lines(model, baseline), _lines(reformed, reform)
    by_part = {}
    for name in old | new:
        before = with_parts(baseline, budget=settle(old.get(name, old_untaxed)))
        after = with_parts(reform, budget=settle(new.get(name, new_untaxed)))
        by_part[name] = by_row(_revenue, (model, params), (before, after))
    return by_part


def _lines(model: "KinkedBudget", sample: KinkedSample) -> tuple[BudgetLine, dict[str, BudgetLine]]:
    """The lines with no tax, and with each part as the tax. Net income is the same on all."""
    whole, parts = piecewise_rules(model.taxes)._segments_by_part(
        **along_hours(model, sample.circumstances), max_segments=_MORE_ROOM * model.max_segments
    )
    whole, taxes = jax.device_get(whole), ("tax_per_hour", "tax_intercept", "tax_at_edges")
    return with_parts(whole, **{x: np.zeros_like(getattr(whole, x)) for x in taxes}), parts


def _revenue(
    model: "KinkedBudget", params: Params, samples: tuple[KinkedSample, KinkedSample]
) -> RevenueOfPart:
    before, after = (model.predict(params, sample)[REVENUE.outcome] for sample in samples)
    first_round = model.first_round(params, samples[0], model, samples[1])[REVENUE]
    return RevenueOfPart(before, first_round, after)
