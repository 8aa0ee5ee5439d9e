"""Conditions on inputs that several systems share, each in words with whether it is met."""

from typing import Any

import numpy as np

from diffls.taxes.unit import TaxUnit

_OLDEST, _HOURS_A_YEAR = 120, 8784


def yes_or_no(unit: TaxUnit, *names: str) -> dict[str, Any]:
    return {f"{name} in [0, 1]": np.isin(unit[name], (0, 1)) for name in names}


def not_negative(unit: TaxUnit, *names: str) -> dict[str, Any]:
    return {f"{name} >= 0": unit[name] >= 0 for name in names}


def among_children(unit: TaxUnit, *names: str) -> dict[str, Any]:
    """For counts of children in groups that do not overlap."""
    whole = {f"{n} in [0, 1, 2, ...]": (unit[n] >= 0) & (unit[n] % 1 == 0) for n in names}
    total = sum(unit[name] for name in names)
    return whole | {f"{' + '.join(names)} <= children": total <= unit.children}


def adults_ages(unit: TaxUnit) -> dict[str, Any]:
    """An absent spouse may be given any age."""
    first, second = ((unit[name] > 0) & (unit[name] <= _OLDEST) for name in ("age_1", "age_2"))
    return {
        f"0 < age_1 <= {_OLDEST}": first,
        f"0 < age_2 <= {_OLDEST}": second | (unit.married == 0),
    }


def hours_of_a_year(unit: TaxUnit) -> dict[str, Any]:
    return {f"hours_{k} <= {_HOURS_A_YEAR}": unit.hours_of(k) <= _HOURS_A_YEAR for k in (1, 2)}
