"""Taxes and net incomes for households as they are, with no behaviour."""

from typing import Any

import numpy as np
import pandas as pd

from diffls.data import columns, household
from diffls.errors import InputError, Problems, listing, suggest, warn
from diffls.models.core.budget import check_requirements, require_taxes
from diffls.policy.core.effects import require_switch
from diffls.taxes import Taxes, TaxSystem, TaxUnit
from diffls.taxes.unit import FIELDS, HOURS, has_hours, no_hours, with_idle_hours

_CHECKS = {
    "married": columns.flags,
    "children": household.whole_numbers,
    "earnings_1": columns.non_negative,
    "earnings_2": columns.non_negative,
    "other_income": columns.finite,
}
_FEWEST_HOURS = 100
"""A typical wage does not earn a typical household's income in fewer."""


def apply_taxes(taxes: Taxes, data: pd.DataFrame, *, parts: bool = False) -> pd.DataFrame:
    """`data` with the columns `tax` and `net_income` added.

    It reads `married`, `children`, `earnings_1`, `earnings_2`, `other_income`, the inputs that the
    system declares, and `hours_1` and `hours_2` if its rules need them. `tax` is net of credits and
    benefits and includes employees' contributions. With `parts`, the columns `part_NAME` follow,
    which add up to it.
    """
    require_taxes(taxes)
    require_switch("parts", parts)
    data = columns.as_frame(data)
    _refuse_to_overwrite(data, ["tax", "net_income"])
    unit, faults_in_hours = _read(taxes, data)
    try:
        check_requirements(taxes, unit, data)
        added = taxes.amounts(unit)._asdict()
    except InputError as error:
        for earner, fault in faults_in_hours.items():
            if error.problems == no_hours(earner).problems:
                raise fault from None
        raise
    remedy = "Check the tax rules for a division by zero or the like."
    undefined = ~np.isfinite(np.asarray(added["net_income"]))
    columns.refuse(data, undefined, "taxes", "a tax that is not a number", remedy)
    if parts:
        added |= {f"part_{name}": part + 0.0 for name, part in taxes.tax_by_part(unit).items()}
        _refuse_to_overwrite(data, list(added))
    if isinstance(taxes, TaxSystem):
        for warning in taxes.warnings() + _doubts_about_hours(taxes, unit):
            warn(warning)
    return data.assign(**{name: np.asarray(values) for name, values in added.items()})


def _refuse_to_overwrite(data: pd.DataFrame, names: list[str]) -> None:
    with Problems() as problems:
        for name in data.columns.intersection(names):
            problems.add(name, "the result would overwrite this column.", "Rename it.")


def _read(taxes: Taxes, data: pd.DataFrame) -> tuple[TaxUnit, dict[int, InputError]]:
    """The households; and by earner, a fault in the hours, which matters if a rule reads them."""
    values: dict[str, Any] = {"married": np.full(len(data), True)}
    faults = {}
    with Problems() as problems:
        for name, check in _CHECKS.items():
            with problems.check():
                _require_column(data, name)
                values[name] = check(data, name, name)
        for earner, name in enumerate(HOURS, start=1):
            try:
                if columns.find(data, name) is not None:
                    values[name] = _hours(data, name, values["married"])
            except InputError as fault:
                faults[earner] = fault
        inputs, defaulted = household.tax_inputs(data, taxes.inputs, {}, values["married"])
        if faults and taxes._checks_all_hours:
            raise InputError.of(each for fault in faults.values() for each in fault.problems)
    unmarried_couples = ~values["married"] & (values["earnings_2"] > 0)
    household.refuse_unmarried_couples(data, unmarried_couples, "married")
    if assumed := [name for name in defaulted if name not in taxes._rare_inputs]:
        defaults = listing(f"{name} = {taxes.inputs[name]:g}" for name in assumed)
        warn(f"Inputs that are not in the data take their defaults: {defaults}.")
    return with_idle_hours(TaxUnit(**values, inputs=inputs)), faults


def _hours(data: pd.DataFrame, name: str, married: columns.Mask) -> columns.Values:
    if name == "hours_1":
        return columns.non_negative(data, name, name)
    hours = household.of_second_adult(data, name, name, married, 0.0)
    columns.refuse(data, hours < 0, name, "negative hours", "Correct them.")
    remedy = "Set them to 0, or count the couple as married."
    columns.refuse(
        data, ~married & (hours > 0), name, "a second adult's hours", remedy, "unmarried "
    )
    return hours


def _doubts_about_hours(taxes: TaxSystem, unit: TaxUnit) -> tuple[str, ...]:
    """Hours a week, where the rules take a year's, would leave everyone below every threshold."""
    typical, _ = taxes._typical_income()
    if typical is None or all(each.unit != "hours" for each in taxes.declarations().values()):
        return ()
    doubts = []
    for earner in [k for k in (1, 2) if has_hours(unit, k)]:
        hours, earnings = np.broadcast_arrays(unit.hours_of(earner), unit.earnings_of(earner))
        wages = earnings[hours > 0] / hours[hours > 0]
        if len(wages) and _FEWEST_HOURS * np.median(wages) > typical:
            doubts.append(
                f"The median of earnings_{earner} / hours_{earner} is {np.median(wages):,.6g}. "
                "Hours must be for the tax system's period, so a week's must become a year's."
            )
    return tuple(doubts)


def _require_column(data: pd.DataFrame, name: str) -> None:
    if columns.find(data, name) is None:
        near = suggest(name, data.columns.difference(FIELDS, sort=False))
        remedy = "Add it, with zeros if it does not apply."
        if near.startswith("Did you mean"):
            remedy = f"{near} {remedy}"
        raise InputError("", f"there is no column {name!r}.", remedy)
