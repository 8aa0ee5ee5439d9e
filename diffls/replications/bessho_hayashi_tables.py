"""The figures that Bessho and Hayashi (2014) print."""

TIME_ENDOWMENT = 5840
HOURS = (0, 492, 1177, 1484, 1741, 1849, 2140, 2679)
INTERVALS = (0, 900, 1250, 1550, 1750, 2000, 2200, 3000)
TABLE_1 = {
    "single": (9.65, 3.08, 24.98, 24.94, 12.95, 6.89, 8.51, 9.00),
    "husband": (2.14, 1.37, 26.63, 25.79, 13.62, 8.53, 10.79, 11.13),
    "wife": (41.98, 16.04, 21.79, 10.39, 3.85, 2.85, 1.97, 1.13),
}

# Tables 2a and 2b. The first age group and the second level of schooling are the base.
SINGLES, COUPLES = 19_735, 43_011
AGES = ("age25", "age30", "age35", "age40", "age45", "age50")
SCHOOLS = ("junior_high", "senior_high", "junior_college", "university")
AGE_SHARES = {
    "single": (0.285, 0.139, 0.097, 0.121, 0.183, 0.174),
    "husband": (0.028, 0.044, 0.075, 0.182, 0.349, 0.322),
    "wife": (0.053, 0.029, 0.089, 0.295, 0.377, 0.152),
}
SCHOOL_SHARES = {
    "single": (0.141, 0.400, 0.118, 0.342),
    "husband": (0.144, 0.451, 0.055, 0.350),
    "wife": (0.103, 0.505, 0.244, 0.148),
}
WAGES = {
    "single": (2640, 1520, 30, 7530),
    "husband": (4270, 1230, 1820, 7530),
    "wife": (600, 420, 30, 2760),
}
"""The mean, standard deviation, least and most, in yen an hour."""
WOMEN, URBAN_SINGLES, URBAN_COUPLES = 0.258, 0.585, 0.629
CHILDREN = {"children_to_6": 0.153, "children_to_14": 0.474, "children_from_15": 0.777}
INCOME_OF_SINGLES = 4_570_000, 3_280_000
MEDIAN_INCOME_OF_COUPLES = 8_500_000


def ages(person: str) -> list[str]:
    return [f"{age}_{person}" for age in AGES[1:]]


def schools(person: str) -> list[str]:
    return [f"{school}_{person}" for school in SCHOOLS if school != "senior_high"]


def _shifts(term: str, traits: list[str], *values: float) -> dict[str, float]:
    return {f"{term}:{trait}": value for trait, value in zip(traits, values, strict=True)}


_SINGLE = [*ages("single"), "woman", "urban", *schools("single")]
_FAMILY = [*CHILDREN, "urban"]

# Tables 3a and 3b, with leisure in 100 hours and consumption in millions of yen.
A4 = {
    "consumption": -2.749, "leisure.single": 50.743, "consumption^2": 0.053,
    "leisure.single^2": -6.426, "consumption*leisure.single": 0.913, "fixed_cost.single": -2.424,
    **_shifts("leisure.single", _SINGLE,
              -1.000, -1.715, -1.250, -0.895, -0.377, 1.529, -0.113, -0.024, 0.0, -0.385),
    **_shifts("consumption", _SINGLE,
              0.009, 0.007, 0.003, -0.015, 0.005, 0.141, 0.016, -0.068, 0.018, 0.050),
}  # fmt: skip
B5 = {
    "consumption": 9.980, "leisure.husband": 60.928, "leisure.wife": 156.516,
    "consumption^2": 0.058, "leisure.husband^2": -9.360, "leisure.wife^2": -20.790,
    "consumption*leisure.husband": -0.431, "consumption*leisure.wife": -1.797,
    "leisure.husband*leisure.wife": 3.509, "fixed_cost.husband": 0.145, "fixed_cost.wife": -0.961,
    "fixed_cost.husband:children_to_6": -0.375, "fixed_cost.wife:children_to_6": -0.904,
    **_shifts("leisure.husband", [*ages("husband"), *_FAMILY, *schools("husband")],
              -3.380, -3.079, -2.952, -1.267, -0.556, -0.570, -0.151, -0.181, 0.418,
              -1.187, -0.014, -0.177),
    **_shifts("leisure.wife", [*ages("wife"), *_FAMILY, *schools("wife")],
              -0.560, -1.464, -1.254, -0.648, -0.320, -0.750, 0.616, -0.097, -2.388,
              -0.799, 0.695, 0.601),
    **_shifts("consumption", [*ages("husband"), *schools("husband")],
              -0.021, -0.026, -0.087, -0.037, -0.026, -0.072, -0.019, -0.018),
    **_shifts("consumption", [*ages("wife"), *schools("wife")],
              -0.111, -0.153, -0.006, -0.059, -0.045, -0.070, 0.027, 0.096),
    **_shifts("consumption", _FAMILY, 0.009, 0.017, 0.022, 0.017),
}  # fmt: skip
ILLEGIBLE = "leisure.single:junior_college_single"
"""Our copy of Table 3a lacks this coefficient, so it is set to zero."""
SD_OF_CONSUMPTION = {"A4": 0.450, "B5": 0.004}
LOGLIK = {
    "A1": -37_658, "A2": -37_547, "A3": -37_517, "A4": None,
    "B1": -152_873, "B2": -151_736, "B3": -151_672, "B4": -151_630, "B5": -151_399,
}  # fmt: skip
"""That of A4 is misprinted as A3's."""

# By whose hours and whose wage: the simulated mean and its spread, then the analytic ones.
TABLE_4 = {
    ("single", "single"): (0.016, 0.019, 0.024, 0.091),
    ("husband", "husband"): (0.042, 0.009, 0.053, 0.024),
    ("husband", "wife"): (-0.008, 0.007, -0.006, 0.008),
    ("wife", "wife"): (0.063, 0.026, 0.057, 0.115),
    ("wife", "husband"): (0.130, 0.024, 0.136, 0.060),
}
# The unshaded cells.
TABLE_5 = {
    ("full-income", 0.4): (4.134, 1.904, 0.440, 0.260, 0.096),
    ("full-income", 0.8): (0.284, 0.116, 0.024, 0.013, 0.005),
    ("full-income", 1.2): (0.0198, 0.0071, 0.0013, 0.0007, 0.0003),
    ("equivalised-full-income", 0.4): (5.834, 2.671, 0.750, 0.442, 0.197),
    ("equivalised-full-income", 0.8): (0.403, 0.165, 0.042, 0.023, 0.010),
    ("equivalised-full-income", 1.2): (0.028, 0.010, 0.002, 0.0012, 0.0005),
    ("equivalent-income", 0.4): (2.999, 1.040, 0.312, 0.163, 0.057),
    ("equivalent-income", 0.8): (0.422, 0.137, 0.027, 0.014, 0.005),
    ("equivalent-income", 1.2): (0.080, 0.025, 0.003, 0.002, 0.0004),
    ("size", None): (1.316, 0.663, 0.241, 0.151, 0.079),
    ("root-size", None): (0.854, 0.436, 0.135, 0.085, 0.038),
}
