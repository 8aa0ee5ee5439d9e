"""What the summary of any logit says about its choices, its income floor and its tastes."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from diffls.errors import count
from diffls.labels import capitalised, labels_for
from diffls.models.core import fewer_draws
from diffls.models.core.panel import Panel, first_rows
from diffls.models.core.parameters import Params
from diffls.models.core.parts import with_parts
from diffls.models.core.sample import Sample, Weights
from diffls.models.core.summary import Review, shares_table
from diffls.models.logit import accuracy
from diffls.models.logit.hours_choice import HoursChoice
from diffls.models.logit.mixed_logit import MixedLogit
from diffls.models.logit.unobserved import HouseholdType
from diffls.models.logit.utility import is_quasi_concave
from diffls.numerics.passes import by_row
from diffls.units import Currency

_POINTS = {"halton": "Halton draws", "sobol": "Sobol draws", "gauss-hermite": "Gauss-Hermite nodes"}
REGULAR, MOSTLY = "share with positive marginal utility of income", 0.95
# In the order of a menu's `irregular`
_WAYS = (
    "have a likely choice at which utility falls with income, so their responses are in doubt",
    "have a likely choice below the income floor, where no reform is felt",
    "have no reliable equivalent income, on which figures of welfare rest",
)


def _diagnostics(model: HoursChoice, params: Params, sample: Sample) -> list[Array]:
    """Each household's observed and predicted band of hours, and its chances of being regular."""
    most_bands = max(map(len, model.bands.values()))

    def of_type(kind: HouseholdType, household: Sample) -> list[Array]:
        menu = model.menu(kind, household)
        income = jnp.maximum(menu.net_income[menu.chosen], model.form.floor)
        goods = jnp.append(income, menu.leisure[menu.chosen])
        concave = is_quasi_concave(lambda x: model.form(menu.coefficients, x[0], x[1:]), goods)
        in_band = jax.nn.one_hot(model.band(menu.hours), most_bands)
        observed, predicted = in_band[menu.chosen], jnp.tensordot(menu.chances, in_band, 1)
        regular, ways = menu.is_regular, jnp.array(menu.irregular, float)
        return [observed, predicted, 1.0 * regular, 1.0 * (regular & concave), ways]

    return model.expected(of_type, params, sample)


def of_choices(model: HoursChoice, params: Params, sample: Sample, weights: Weights) -> Review:
    """Observed and predicted shares, and the share whose preferences are regular."""
    # These shares are printed to three digits.
    rough = fewer_draws.at_most(fewer_draws.for_scores(len(weights)), model)
    by_household = by_row(_diagnostics, (rough, params), sample, rough.block_size(sample))
    observed, predicted, rising, concave, ways = (np.average(x, 0, weights) for x in by_household)
    counts = by_household[0][weights > 0].sum(0).round().astype(int)
    rows = [
        (name, label, counts[k, j], observed[k, j], predicted[k, j])
        for k, (name, labels) in enumerate(model.bands.items())
        for j, label in enumerate(labels)
    ]
    frame = pd.DataFrame(rows, columns=["earner", "hours", "households", "observed", "predicted"])
    labelled_in_words = isinstance(frame.hours[0], str)
    table = shares_table(frame) if labelled_in_words else shares_table(frame, hours=",g")
    hours = capitalised(labels_for(model.taxes, sample).currency.hours.name)
    table = replace(table, headings={"hours": hours})
    statistics = {
        REGULAR: float(rising),
        "share with quasi-concave preferences": float(concave),
    }
    doubts = model.preferences.doubts(params.names)
    review = Review({"shares": table}, statistics, model.form.notes(), doubts)
    if rising >= MOSTLY:
        return review
    causes = [f"{share:.1%} {words}" for share, words in zip(ways, _WAYS, strict=True) if share]
    return review.with_warning(
        f"Preferences are not regular for {1 - rising:.1%} of households: {'; '.join(causes)}."
    )


def of_floor(floor: float, currency: Currency, touched: int, at_observed_choice: int) -> Review:
    """From how many households have an alternative with a net income below the floor."""
    if not np.isfinite(floor):
        return Review()
    opening = f"The income floor of {currency.in_brief(floor, 6)} touches"
    if not touched:
        return Review(notes=(f"{opening} no household.",))
    warning = (
        f"{opening} {count(touched, 'household')} at some alternative, {at_observed_choice:,} of "
        "them at the observed one. Estimates can depend on it: try another income_floor."
    )
    return Review(warnings=(warning,))


def of_tastes(
    model: MixedLogit, params: Params, covariance: pd.DataFrame, sample: Sample, weights: Weights
) -> Review:
    """The distribution of unobserved tastes, and the error in integrating over it."""
    rule, notes = model.rule, []
    if rule.dimensions:
        points = f"{rule.size:,} {_POINTS[rule.method]}"
        notes.append(f"The likelihood is integrated over {points} a household.")
    if rule.method != "halton" and not rule.dimensions:
        notes.append("There is nothing to integrate over, so integration changes nothing.")
    if model.panel is not None:
        notes.append(f"The panel has {len(weights):,} choices in all.")
    review = Review(notes=tuple(notes))
    review += model.tastes.review(params, covariance, sample.design, weights)
    if not rule.dimensions:
        return review
    if (members := model.members(sample)) is not None:
        sample, weights = Panel.of(sample, members), weights[first_rows(members)]
    finer = with_parts(model, unobserved=model.unobserved.finer())
    by_nodes = rule.method == "gauss-hermite"
    return review + accuracy.of_draws(model, finer, params, covariance, sample, weights, by_nodes)
