"""The figures that Dagsvik and Strøm (1988) print."""

COUPLES = 778
SPOUSES = ("husband", "wife")
TIME_ENDOWMENT, HOURS_RANGE, FULL_TIME = 8000, (60, 3600), (2040, 2200)

# Table I: the mean and standard deviation, and where they are used the least and the most.
TRAITS = {
    "age_husband": (46.1, 11.5, 25, 66),
    "age_wife": (43.6, 11.3, 27, 66),
    "school_husband": (11.4, 2.5, 9, 18),
    "school_wife": (10.5, 1.7, 9, 17.5),
}
INCOMES = {
    "pension_1": (2538, 10_410),
    "pension_2": (1247, 5477),
    "other_1": (802, 3957),
    "other_2": (132, 1746),
    "capital": (2536, 7842),
}
CHILDREN = {"young": 0.36, "older": 1.01}
PARTICIPATION = {"husband": 0.928, "wife": 0.703}
HOURS = {"husband": 2059, "wife": 919}

BUDGETS = {
    "base case": "norway-1979-predicted-deductions",
    "smoothed tax": "norway-1979-smoothed",
    "standard deductions": "norway-1979-standard-deductions",
    "no marginal taxes": "norway-1979-no-marginal-tax",
}
# Our name, the factor on its variable, alternative 1 of Table II, and Table VI's four columns.
PREFERENCES = {
    "α1": ("consumption", 1e-4, 1.4447, 1.2194, 1.1788, 1.3277, 2.1359),
    "α2": ("consumption^2", 1e-9, -0.1196, -0.1801, -0.1702, -0.1403, -0.9264),
    "α3": ("leisure.wife^2", 1e-6, -0.5366, -0.5747, -0.5594, -0.5489, -0.2738),
    "α4": ("leisure.wife", 1e-2, 0.4563, 0.4751, 0.4504, 0.4546, -0.5666),
    "α5": ("leisure.wife:log_age_wife", 1e-3, 1.1547, 1.0774, 1.0580, 1.1891, 1.3280),
    "α6": ("leisure.husband*leisure.wife", 1e-6, 0.0546, 0.0690, 0.0791, 0.0161, 0.9212),
    "α7": ("leisure.wife:young", 1e-3, 1.0184, 1.0137, 1.0125, 1.0152, 0.8986),
    "α8": ("leisure.wife:older", 1e-3, 0.2323, 0.2262, 0.2276, 0.2270, 0.1521),
    "α9": ("leisure.husband^2", 1e-6, -1.5667, -1.6693, -1.6919, -1.6193, -1.1355),
    "α10": ("leisure.husband", 1e-2, 1.7988, 1.8128, 1.8262, 1.7601, 0.4985),
    "α11": ("leisure.husband:log_age_husband", 1e-3, 0.5299, 0.6518, 0.6472, 0.7437, 0.8685),
    "α12": ("offers.wife", -10, 1.0114, 1.0465, 1.0494, 1.0274, 1.0574),
    "α13": ("offers.wife:school_wife", -1, -0.2724, -0.2990, -0.3028, -0.2941, -0.3164),
    "α14": ("offers.husband", -10, 1.3779, 1.3834, 1.3971, 1.3805, 1.3279),
    "α15": ("offers.both", 10, -0.9729, -1.0177, -1.0393, -0.9844, -1.0971),
    "bF": ("offers_full_time.wife", 1, 0.8749, 0.9145, 0.9218, 0.8942, 0.9945),
    "bM": ("offers_full_time.husband", 1, 0.7257, 0.7193, 0.7230, 0.7222, 0.6893),
}
# Table III: the variance, the intercept, schooling, experience, and its square over 100.
WAGES = {
    "husband": (0.0313, 2.8127, 0.0440, 0.0204, -0.0324),
    "wife": (0.0233, 2.6852, 0.0526, 0.0118, -0.0190),
}

# Husbands' own and cross elasticities, then wives'.
TABLE_IV = {
    "cournot": (0.19, -0.04, 1.05, -0.25),
    "slutsky": (0.23, -0.02, 1.17, -0.02),
    "total_income": (-0.04, None, -0.12, None),
    "frisch": (0.24, 0.01, 1.33, 0.03),
}
TO_VIRTUAL_INCOME = -0.01
TABLE_V = {
    "participation": (0.27, -0.09, 0.66, -0.31),
    "hours_if_working": (0.07, -0.04, 0.60, -0.26),
    "hours": (0.33, -0.13, 1.20, -0.54),
}
TABLE_VI = {
    "base case": {"cournot": (0.19, -0.04, 1.05, -0.25), "slutsky": (0.23, None, 1.17, None)},
    "smoothed tax": {"cournot": (0.19, -0.06, 1.06, -0.23), "slutsky": (0.22, None, 1.18, None)},
    "standard deductions": {
        "cournot": (0.25, -0.04, 1.38, -0.23),
        "slutsky": (0.29, None, 1.48, None),
    },
    "no marginal taxes": {
        "cournot": (-0.09, -0.13, 0.21, -1.12),
        "slutsky": (0.20, None, 0.62, None),
    },
}

REFORMS = ("I", "II", "III", "IV, same revenue", "IV, same consumption")
# The base case, and then each reform's change in per cent.
TABLE_VII = {
    "hours.husband": (2080, 3.8, -0.9, 4.9, 7.7, 1.1),
    "hours.wife": (936, 7.5, 19.7, 28.7, 12.4, 1.6),
    "earnings.husband": (99_152, 4.6, -1.3, 6.1, 10.1, 1.9),
    "earnings.wife": (37_519, 6.8, 16.6, 24.8, 11.7, 1.7),
    "net_income": (95_494, 8.9, 1.5, 16.1, 15.1, 0),
    "revenue": (41_176, -2.6, 8.5, 0, 0, 6.0),
}
CUTS_IN_RATES = {"III": 16.7, "IV, same revenue": 33.3, "IV, same consumption": 14.3}
TABLE_VIII = {
    "nobody": (1.00, 0, 0, 0),
    "wife": (0, 0.83, 0, 0.17),
    "husband": (0, 0.01, 0.66, 0.33),
    "both": (0, 0, 0, 1.00),
}
