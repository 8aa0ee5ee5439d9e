"""The best policy, frontiers and gradients as a reader sees them: in words and with units."""

import math

import pandas as pd

from diffls.digits import common_place, in_brief, significant, to_place
from diffls.labels import Labels, capitalised
from diffls.policy.core import glossary
from diffls.tables import Aligned, cells_under
from diffls.taxes import TaxSystem, wording
from diffls.units import SHARE, Unit

_OF_LEVERS = {
    "baseline": "Baseline",
    "optimum": "Best",
    "lower": "95%\nfrom",
    "upper": "95%\nto",
    "least": "Least\nallowed",
    "most": "Most\nallowed",
}
_COST = "Objective lost for\n1 of revenue"


def _amount(value: float, unit: Unit) -> Aligned:
    """A parameter. Whole numbers keep their digits, since a yen may cross a notch."""
    if math.isnan(value):
        return Aligned()
    value *= unit.factor
    return Aligned(f"{value:z,.0f}" if abs(value) >= 100 else in_brief(value))


def _parameter(labels: Labels, key: str) -> str:
    return capitalised(wording.name_in_words(labels, key))


def levers(frame: pd.DataFrame, taxes: TaxSystem, labels: Labels) -> pd.DataFrame:
    names, rows = [name for name in _OF_LEVERS if name in frame], []
    for key, row in frame.iterrows():
        unit = wording.unit_of(labels, taxes, key)
        amounts = [_amount(row[name], unit) for name in names]
        cost = Aligned(significant(row.get("marginal_cost", math.nan)))
        rows.append([_parameter(labels, key), unit.name, *amounts, row.status, cost])
    return cells_under(["Lever", "Unit", *(_OF_LEVERS[x] for x in names), "Status", _COST], rows)


def outcomes(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Of a frame with the column `outcome`, and perhaps `group`."""
    rows = []
    for row in frame.itertuples():
        words, unit = glossary.of_households(labels, row.outcome)
        old, new, change = (unit.factor * x for x in (row.baseline, row.optimum, row.change))
        place = common_place([old, new], 4)
        # The search meets its constraints only to a tolerance, which is no change.
        change = round(change, 1 - place)
        finest = max(place - 1, common_place([change]))
        cells = to_place(change, finest, signed=True), to_place(old, place), to_place(new, place)
        group = labels.heading(getattr(row, "group", ""))
        name = "%, change in points" if unit == SHARE else unit.name
        rows.append([group, capitalised(words), name, *map(Aligned, cells)])
    return cells_under(["Group", "Figure", "Unit", "Change", "Baseline", "Best"], rows)


def constraints(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    money = labels.currency.money
    known = {
        "revenue": (f"Revenue a {labels.household}", money),
        "max_marginal_rate": ("Highest marginal rate", SHARE),
        "max_decile_loss": ("Largest mean loss in a tenth", money),
    }
    rows = []
    for name, row in frame.iterrows():
        words, unit = known[name]
        price = Aligned(significant(row.shadow_price / unit.factor))
        limit, value = _amount(row.limit, unit), _amount(row.value, unit)
        rows.append([words, unit.name, limit, value, bool(row.binds), price])
    headings = ["Constraint", "Unit", "Limit", "Value", "Binds", "Objective gained for\n1 of limit"]
    return cells_under(headings, rows)


def measure(labels: Labels, taxes: TaxSystem, name: str) -> tuple[str, Unit]:
    """The words and unit of a frontier's column, which is an outcome or a lever."""
    if name.partition("[")[0] in taxes.parameters:
        return wording.name_in_words(labels, name), wording.unit_of(labels, taxes, name)
    return glossary.of_households(labels, name)


def frontier(frame: pd.DataFrame, taxes: TaxSystem, labels: Labels) -> pd.DataFrame:
    along = str(frame.index.name)
    of_rows = labels.currency.money.name if along == "target" else ""
    headings, columns = [glossary.heading(labels.words(along), of_rows)], [list(frame.index)]
    for name, values in frame.items():
        words, unit = measure(labels, taxes, name)
        place = common_place(unit.factor * values, 4)
        headings.append(glossary.heading(words, unit.name))
        columns.append([Aligned(to_place(unit.factor * x, place)) for x in values])
    return cells_under(headings, zip(*columns, strict=True))


def gradients(frame: pd.DataFrame, taxes: TaxSystem, labels: Labels) -> pd.DataFrame:
    """For a rise of one of the unit that is shown, which for a rate is a point."""
    measures = {name: glossary.of_households(labels, name) for name in frame.columns[2:]}
    rows = []
    for key, row in frame.iterrows():
        unit = wording.unit_of(labels, taxes, key)
        slopes = [row[name] * own.factor / unit.factor for name, (_, own) in measures.items()]
        cells = [Aligned(significant(x)) for x in (row.marginal_cost, *slopes)]
        rows.append([_parameter(labels, key), unit.name, _amount(row.value, unit), *cells])
    headings = [glossary.heading(words, unit.of_change) for words, unit in measures.values()]
    cost = "Welfare lost for\n1 of revenue"
    return cells_under(["Parameter", "Unit", "Value", cost, *headings], rows)
