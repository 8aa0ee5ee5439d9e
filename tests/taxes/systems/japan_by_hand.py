"""Japan's taxes, premiums and child allowance in 2025 and 2026, one household at a time.

A reference that shares nothing with diffls: exact fractions, and the law's rounding. The adults
are employees under 65 in Setagaya, Tokyo, with twelve equal wages. Each year's income bears its own
residential tax, and 2026 has October's enrolment test, by hours alone, throughout.
"""

from fractions import Fraction
from itertools import pairwise
from math import ceil, floor, inf

# fmt: off
# Standard monthly pay, in thousands. A grade starts halfway from the one below, or 25 above it.
GRADES = [58, 68, 78, 88, 98, 104, 110, 118, 126, 134, 142, *range(150, 200, 10),
          *range(200, 380, 20), *range(380, 710, 30), 710, 750, 790, 830, 880, 930, 980,
          *range(1030, 1391, 60)]
# Deductions, in thousands, by the income in thousands up to which each applies.
BASIC = {2025: {1320: 950, 3360: 880, 4890: 680, 6550: 630, 23500: 580, 24000: 480, 24500: 320, 25000: 160},
         2026: {4890: 1040, 6550: 670, 23500: 620, 24000: 480, 24500: 320, 25000: 160}}
RESIDENTIAL_BASIC = {24000: 430, 24500: 290, 25000: 150}
SPOUSE_INCOMES = (950, 1000, 1050, 1100, 1150, 1200, 1250, 1300, 1330)
SPOUSAL = {9000: (380, 360, 310, 260, 210, 160, 110, 60, 30),
           9500: (260, 240, 210, 180, 140, 110, 80, 40, 20),
           10000: (130, 120, 110, 90, 70, 60, 40, 20, 10)}
BRACKETS = {0: 5, 1950: 10, 3300: 20, 6950: 23, 9000: 33, 18000: 40, 40000: 45, inf: None}
# Months, then the percentages for health with the child-care levy, care and employment.
PAYSLIPS = {2025: [(12, "4.955", "0.795", "0.55")],
            2026: [(3, "4.955", "0.795", "0.55"), (1, "4.925", "0.81", "0.5"), (8, "5.04", "0.81", "0.5")]}
# National health insurance by fiscal year: each part's percentage, flat sum and cap. Care is last.
NATIONAL_HEALTH = {2025: [("7.71", 47_300, 660_000), ("2.69", 16_800, 260_000), ("2.25", 16_600, 170_000)],
                   2026: [("7.51", 47_600, 670_000), ("2.80", 17_600, 260_000), ("0.27", 1_873, 30_000), ("2.43", 17_800, 170_000)]}
NATIONAL_PENSION = {2025: 3 * 16_980 + 9 * 17_510, 2026: 3 * 17_510 + 9 * 17_920}
# fmt: on


def percent(rate, amount):
    return Fraction(rate) * amount / 100


def down(amount, unit):
    return max(amount, 0) // unit * unit


def band(table, income, beyond=0):
    return next((value for limit, value in table.items() if income <= 1000 * limit), beyond)


def employment_income(year, pay, children):
    if year == 2026 and 2_191_000 <= pay < 2_200_000:
        return 1_451_000 if pay < 2_193_000 else 1_453_000 if pay < 2_196_000 else 1_456_000
    if year == 2026 and pay <= 2_200_000:
        return pay - 740_000 if pay >= 741_000 else 0
    if pay <= 1_900_000:
        return max(pay - 650_000, 0)
    if pay <= 3_600_000:
        return percent(70, down(pay, 4000)) - 80_000
    if pay <= 6_600_000:
        return percent(80, down(pay, 4000)) - 440_000
    if pay <= 8_500_000:
        return floor(percent(90, pay)) - 1_100_000
    adjustment = ceil(percent(10, min(pay, 10_000_000) - 8_500_000)) if children else 0
    return floor(pay) - 1_950_000 - adjustment


def is_enrolled(year, adult):
    paid_enough = year == 2026 or adult["earnings"] >= 12 * 88_000
    return adult["hours"] >= 1560 or (
        adult["hours"] >= 1040 and adult["large_firm"] and paid_enough
    )


def premiums(year, adult, spouse):
    pay, needs_care, enrolled = adult["earnings"], 40 <= adult["age"] < 65, is_enrolled(year, adult)
    reached = [b for a, b in pairwise(GRADES) if pay / 12000 >= min((a + b) / 2, a + 25)]
    standard = 1000 * max(reached, default=GRADES[0])
    total = 0
    for months, health, care, employment in PAYSLIPS[year]:
        due = [percent(employment, pay / 12)] if adult["hours"] >= 1040 else []
        if enrolled:
            due.append(percent(health, standard) + needs_care * percent(care, standard))
            due.append(percent("9.15", min(max(standard, 88_000), 650_000)))
        total += months * sum(ceil(amount - Fraction(1, 2)) for amount in due)
    covered = spouse and is_enrolled(year, spouse) and pay < min(1_300_000, spouse["earnings"] / 2)
    if enrolled or covered:
        return total
    base = max(adult["income"] - 430_000, 0)
    for fiscal_year, share in {2025: {2025: 100}, 2026: {2025: 30, 2026: 70}}[year].items():
        for rate, flat, cap in NATIONAL_HEALTH[fiscal_year][: None if needs_care else -1]:
            total += percent(share, min(percent(rate, base) + flat, cap))
    return round(total) + (NATIONAL_PENSION[year] if 20 <= adult["age"] < 60 else 0)


def income_tax(taxable):
    due = sum(
        percent(BRACKETS[start], max(min(taxable, 1000 * end) - 1000 * start, 0))
        for start, end in pairwise(BRACKETS)
    )
    return down(percent("102.1", due), 100)


def residential_tax(income, taxable, dependants, difference):
    family = 350_000 * (dependants + 1)
    if income <= (family + 310_000 if dependants else 450_000):
        return 0
    if taxable <= 2_000_000:
        credit = percent(5, min(difference, taxable))
    else:
        credit = percent(5, max(difference - (taxable - 2_000_000), 50_000))
    levy = percent(10, taxable) - (credit if income <= 25_000_000 else 0)
    levy = min(levy, income - (family + 420_000 if dependants else 450_000))
    return 5000 + down(percent(60, levy), 100) + down(percent(40, levy), 100)


def both_taxes(year, income, paid, family=None, spouse=None):
    """One adult's income tax and residential tax. Only the claimant has a family and a spouse."""
    national, local = band(BASIC[year], income), band(RESIDENTIAL_BASIC, income)
    difference, dependants, exempt = 50, 0, False
    if family:
        teenagers, students = family["children_16_18"], family["children_19_22"]
        national += 380 * teenagers + 630 * students
        local += 330 * teenagers + 450 * students
        difference += 50 * teenagers + 180 * students
        dependants += family["children"]
        if family["children"] and not spouse and income <= 5_000_000:
            national, local, exempt = national + 350, local + 300, income <= 1_350_000
    if spouse:
        column = dict(zip(SPOUSE_INCOMES, band(SPOUSAL, income, [0] * 9), strict=True))
        national += band(column, spouse["income"])
        local += min(
            band(column, spouse["income"]), band({9000: 330, 9500: 220, 10000: 110}, income)
        )
        if spouse["income"] <= {2025: 580_000, 2026: 620_000}[year]:
            dependants += 1
            difference += band({9000: 50, 9500: 40, 10000: 20}, income)
    taxable, local_taxable = (down(income - paid - 1000 * d, 1000) for d in (national, local))
    residential = residential_tax(income, local_taxable, dependants, 1000 * difference)
    return income_tax(taxable), 0 if exempt else residential


def child_allowance(household):
    """Children of 19-22 get nothing, but come first in the birth order."""
    children, total = int(household["children"]), 0
    for order in range(int(household["children_19_22"]) + 1, children + 1):
        under_3 = order > children - household["children_under_3"]
        total += 12 * (30_000 if order >= 3 else 15_000 if under_3 else 10_000)
    return total


def tax(year, household) -> dict:
    """The household's income tax, residential tax, premiums and child allowance, in yen a year."""
    household = {name: Fraction(float(value)) for name, value in household.items()}
    adults = [
        {name: household[f"{name}_{i}"] for name in ("earnings", "hours", "age", "large_firm")}
        for i in ((1, 2) if household["married"] else (1,))
    ]
    adults.sort(key=lambda adult: -adult["earnings"])  # The first claims the family.
    for adult in adults:
        adult["income"] = employment_income(year, adult["earnings"], household["children"])
    first, second = (*adults, None)[:2]
    paid = premiums(year, first, second)
    rows = [(*both_taxes(year, first["income"], paid, household, second), paid)]
    if second:
        paid = premiums(year, second, first)
        rows.append((*both_taxes(year, second["income"], paid), paid))
    names = ("income_tax", "residential_tax", "premiums")
    totals = {name: int(sum(row[i] for row in rows)) for i, name in enumerate(names)}
    return totals | {"child_allowance": child_allowance(household)}
