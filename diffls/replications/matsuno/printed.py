"""What Matsuno (1992) prints. Incomes are the principal earner's, in 10,000 yen a year."""

from typing import NamedTuple

from diffls.replications.rows import Printed, printed


class Coefficient(NamedTuple):
    estimate: Printed
    std_error: Printed
    t: Printed


def _coefficients(**lines: str) -> dict[str, Coefficient]:
    return {symbol: Coefficient(*printed(line)) for symbol, line in lines.items()}


# §§3 and 7.2, by the number of potential earners.
HOUSEHOLDS = {1: 16_236, 2: 3203, 3: 1211}
INCOME_CLASSES = 15
MEAN_INCOMES = {1: Printed("332.58"), 2: Printed("384.03"), 3: Printed("401.08")}

# A letter is a threshold. Its 0 is the intercept, and its 1 the slope in income.
TABLE_1 = {
    1: _coefficients(
        a0="0.090631 0.32287e-1 2.8070",
        a1="-0.0021439 0.96533e-4 -22.209",
    ),
    2: _coefficients(
        b0="1.2297 0.62814e-1 19.577",
        b1="-0.0025566 0.15024e-3 -17.017",
        c0="-0.43684 0.76857e-1 -5.6838",
        c1="-0.0021006 0.21147e-3 -9.9332",
    ),
    3: _coefficients(
        d0="2.0421 0.12381 16.494",
        d1="-0.0030841 0.26584e-3 -11.601",
        e0="0.74319 0.10254 7.2479",
        e1="-0.0026020 0.24886e-3 -10.455",
        f0="-0.62730 0.13601 -4.6122",
        f1="-0.0020717 0.36375e-3 -5.6953",
    ),
}
# Table 1: Pearson's χ², its degrees of freedom, and the two ends of its P-value.
GOODNESS_OF_FIT = {
    1: printed("21.244 13 0.073 0.055"),
    2: printed("40.357 26 0.039 0.031"),
    3: printed("35.417 39 0.653 0.607"),
}

# Each key is a slope and the one that is taken from it.
TABLE_2 = {
    ("b1", "c1"): Coefficient(*printed("-0.00045602 0.00022395 -2.0363")),
    ("d1", "e1"): Coefficient(*printed("-0.00048211 0.00028558 -1.6882")),
    ("e1", "f1"): Coefficient(*printed("-0.00053030 0.00035941 -1.4755")),
}
# §4.3: the P-value of b1 = c1, then χ², degrees of freedom and P-value in eqs. 37 and 38.
P_VALUE_OF_MODEL_2 = Printed("0.00417")
WALD_OF_MODEL_3 = printed("6.024169 2 0.0492")
WALD_OF_ALL_MODELS = printed("17.649877 5 0.0034")

# δ1 and δ2 by eq. 39: in §4.4 from Table 1, and in eq. 71 from the estimates that §7 uses.
DELTAS_OF_TABLE_1 = printed("1.0137 -1.4011")
DELTAS = printed("0.85323 -1.2039")

# In each procedure b, the one slope is common to all thresholds.
TABLE_3 = {
    "1-a": _coefficients(
        b0="1.1187 0.38800e-1 28.832",
        b1="-0.0022726 0.80250e-4 -28.319",
        c0="-0.43489 0.41358e-1 -10.515",
        c1="-0.0021172 0.87800e-4 -24.114",
    ),
    "1-b": _coefficients(
        b0="1.1060 0.38024e-1 29.086",
        b1="-0.0022411 0.78579e-4 -28.521",
        c0="-0.39472 0.39972e-1 -9.8748",
    ),
    "2-a": _coefficients(
        d0="1.6799 0.56823e-1 29.565",
        d1="-0.0022499 0.89623e-4 -25.104",
        e0="0.57355 0.50133e-1 11.441",
        e1="-0.0021764 0.88678e-4 -24.543",
        f0="-0.61958 0.61540e-1 -10.068",
        f1="-0.0021237 0.93292e-4 -22.764",
    ),
    "2-b": _coefficients(
        d0="1.6793 0.55234e-1 30.403",
        d1="-0.0022507 0.87011e-4 -25.867",
        e0="0.60113 0.50245e-1 11.964",
        f0="-0.57642 0.61524e-1 -9.3691",
    ),
    "3-a": _coefficients(
        d0="1.7044 0.52546e-1 32.437",
        d1="-0.0023083 0.74720e-4 -30.893",
        e0="0.60439 0.46669e-1 12.951",
        e1="-0.0022573 0.74170e-4 -30.434",
        f0="-0.58445 0.59017e-1 -9.9030",
        f1="-0.0022248 0.76814e-4 -28.964",
    ),
    "3-b": _coefficients(
        d0="1.7018 0.51527e-1 33.027",
        d1="-0.0023038 0.73196e-4 -31.474",
        e0="0.62158 0.46872e-1 13.261",
        f0="-0.55769 0.59266e-1 -9.4099",
    ),
}
# Eqs. 52, 57 and 62: the posterior mean and standard deviation of one slope less another.
POSTERIOR_DIFFERENCES = {
    ("1-a", "b1", "c1"): printed("-0.00015539 0.00011542"),
    ("2-a", "d1", "e1"): printed("-0.000073485 0.00012277"),
    ("2-a", "e1", "f1"): printed("-0.000052744 0.00012665"),
    ("3-a", "d1", "e1"): printed("-0.000051007 0.00010338"),
    ("3-a", "e1", "f1"): printed("-0.000032457 0.00010562"),
}

PREFERRED = {1: TABLE_1[1], 2: TABLE_3["1-b"], 3: TABLE_3["3-b"]}
"""The estimates that §7 uses."""

# §7.1: the chance that the one potential earner works, by income.
PARTICIPATION = {0: Printed("0.536"), 1125: Printed("0.0101")}
# §7.1: the incomes above which no household has so many workers.
NEVER_ONE_OF_TWO = Printed("9997")
NEVER_TWO_OF_THREE = Printed("2584")
NEVER_ONE_OF_THREE = Printed("2655")

# §§7.2 and 7.4: at the mean income, with respect to income and to assigned hours.
ELASTICITIES = {
    (1, "exactly_1"): printed("-0.87829 -0.74148"),
    (2, "at_least_1"): printed("-0.5582 -0.39038"),
    (2, "exactly_1"): printed("-0.3596 0.19219"),
    (2, "exactly_2"): printed("-1.4917 -3.13001"),
    (3, "at_least_1"): printed("-0.3485 -0.22703"),
    (3, "at_least_2"): printed("-0.92388 -1.80559"),
    (3, "exactly_1"): printed("0.19910 1.27534"),
    (3, "exactly_2"): printed("-0.73461 -0.92202"),
    (3, "exactly_3"): printed("-1.77698 -5.78813"),
}
# §7.2, of Model 3: up to which class P2 rises with income, and in how many classes P3 does.
LAST_CLASS_WHERE_P2_RISES = Printed("525")
CLASSES_WHERE_P3_RISES = Printed("2")

# §7.3: before and after half of the larger households lose a potential earner.
POTENTIAL_EARNERS = printed("26,275 24,068")
PARTICIPANTS = printed("8,239 7,158")
FALL_IN_PARTICIPANTS = Printed("1,081")

# Eq. 74.
ELASTICITY_OF_MAN_HOURS = Printed("0.21412")
