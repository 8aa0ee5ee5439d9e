"""SNAP in the 48 contiguous states in 2024 and 2025, one household at a time.

A reference that shares nothing with diffls: exact fractions, and the law's rounding. Nobody is over
59 or disabled, and neither an asset test nor the work requirement applies.
"""

from fractions import Fraction
from math import ceil, floor

# By fiscal year, for households of 1 to 8 and then for each further member. All are monthly.
GROSS_LIMIT = {
    2024: (1580, 2137, 2694, 3250, 3807, 4364, 4921, 5478, 557),
    2025: (1632, 2215, 2798, 3380, 3963, 4546, 5129, 5712, 583),
    2026: (1696, 2292, 2888, 3483, 4079, 4675, 5271, 5867, 596),
}
NET_LIMIT = {
    2024: (1215, 1644, 2072, 2500, 2929, 3357, 3785, 4214, 429),
    2025: (1255, 1704, 2152, 2600, 3049, 3497, 3945, 4394, 449),
    2026: (1305, 1763, 2221, 2680, 3138, 3596, 4055, 4513, 459),
}
STANDARD_DEDUCTION = {
    2024: (198, 198, 198, 208, 244, 279, 279, 279, 0),
    2025: (204, 204, 204, 217, 254, 291, 291, 291, 0),
    2026: (209, 209, 209, 223, 261, 299, 299, 299, 0),
}
MAXIMUM = {
    2024: (291, 535, 766, 973, 1155, 1386, 1532, 1751, 219),
    2025: (292, 536, 768, 975, 1158, 1390, 1536, 1756, 220),
    2026: (298, 546, 785, 994, 1183, 1421, 1571, 1789, 218),
}
SHELTER_CAP = {2024: 672, 2025: 712, 2026: 744}
MINIMUM = {2024: 23, 2025: 23, 2026: 24}


def for_size(row, size):
    return row[min(size, 8) - 1] + row[8] * max(size - 8, 0)


def monthly_benefit(fiscal_year, size, wages, unearned, rent, care):
    gross = wages + unearned
    if gross > for_size(GROSS_LIMIT[fiscal_year], size):
        return 0
    adjusted = max(gross - wages / 5 - for_size(STANDARD_DEDUCTION[fiscal_year], size) - care, 0)
    shelter = min(max(rent - Fraction(adjusted, 2), 0), SHELTER_CAP[fiscal_year])
    net = floor(max(adjusted - shelter, 0) + Fraction(1, 2))
    if net > for_size(NET_LIMIT[fiscal_year], size):
        return 0
    benefit = for_size(MAXIMUM[fiscal_year], size) - ceil(Fraction(3, 10) * net)
    return max(benefit, MINIMUM[fiscal_year] if size <= 2 else 0)


def snap(year, household) -> float:
    """The calendar year's benefit, from annual amounts. The next fiscal year starts in October."""

    def monthly(*names):
        return sum(Fraction(float(household[name])) for name in names) / 12

    married = bool(household["married"])
    size = 1 + married + int(household["children"])
    wages = monthly("earnings_1", "earnings_2") if married else monthly("earnings_1")
    unearned = monthly("other_income", "untaxed_income")
    facts = (size, wages, unearned, monthly("rent"), monthly("care_costs"))
    return float(9 * monthly_benefit(year, *facts) + 3 * monthly_benefit(year + 1, *facts))
