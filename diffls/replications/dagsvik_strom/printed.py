"""The figures that Dagsvik and Strøm (1988) print. Tables AI-AIII are the system `norway-1979`."""

from diffls.replications.rows import Printed, printed

COUPLES, COUPLES_SIMULATED = 778, 815
SPOUSES = ("husband", "wife")
TIME_ENDOWMENT, HOURS_RANGE, FULL_TIME = 8000, (60, 3600), (2040, 2200)

# Table I, by synthetic column: the mean and standard deviation, and for traits the least and most.
OUTCOMES = {
    "hours_wife": printed("919 859"),
    "hours_husband": printed("2,059 740"),
    "wage_wife": printed("31.30 6.10"),
    "wage_husband": printed("41.60 9.4"),
    "earnings_2": printed("30,021 29,914"),
    "earnings_1": printed("84,911 35,701"),
}
INCOMES = {
    "pension_1": printed("2,538 10,410"),
    "pension_2": printed("1,247 5,477"),
    "other_1": printed("802 3,957"),
    "other_2": printed("132 1,746"),
    "capital": printed("2,536 7,842"),
}
TRAITS = {
    "age_husband": printed("46.1 11.5 25 66"),
    "age_wife": printed("43.6 11.3 27 66"),
    "school_husband": printed("11.4 2.5 9.0 18.0"),
    "school_wife": printed("10.5 1.7 9.0 17.5"),
}
CHILDREN = {"young": printed("0.36 0.66"), "older": printed("1.01 1.55")}
PARTICIPATION = {"wife": Printed("70.3"), "husband": Printed("92.8")}

# The columns of Tables II and VI, with the tax system and the number of sampled jobs of each.
FIRST, BASE = "alternative 1", "alternative 2"
SMOOTHED, STANDARD, BLIND = "smoothed tax", "standard deductions", "no marginal taxes"
BUDGETS = {
    FIRST: ("norway-1979", 70),
    BASE: ("norway-1979-predicted-deductions", 30),
    SMOOTHED: ("norway-1979-smoothed", 30),
    STANDARD: ("norway-1979-standard-deductions", 30),
    BLIND: ("norway-1979-no-marginal-tax", 30),
}
# Each coefficient's name in diffls, and the factor on its variable. The paper's dummies are for not
# working, and ours for working.
TERMS = {
    "α1": ("consumption", 1e-4),
    "α2": ("consumption^2", 1e-9),
    "α3": ("leisure.wife^2", 1e-6),
    "α4": ("leisure.wife", 1e-2),
    "α5": ("leisure.wife:log_age_wife", 1e-3),
    "α6": ("leisure.husband*leisure.wife", 1e-6),
    "α7": ("leisure.wife:young", 1e-3),
    "α8": ("leisure.wife:older", 1e-3),
    "α9": ("leisure.husband^2", 1e-6),
    "α10": ("leisure.husband", 1e-2),
    "α11": ("leisure.husband:log_age_husband", 1e-3),
    "α12": ("offers.wife", -10),
    "α13": ("offers.wife:school_wife", -1),
    "α14": ("offers.husband", -10),
    "α15": ("offers.both", 10),
    "bF": ("offers_full_time.wife", 1),
    "bM": ("offers_full_time.husband", 1),
}
# For each of those columns, the estimate and its standard error. Alternative 2's estimates are from
# Table II, and its errors from Table VI, which has more digits.
_LINES = {
    "α1": " 1.4447 0.14   1.2194 0.1391   1.1788 0.1379   1.3277 0.1530   2.1359 0.1278",
    "α2": "-0.1196 0.06  -0.1801 0.0557  -0.1702 0.0571  -0.1403 0.0778  -0.9264 0.0528",
    "α3": "-0.5366 0.08  -0.5747 0.0760  -0.5594 0.0757  -0.5489 0.0765  -0.2738 0.0754",
    "α4": " 0.4563 0.14   0.4751 0.1392   0.4504 0.1382   0.4546 0.1385  -0.5666 0.1455",
    "α5": " 1.1547 0.24   1.0774 0.2363   1.0580 0.2363   1.1891 0.2366   1.3280 0.2625",
    "α6": " 0.0546 0.09   0.0690 0.0860   0.0791 0.0859   0.0161 0.0876   0.9212 0.0915",
    "α7": " 1.0184 0.12   1.0137 0.1192   1.0125 0.1190   1.0152 0.1185   0.8986 0.1240",
    "α8": " 0.2323 0.05   0.2262 0.0474   0.2276 0.0470   0.2270 0.0474   0.1521 0.0498",
    "α9": "-1.5667 0.12  -1.6693 0.1224  -1.6919 0.1224  -1.6193 0.1232  -1.1355 0.1213",
    "α10": " 1.7988 0.17   1.8128 0.1735   1.8262 0.1735   1.7601 0.1733   0.4985 0.1846",
    "α11": " 0.5299 0.22   0.6518 0.2198   0.6472 0.2203   0.7437 0.2190   0.8685 0.2547",
    "α12": " 1.0114 0.07   1.0465 0.0716   1.0494 0.0715   1.0274 0.0719   1.0574 0.0725",
    "α13": "-0.2724 0.07  -0.2990 0.0691  -0.3028 0.0691  -0.2941 0.0693  -0.3164 0.0701",
    "α14": " 1.3779 0.06   1.3834 0.0597   1.3971 0.0598   1.3805 0.0600   1.3279 0.0592",
    "α15": "-0.9729 0.04  -1.0177 0.0396  -1.0393 0.0396  -0.9844 0.0398  -1.0971 0.0427",
    "bF": " 0.8749 0.21   0.9145 0.2046   0.9218 0.2045   0.8942 0.2047   0.9945 0.2116",
    "bM": " 0.7257 0.13   0.7193 0.1324   0.7230 0.1325   0.7222 0.1323   0.6893 0.1365",
}
COEFFICIENTS, STD_ERRORS = (
    {
        column: {symbol: printed(line)[2 * k + side] for symbol, line in _LINES.items()}
        for k, column in enumerate(BUDGETS)
    }
    for side in (0, 1)
)

# Table III: the variance, the intercept, schooling, experience, and its square over 100.
WAGES = {
    "husband": printed("0.0313 2.8127 0.0440 0.0204 -0.0324"),
    "wife": printed("0.0233 2.6852 0.0526 0.0118 -0.0190"),
}
WAGE_ERRORS = {
    "husband": printed("0.0016 0.0604 0.0030 0.0032 0.0054"),
    "wife": printed("0.0012 0.0560 0.0036 0.0027 0.0046"),
}

# §6: up to how many hours a wife of 27 likes to work, with no child and with one over 6; the age
# from which a childless wife dislikes any work; and the experience at which wages peak.
YOUNGEST = 27
LIKED_HOURS, AGE_OF_DISLIKE = printed("423 227"), Printed("42.5")
PEAK_EXPERIENCE = {"husband": Printed("31.5"), "wife": Printed("30.9")}
SHIFTED_IF_BLIND = ("α1", "α2", "α3", "α4", "α6", "α9", "α10")
"""Those that §8 finds to differ when marginal taxes are ignored, but for α15."""

# Elasticities of the husband's hours or participation, and then of the wife's.
TABLE_IV = {
    "Cournot, own": printed("0.19 1.05"),
    "Cournot, cross": printed("-0.04 -0.25"),
    "Slutsky, own": printed("0.23 1.17"),
    "Slutsky, cross": printed("-0.02 -0.02"),
    "total income": printed("-0.04 -0.12"),
    "virtual income": printed("-0.01 -0.01"),
    "Frisch, own": printed("0.24 1.33"),
    "Frisch, cross": printed("0.01 0.03"),
}
TABLE_V = {
    ("participation", "own"): printed("0.27 0.66"),
    ("participation", "cross"): printed("-0.09 -0.31"),
    ("hours if working", "own"): printed("0.07 0.60"),
    ("hours if working", "cross"): printed("-0.04 -0.26"),
    ("hours", "own"): printed("0.33 1.20"),
    ("hours", "cross"): printed("-0.13 -0.54"),
}
TABLE_VI = {
    SMOOTHED: {
        "Cournot, own": printed("0.19 1.06"),
        "Slutsky, own": printed("0.22 1.18"),
        "Cournot, cross": printed("-0.06 -0.23"),
    },
    STANDARD: {
        "Cournot, own": printed("0.25 1.38"),
        "Slutsky, own": printed("0.29 1.48"),
        "Cournot, cross": printed("-0.04 -0.23"),
    },
    BLIND: {
        "Cournot, own": printed("-0.09 0.21"),
        "Slutsky, own": printed("0.20 0.62"),
        "Cournot, cross": printed("-0.13 -1.12"),
    },
}

# Table VII: the base case, and then each reform's change in per cent. A dash has no figure.
REFORMS = ("I", "II", "III", "IV, same revenue", "IV, same consumption")
_TABLE_VII = {
    "husbands' hours": "2,080 3.8 -0.9 4.9 7.7 1.1",
    "wives' hours": "936 7.5 19.7 28.7 12.4 1.6",
    "total hours": "3,003 4.9 5.5 12.2 9.1 -",
    "husbands' earnings": "99,152 4.6 -1.3 6.1 10.1 1.9",
    "wives' earnings": "37,519 6.8 16.6 24.8 11.7 1.7",
    "total earnings": "136,671 5.3 3.6 11.3 10.6 1.8",
    "consumption": "95,494 8.9 1.5 16.1 15.1 -",
    "revenue": "41,176 -2.6 8.5 - - 6.0",
}
LEVELS, *_CHANGES = (
    {name: Printed(cell) for name, line in _TABLE_VII.items() if (cell := line.split()[k]) != "-"}
    for k in range(1 + len(REFORMS))
)
CHANGES = dict(zip(REFORMS, _CHANGES, strict=True))

# §9, all in per cent: the cuts in rates that close reforms; wives' participation before and after
# reform II; and the rise in their hours if working.
CUTS_IN_RATES = dict(zip(REFORMS[2:], printed("16.7 33.3 14.3"), strict=True))
WIVES_AT_WORK, RISE_IF_WORKING = printed("69.7 79.4"), Printed("6.3")

# By who works before, the shares in the same four states after.
TABLE_VIII = {
    "nobody": printed("1.00 0.00 0.00 0.00"),
    "wife": printed("0.00 0.83 0.00 0.17"),
    "husband": printed("0.00 0.01 0.66 0.33"),
    "both": printed("0.00 0.00 0.00 1.00"),
}
"""The paper prints each 0.00 as 0."""

# The appendix: the net income up to which joint taxation pays; eq. A.5's slope in earnings, its
# terms in the logarithm of age, and the age at which they peak.
JOINT_UP_TO = Printed("22,000")
DEDUCTED = Printed("0.109")
BY_LOG_AGE, PEAK_OF_DEDUCTIONS = printed("134,403 -19,210"), Printed("33.1")

# Table AIV: the wife's wage, her husband's earnings, where each bracket ends, and its rate.
WAGE, HIS_EARNINGS = 40, 75_000
BRACKET_ENDS = printed(
    "2,000 9,000 9,500 10,000 10,833 11,250 16,000 17,500 22,777 24,313 31,000 38,800 47,800 "
    "64,800 75,000 75,941 87,705 99,470 119,470 154,764 182,400 213,588 331,235 350,400"
)
BRACKET_RATES = printed(
    "0.0 23.0 48.0 63.4 61.9 66.6 46.7 42.3 44.1 49.1 29.7 32.4 38.4 "
    "43.4 48.4 43.6 49.0 54.3 58.8 63.3 66.8 61.8 65.4 67.2"
)
