"""Taxes and net incomes for households as they are, with no behaviour."""

import numpy as np
import pandas as pd

from diffls.data import columns, household
from diffls.errors import InputError, Problems, listing, suggest, warn
from diffls.models.core.budget import check_requirements, require_taxes
from diffls.taxes import Taxes, TaxUnit
from diffls.taxes.unit import FIELDS

_CHECKS = {
    "married": columns.flags,
    "children": household.whole_numbers,
    "earnings_1": columns.non_negative,
    "earnings_2": columns.non_negative,
    "other_income": columns.finite,
}


def apply_taxes(taxes: Taxes, data: pd.DataFrame) -> pd.DataFrame:
    """`data` with the columns `tax` and `net_income` added.

    It reads `married`, `children`, `earnings_1`, `earnings_2`, `other_income` and the inputs that
    the system declares. `tax` is net of credits and benefits and includes employees' contributions.
    """
    require_taxes(taxes)
    data = columns.as_frame(data)
    values = {}
    with Problems() as problems:
        for name in data.columns.intersection(["tax", "net_income"]):
            problems.add(name, "the result would overwrite this column.", "Rename it.")
        for name, check in _CHECKS.items():
            with problems.check():
                _require_column(data, name)
                values[name] = check(data, name, name)
        inputs, defaulted = household.tax_inputs(data, taxes.inputs, {})
    unmarried_couples = ~values["married"] & (values["earnings_2"] > 0)
    household.refuse_unmarried_couples(data, unmarried_couples, "married")
    if defaulted:
        defaults = listing(f"{name} = {taxes.inputs[name]:g}" for name in defaulted)
        warn(f"Inputs that are not in the data take their defaults: {defaults}.")
    unit = TaxUnit(**values, inputs=inputs)
    check_requirements(taxes, unit, data)
    tax, net_income = map(np.asarray, taxes.amounts(unit))
    remedy = "Check the tax rules for a division by zero or the like."
    columns.refuse(data, ~np.isfinite(net_income), "taxes", "a tax that is not a number", remedy)
    return data.assign(tax=tax, net_income=net_income)


def _require_column(data: pd.DataFrame, name: str) -> None:
    if columns.find(data, name) is None:
        near = suggest(name, data.columns.difference(FIELDS, sort=False))
        remedy = "Add it, with zeros if it does not apply."
        if near.startswith("Did you mean"):
            remedy = f"{near} {remedy}"
        raise InputError("", f"there is no column {name!r}.", remedy)
