"""Tables 1, 2a and 2b, and the regularity of preferences in §4.1."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool

from diffls.models.core.parameters import Params
from diffls.models.core.sample import Sample
from diffls.models.discrete_hours.model import DiscreteHours
from diffls.models.logit.menu import Menu
from diffls.models.logit.utility import is_quasi_concave
from diffls.numerics.passes import by_row
from diffls.replications.bessho_hayashi import printed
from diffls.replications.bessho_hayashi.sample import COUPLE, SINGLE
from diffls.replications.bessho_hayashi.work import Work
from diffls.replications.paper import Comparison
from diffls.replications.rows import Kind, Row


def table_1(work: Work) -> Comparison:
    rows = []
    for person, shares in printed.TABLE_1.items():
        hours = (work.singles if person == "single" else work.couples)[f"hours_{person}"]
        for point, share in zip(printed.HOURS, shares, strict=True):
            label = f"{person}, {point:,} hours (%)"
            rows.append(Row.of_mean(label, share, 100 * (hours == point), Kind.SYNTHETIC))
    note = (
        "The households are synthetic. Their traits are independent, with the moments of Tables "
        "2a-b, and their hours are drawn from models A4 and B5. Those have no constant for any "
        "point but zero, so they smooth the observed shares, on the paper's own data too. The "
        "share of singles who do not work rests on their other income, which is not printed."
    )
    return Comparison(rows, [note])


def _personal_rows(data: pd.DataFrame, people: tuple[str, ...]) -> Iterator[Row]:
    for n in people:
        shares = *printed.AGE_SHARES[n], *printed.SCHOOL_SHARES[n]
        for trait, share in zip((*printed.AGES, *printed.SCHOOLS), shares, strict=True):
            yield Row.of_mean(f"{n}, {trait}", share, data[f"{trait}_{n}"], Kind.CONSTRUCTION)
        (mean, spread, *_), wages = printed.WAGES[n], data[f"wage_{n}"]
        yield Row.of_mean(f"{n}, wage in yen", mean, wages, Kind.CONSTRUCTION)
        yield Row.of_spread(f"{n}, its standard deviation", spread, wages, Kind.CONSTRUCTION)


def _income(data: pd.DataFrame, people: tuple[str, ...]) -> pd.Series:
    return data.other_income + sum(data[f"wage_{n}"] * data[f"hours_{n}"] for n in people)


_OTHER_INCOME = (
    "Other income is not printed. Ours is log-normal, and makes up the printed total at the hours "
    "of Table 1, which the synthetic households do not keep to."
)


def table_2a(work: Work) -> Comparison:
    data, (mean, spread) = work.singles, printed.INCOME_OF_SINGLES
    rows = [
        *_personal_rows(data, SINGLE),
        Row.of_mean("woman", printed.WOMEN, data.woman, Kind.CONSTRUCTION),
        Row.of_mean("urban", printed.URBAN_SINGLES, data.urban, Kind.CONSTRUCTION),
        Row.of_mean("total income in yen", mean, _income(data, SINGLE), Kind.FITTED),
        Row.of_spread("its standard deviation", spread, _income(data, SINGLE), Kind.FITTED),
    ]
    return Comparison(rows, [_OTHER_INCOME])


def table_2b(work: Work) -> Comparison:
    data, rows = work.couples, list(_personal_rows(work.couples, COUPLE))
    for (name, mean), spread in zip(
        printed.CHILDREN.items(), printed.SPREADS_OF_CHILDREN, strict=True
    ):
        rows.append(Row.of_mean(name, mean, data[name], Kind.CONSTRUCTION))
        rows.append(
            Row.of_spread(f"{name}, standard deviation", spread, data[name], Kind.SYNTHETIC)
        )
    rows.append(Row.of_mean("urban", printed.URBAN_COUPLES, data.urban, Kind.CONSTRUCTION))
    # The median's rank is binomial, so these quantiles lie a standard error to either side of it.
    reach = 0.5 / np.sqrt(len(data))
    low, median, high = _income(data, COUPLE).quantile([0.5 - reach, 0.5, 0.5 + reach])
    label, published = "median total income in yen", printed.MEDIAN_INCOME_OF_COUPLES
    rows.append(Row(label, published, median, Kind.FITTED, std_error=(high - low) / 2))
    return Comparison(rows, ["The numbers of children are Poisson.", _OTHER_INCOME])


def _regular(
    model: DiscreteHours, params: Params, block: Sample
) -> Bool[Array, "households types 2"]:
    def at_choice(menu: Menu) -> Array:
        goods = jnp.append(menu.net_income[menu.chosen], menu.leisure[menu.chosen])
        concave = is_quasi_concave(lambda x: model.form(menu.coefficients, x[0], x[1:]), goods)
        return jnp.array([concave, menu.marginal_utility[menu.chosen] > 0])

    return jax.vmap(jax.vmap(at_choice))(model.menus(params, block)[0])


def regularity(work: Work) -> Comparison:
    rows, properties = [], ("quasi-concave preferences", "utility that rises with income")
    for name, held in work.held.items():
        has = by_row(_regular, (held.model, held.point), held.sample)[:, 0]
        for words, published, column in zip(properties, printed.REGULAR[name], has.T, strict=True):
            label = f"{name} with {words} (%)"
            rows.append(Row.of_mean(label, published, 100 * column, Kind.SYNTHETIC))
    return Comparison(rows, ["At the published coefficients, and each household's own choice."])
